"""Secure OFDMA with a wireless-powered jammer: the paper's system, with several destinations.

It edits (P1) or (P2) of Zhang, Xu, Wu, Cui, Li and Lin, "Wireless Powered Cooperative Jamming for
Secure OFDM System", IEEE Trans. Veh. Technol. 67(2), 2018. Each sub-carrier n goes to at most one
user k, and the worst user's secrecy rate counts:

    maximise    min_k α2 Σ_n x_kn [heard_kn − leaked_n]⁺
    subject to  x_kn ∈ {0, 1},  Σ_k x_kn ≤ 1,  and the paper's limits on the powers.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(problem: cvxsec.Problem, h_d: np.ndarray, g_d: np.ndarray, alpha2: float | None = None):
    """``h_d`` and ``g_d`` have a row of gains for each user. A Type II user cancels the jamming."""
    paper = cvxsec.declare(problem, alpha2)
    x = cp.Variable(np.shape(h_d), boolean=True, name="x")
    rates = []
    for own, h, g in zip(x, h_d, g_d, strict=True):
        jamming = cp.multiply(g, paper.p_j) if problem.receiver == "I" else 0
        heard = cvxsec.rate(cp.multiply(h, paper.p_it), problem.noise_d, jamming)
        rates.append(paper.alpha2 * cp.sum(cp.multiply(own, cp.pos(heard - paper.leaked))))
    one_user_each = {"assignment": cp.sum(x, axis=0) <= 1}
    return paper.replace(objective=cp.min(cp.hstack(rates)), constraints=one_user_each)


if __name__ == "__main__":
    scenario = cvxsec.Scenario(receiver="II", subcarriers=6, noise="-60 dBm")
    rng, places = np.random.default_rng(0), [(5, 0), (3, 3)]
    h_d, g_d = (
        np.array([scenario.draw_gains(node, place, rng) for place in places])
        for node in ("source", "jammer")
    )
    solution = cvxsec.solve(model(scenario.draw(), h_d, g_d, alpha2=0.8))
    print(f"each user has at least {solution.value:.2f} bit/s/Hz, {solution.status}")
    for user, own in enumerate(solution.powers["x"]):
        print(f"  user {user} has sub-carriers {np.flatnonzero(own)}")
    # To see them: cvxsec.plots.allocation(solution)
