"""A receiver that decodes a share ρ of what arrives and harvests the rest, while it is overheard.

The splitter is that of Zhou, Zhang and Ho, "Wireless Information and Power Transfer in Multiuser
OFDM Systems", IEEE Trans. Wireless Commun., 2014: it comes before the FFT, so one ρ serves every
sub-carrier. Here there is one user, and an eavesdropper:

    maximise    Σ_n [log2(1 + ρ h_n p_n / σ²) − log2(1 + g_n p_n / σ²)]⁺
    subject to  η (1 − ρ) Σ_n h_n p_n ≥ E,  Σ_n p_n ≤ P,  0 ≤ ρ ≤ 1.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(
    h_d: np.ndarray,
    h_e: np.ndarray,
    power: float,
    noise: float,
    harvest: float,
    efficiency: float = 0.5,
):
    """``h_d`` and ``h_e`` are the gains h and g. ``harvest`` is E, in watts."""
    rho, p = cvxsec.Share(name="rho"), cp.Variable(len(h_d), nonneg=True, name="p")
    heard = cvxsec.rate(rho * cp.multiply(h_d, p), noise)
    leaked = cvxsec.rate(cp.multiply(h_e, p), noise)
    constraints = [efficiency * (1 - rho) * (h_d @ p) >= harvest, cp.sum(p) <= power]
    return cvxsec.RateProblem(cp.sum(cp.pos(heard - leaked)), constraints)


if __name__ == "__main__":
    scenario, rng = cvxsec.Scenario(subcarriers=8), np.random.default_rng(0)
    h_d, h_e = (scenario.draw_gains("source", place, rng) for place in ((1, 0), (3, 1)))
    for harvest in (1e-5, 2e-4, 6e-4):
        solution = cvxsec.solve(model(h_d, h_e, 1, 1e-7, harvest))
        rate, rho = solution.value, solution.powers["rho"]
        print(f"{1e6 * harvest:3.0f} µW: {rate:.1f} bit/s/Hz at rho = {rho:.2f}, {solution.status}")
