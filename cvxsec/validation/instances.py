"""Seeded instances for the built-in pairs.

They cover SNRs from −20 to 80 dB, tight and slack peaks, zero gains and ties. Half are in units
near one, and half in watts.
"""

from typing import Any

import numpy as np

from cvxsec.model.checks import Vector

Instance = dict[str, Any]
"""The keyword arguments of a formula and of its problem."""


def threshold_rule(rng: np.random.Generator) -> Instance:
    """Draw the dual method's subproblem in p_PT."""
    n, watt, _ = _band(rng)
    harvest, mu = _link(rng, n, _decades(rng, -6, 0)), _decades(rng, -1, 6)
    lam = mu * rng.choice(harvest) * rng.choice([1, _decades(rng, -0.5, 0.5)], p=[0.1, 0.9])
    return {"harvest": harvest, "peak": watt * _peak(rng, n), "lam": float(lam), "mu": mu}


def greedy_rule(rng: np.random.Generator) -> Instance:
    """Draw the heuristic's power transfer."""
    n, watt, _ = _band(rng)
    gain = _link(rng, n, _decades(rng, -6, 0))
    return {"gain": gain, "budget": watt, "peak": watt * _peak(rng, n)}


def water_filling(rng: np.random.Generator) -> Instance:
    """Draw the heuristic's last step."""
    n, watt, _ = _band(rng)
    a, b = _rivals(rng, n, _snr(rng) * n / watt)
    return {"a": a, "b": b, "budget": watt, "peak": watt * _peak(rng, n)}


def surrogate(rng: np.random.Generator, receiver: str) -> Instance:
    """Draw a problem, and a feasible iterate at which to build its surrogate."""
    n, watt, noise = _band(rng)
    alpha2 = float(rng.choice([0.5, 0.8, 0.999, 1.0], p=[0.35, 0.35, 0.25, 0.05]))
    h_j = _link(rng, n, _decades(rng, -5, 0))
    peaks = watt * _peak(rng, n), watt * _peak(rng, n)
    share = min(watt / n, peaks[0])
    harvested = (1 - alpha2) / alpha2 * 0.5 * h_j.mean() * share
    jamming = harvested or watt / n
    h_d, h_e = _rivals(rng, n, _snr(rng) * noise / share)
    g_e, g_d = _rivals(rng, n, _snr(rng) * noise / jamming)
    links = {"h_j": h_j, "h_d": h_d, "h_e": h_e, "g_d": g_d, "g_e": g_e}
    if receiver == "II":
        del links["g_d"]
    return links | {
        "noise_d": noise,
        "noise_e": noise * float(rng.choice([1, 1, 0.1, 10])),
        "efficiency": 0.5,
        "source_power": watt,
        "source_peak": peaks[0],
        "jammer_peak": peaks[1],
        "alpha2": alpha2,
        "p_it0": _powers(rng, n, share),
        "p_j0": _powers(rng, n, min(harvested, peaks[1])),
    }


def priced_surrogate(rng: np.random.Generator, receiver: str) -> Instance:
    """Draw the Lagrangian of Appendix A or D, with prices near those that would clear it."""
    instance = surrogate(rng, receiver)
    share = instance.pop("source_power") / instance.pop("h_j").size
    del instance["efficiency"]
    jamming = instance["p_j0"].max() or share
    lam, mu = (_decades(rng, -3, 0.5) * (rng.random() > 0.1) for _ in range(2))
    return instance | {"lam": lam / share, "mu": float(mu / jamming)}


def _band(rng: np.random.Generator) -> tuple[int, float, float]:
    """Return N, the source's power and the noise."""
    n = int(rng.choice([1, 2, 3, 4, 8, 16]))
    if rng.random() < 0.5:
        return n, float(rng.choice([1, 2, 5])), 1.0
    return n, _decades(rng, -2, 1), _decades(rng, -15, -9)


def _decades(rng: np.random.Generator, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def _snr(rng: np.random.Generator) -> float:
    return _decades(rng, -2, 2) if rng.random() < 0.6 else _decades(rng, 2, 8)


def _peak(rng: np.random.Generator, n: int) -> float:
    """Return a peak as a share of the budget: one that all, some or none will reach."""
    return float(rng.choice([0.5, 1.3, 2, 4, 100])) / n


def _link(rng: np.random.Generator, n: int, mean: float) -> Vector:
    gains = mean * rng.exponential(size=n)
    kind = rng.random()
    if kind < 0.15:
        gains[rng.random(n) < 0.5] = gains[0]
    elif kind < 0.3:
        gains[rng.random(n) < 0.3] = 0
    return gains


def _rivals(rng: np.random.Generator, n: int, mean: float) -> tuple[Vector, Vector]:
    """Return two links, the first a little stronger on average, and sometimes tied."""
    first, second = _link(rng, n, mean), _link(rng, n, mean * _decades(rng, -1.5, 0.3))
    if rng.random() < 0.1:
        second[-1] = first[-1]
    return first, second


def _powers(rng: np.random.Generator, n: int, most: float) -> Vector:
    return most * 10 ** rng.uniform(-1, 0, n) * (rng.random(n) > 0.15)
