"""The secrecy rate that holds for any bounded error in the eavesdropper's channels.

Each coefficient is known to within a radius: |h − ĥ| ≤ δ. The leaked rate rises with |h_E| and
falls with |g_E|, so one choice of errors is the worst for every allocation.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(problem: cvxsec.Problem, error: float, alpha2: float):
    """``error`` is δ over each link's root-mean-square coefficient. The receiver is Type I."""
    n, gains = problem.subcarriers, dict(problem.channels.gains)
    for link, sign in (("h_e", 1), ("g_e", -1)):
        radius = error * np.sqrt(gains[link].mean())
        gains[link] = np.maximum(np.sqrt(gains[link]) + sign * radius, 0) ** 2

    p_pt, p_it, p_j = (cp.Variable(n, nonneg=True, name=name) for name in ("p_pt", "p_it", "p_j"))
    heard, leaked = (
        cvxsec.rate(cp.multiply(gains[h], p_it), noise, cp.multiply(gains[g], p_j))
        for h, g, noise in (("h_d", "g_d", problem.noise_d), ("h_e", "g_e", problem.noise_e))
    )
    constraints = [
        p_j <= problem.jammer_peak,
        p_it <= problem.source_peak,
        p_pt <= problem.source_peak,
        alpha2 * cp.sum(p_j) <= (1 - alpha2) * problem.efficiency * gains["h_j"] @ p_pt,
        (1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= problem.source_power,
    ]
    return cvxsec.RateProblem(alpha2 * cp.sum(heard - leaked), constraints)


if __name__ == "__main__":
    problem = cvxsec.Scenario(subcarriers=16).draw()
    for error in (0, 0.1, 0.3):
        solution = model(problem, error, alpha2=0.99).solve()
        print(f"error {error:3.0%}: at least {solution.rate:.1f} bit/s/Hz, {solution.status}")
