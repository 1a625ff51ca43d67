"""Several eavesdroppers who do not collude: on each sub-carrier, the best placed one counts."""

import cvxpy as cp
import numpy as np

import cvxsec


def model(problem: cvxsec.Problem, h_e: np.ndarray, g_e: np.ndarray, alpha2: float):
    """``h_e`` and ``g_e`` have a row of gains for each eavesdropper. The receiver is Type II."""
    n, gains = problem.subcarriers, problem.channels.gains
    p_pt, p_it, p_j = (cp.Variable(n, nonneg=True, name=name) for name in ("p_pt", "p_it", "p_j"))
    heard = cvxsec.rate(cp.multiply(gains["h_d"], p_it), problem.noise_d)
    overheard = [
        cvxsec.rate(cp.multiply(h, p_it), problem.noise_e, interference=cp.multiply(g, p_j))
        for h, g in zip(h_e, g_e, strict=True)
    ]
    leaked = cp.max(cp.vstack(overheard), axis=0)
    constraints = [
        (1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= problem.source_power,
        alpha2 * cp.sum(p_j) <= (1 - alpha2) * problem.efficiency * gains["h_j"] @ p_pt,
        p_pt <= problem.source_peak,
        p_it <= problem.source_peak,
        p_j <= problem.jammer_peak,
    ]
    return cvxsec.RateProblem(alpha2 * cp.sum(heard - leaked), constraints)


if __name__ == "__main__":
    scenario = cvxsec.Scenario(receiver="II", subcarriers=16)
    others = [scenario.draw(seed).channels.gains for seed in range(4)]
    h_e, g_e = (np.array([gains[link] for gains in others]) for link in ("h_e", "g_e"))
    for count in (1, 2, 4):
        solution = model(scenario.draw(0), h_e[:count], g_e[:count], alpha2=0.9).solve()
        print(f"{count} listening: {solution.rate:.1f} bit/s/Hz, {solution.status}")
