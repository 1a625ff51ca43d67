"""Seeded problems that are meant to be awkward."""

import numpy as np

from cvxsec import Channels, Problem


def awkward_problem(seed):
    """Return a problem and a split: gains over twenty decades, ties, zeros and extreme peaks."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 3, 4, 6, 8, 16, 32]))
    # h_j, h_d, h_e, g_d and g_e. Half of the draws are near 0 dB, where duality gaps live.
    if rng.random() < 0.5:
        means = 10 ** (rng.uniform(-1, 2) + rng.uniform(-0.7, 0.7, 5))
        means[0] = 10 ** rng.uniform(-2, 0)
    else:
        means = 10 ** (rng.uniform(-6, 10) + rng.uniform(-2, 2, 5))
        means[0] = 10 ** rng.uniform(-8, 0)
    shape = rng.choice(["fading", "wild", "flat", "near-flat"], p=[0.5, 0.25, 0.125, 0.125])
    fading = {
        "fading": rng.exponential(size=(n, 5)),
        "wild": 10 ** rng.uniform(-10, 10, (n, 5)),
        "flat": np.ones((n, 5)),
        "near-flat": 1 + 10 ** rng.uniform(-16, -1) * rng.uniform(-1, 1, (n, 5)),
    }[shape]
    gains = (means * fading).T
    if rng.random() < 0.2:
        gains[rng.random(gains.shape) < 0.2] = 0
    for first, second in ((1, 2), (3, 4)):
        if rng.random() < 0.1:
            gains[second] = gains[first] * (1 + rng.choice([-1, 0, 1]) * 10 ** rng.uniform(-12, -2))
    peaks = 4 / n * 10 ** (rng.uniform(-1, 1, 2) * rng.choice([0, 1, 8]))
    watt = 10 ** rng.uniform(-3, 3)
    gains[1:] *= 1e-13 / watt
    problem = Problem(
        Channels.from_gains(*gains),
        str(rng.choice(["I", "II"])),
        source_power=watt,
        source_peak=peaks[0] * watt,
        jammer_peak=peaks[1] * watt,
        noise_d=1e-13,
        noise_e=1e-13,
        efficiency=rng.uniform(0.1, 1),
    )
    splits = [None, None, None, rng.uniform(), 0.8, 1 - 10 ** rng.uniform(-12, -1), 1.0, 1e-6]
    return problem, splits[rng.integers(len(splits))]
