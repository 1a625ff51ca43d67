"""Weighted sum rate in an interference channel, with a rate that every link must get."""

import cvxpy as cp
import numpy as np

import cvxsec


def model(gains: np.ndarray, weights: np.ndarray, peak: float, noise: float, least: float = 0):
    """``gains[i, j]`` runs from transmitter j to receiver i. Powers are in watts."""
    power = cp.Variable(len(gains), nonneg=True, name="power")
    direct = np.diag(np.diag(gains))
    rates = cvxsec.rate(direct @ power, noise, interference=(gains - direct) @ power)
    floors = [rates >= least] if least else []
    return cvxsec.RateProblem(weights @ rates, [power <= peak, *floors])


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    gains = rng.exponential(size=(4, 4)) * np.where(np.eye(4), 1e-9, 1e-10)
    for least in (0, 1):
        solution = cvxsec.solve(model(gains, np.array([1, 1, 2, 1]), 0.2, 1e-12, least))
        print(f"With at least {least} bit/s/Hz each:\n{solution}")
        print(f"  power in mW: {(solution.powers['power'] * 1e3).round(1)}")
