"""Several eavesdroppers who do not collude: on each sub-carrier, the best placed one counts."""

import cvxpy as cp
import numpy as np

import cvxsec


def model(problem: cvxsec.Problem, h_e: np.ndarray, g_e: np.ndarray, alpha2: float | None = None):
    """``h_e`` and ``g_e`` have a row of gains for each eavesdropper."""
    paper = cvxsec.declare(problem, alpha2)
    leaks = [paper.leak(h, g) for h, g in zip(h_e, g_e, strict=True)]
    return paper.replace(leaked=cp.max(cp.vstack(leaks), axis=0))


if __name__ == "__main__":
    scenario = cvxsec.Scenario(receiver="II", subcarriers=16)
    others = [scenario.draw(seed).channels.gains for seed in range(4)]
    h_e, g_e = (np.array([gains[link] for gains in others]) for link in ("h_e", "g_e"))
    for count in (1, 2, 4):
        solution = cvxsec.solve(model(scenario.draw(0), h_e[:count], g_e[:count]))
        print(f"{count} listening: {solution.value:.1f} bit/s/Hz, {solution.status}")
