"""The README's picture: how much of the certified optimum a local method reaches, draw by draw.

Run ``python docs/figures/why_a_bound.py``. It writes the picture beside this file.
"""

from pathlib import Path

import cvxpy as cp
import numpy as np
from matplotlib import pyplot
from matplotlib.ticker import PercentFormatter

import cvxsec

LINKS, PEAK, DRAWS = 8, 0.1, 200


def sum_rate(seed: int) -> cvxsec.RateProblem:
    """Every gain is Rayleigh with one mean, and a link at its peak has a mean SNR of 20 dB."""
    gains = 1e-9 * np.random.default_rng(seed).exponential(size=(LINKS, LINKS))
    direct, p = np.diag(np.diag(gains)), cp.Variable(LINKS, nonneg=True, name="p")
    rates = cvxsec.rate(direct @ p, "-90 dBm", (gains - direct) @ p)
    return cvxsec.RateProblem(cp.Maximize(cp.sum(rates)), [p <= PEAK])


def share_of_optimum(seed: int) -> float:
    """Run MM from full power, and compare it with the certified optimum."""
    model = sum_rate(seed)
    best, local = cvxsec.solve(model), model.solve(start={"p": PEAK})
    if (best.status, local.status) != ("optimal", "converged"):
        raise RuntimeError(f"Draw {seed} ended {best.status} and {local.status}.")
    return local.value / best.value


def draw(shares: np.ndarray, path: Path) -> None:
    """Plot the shares, from the worst draw to the best."""
    shares, draws = np.sort(shares), np.arange(1, len(shares) + 1)
    short = np.mean(shares < 0.99)
    figure, ax = pyplot.subplots(figsize=(6.4, 2.6), layout="constrained")
    ax.fill_between(draws, shares, 1, color="C1", alpha=0.15, linewidth=0)
    ax.axhline(1, color="C0", label="Certified optimum")
    ax.plot(draws, shares, ".", color="C1", markersize=4, label="MM, started at full power")
    ax.legend(loc="lower right", frameon=False)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel="Channel draws, from MM's worst to its best", ylabel="Share of the optimum")
    ax.set_title(f"MM always converges, and is over 1% short on {short:.0%} of draws", fontsize=11)
    figure.savefig(path, dpi=170)
    print(f"over 1% short on {short:.1%} of draws, and {1 - shares[0]:.1%} short at worst")


if __name__ == "__main__":
    shares = np.array([share_of_optimum(seed) for seed in range(DRAWS)])
    draw(shares, Path(__file__).with_suffix(".png"))
