"""The paper's system with a jammer that has several antennas, and so can aim.

The jammer harvests at every antenna, and has a covariance for each sub-carrier in the place of a
power. With a Type I receiver it steers a null at the destination.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(problem: cvxsec.Problem, h_j, g_d, g_e, alpha2: float | None = None):
    """The jammer's links are complex coefficients, each of the shape (sub-carriers, antennas)."""
    paper, gains = cvxsec.declare(problem, alpha2), problem.channels.gains
    covariances = [cvxsec.Covariance(len(g), name=f"jam{n}") for n, g in enumerate(g_e)]
    spent = cp.hstack([cp.real(cp.trace(q)) for q in covariances])

    def jamming(link):
        pairs = zip(link, covariances, strict=True)
        return cp.hstack([cp.real(g @ q @ g.conj()) for g, q in pairs])

    at_destination = jamming(g_d) if problem.receiver == "I" else 0
    paper = paper.replace(
        heard=cvxsec.rate(cp.multiply(gains["h_d"], paper.p_it), problem.noise_d, at_destination),
        leaked=cvxsec.rate(cp.multiply(gains["h_e"], paper.p_it), problem.noise_e, jamming(g_e)),
        charging=problem.efficiency * np.sum(abs(h_j) ** 2, axis=1) @ paper.p_pt,
    )
    limits = {
        "jammer_energy": paper.alpha2 * cp.sum(spent) <= paper.harvested,
        "jammer_peak": spent <= problem.jammer_peak,
    }
    return paper.replace(constraints=limits)


def draw_links(scenario: cvxsec.Scenario, antennas: int, seed: int = 0):
    """Return ``h_j``, ``g_d`` and ``g_e``."""
    rng = np.random.default_rng(seed)
    ends = ("source", "destination", "eavesdropper")
    return [scenario.draw_coefficients("jammer", end, rng, antennas) for end in ends]


if __name__ == "__main__":
    scenario = cvxsec.Scenario(receiver="I", subcarriers=4, noise="-70 dBm")
    links = draw_links(scenario, antennas=4)
    for antennas in (1, 4):  # With several, no bound is proved, and a warning says so.
        solution = cvxsec.solve(model(scenario.draw(), *(link[:, :antennas] for link in links)))
        print(f"{antennas} antennas: {solution.value:.1f} bit/s/Hz, {solution.status}")
