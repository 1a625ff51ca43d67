"""The secrecy rate that holds for any bounded error in the eavesdropper's channels.

Each coefficient is known to within a radius: |h − ĥ| ≤ δ. The leaked rate rises with |h_E| and
falls with |g_E|, so one choice of errors is the worst for every allocation.
"""

import numpy as np

import cvxsec


def model(problem: cvxsec.Problem, error: float, alpha2: float | None = None):
    """``error`` is δ over each link's root-mean-square coefficient."""
    paper, gains = cvxsec.declare(problem, alpha2), problem.channels.gains
    strongest = (np.sqrt(gains["h_e"]) + error * np.sqrt(gains["h_e"].mean())) ** 2
    weakest = (np.sqrt(gains["g_e"]) - error * np.sqrt(gains["g_e"].mean())).clip(0) ** 2
    return paper.replace(leaked=paper.leak(strongest, weakest))


if __name__ == "__main__":
    problem = cvxsec.Scenario(subcarriers=16).draw()
    for error in (0, 0.1, 0.3):
        solution = cvxsec.solve(model(problem, error))
        print(f"error {error:3.0%}: at least {solution.value:.1f} bit/s/Hz, {solution.status}")
