"""The source's powers while it charges the jammer."""

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.model.checks import Vector, gains, nonnegative


def threshold_rule(harvest: ArrayLike, peak: float, lam: float, mu: float) -> Vector:
    """Maximise Σ (μ·harvest − λ)·p over 0 ≤ p ≤ peak (Section III-A).

    ``harvest`` is ``η·|h_J|²``. A sub-carrier is at its peak if it pays, and otherwise off.
    """
    pays = nonnegative(mu, "mu") * gains(harvest, "harvest") > nonnegative(lam, "lam")
    return np.where(pays, nonnegative(peak, "peak"), 0.0)


def greedy_rule(gain: ArrayLike, budget: float, peak: float) -> Vector:
    """Maximise Σ gain·p over Σ p ≤ budget and 0 ≤ p ≤ peak (Sections III-A and III-C).

    The strongest sub-carriers are filled first. Going by rank, not by gain as printed, keeps
    tied sub-carriers within the budget. One with no gain gets no power.
    """
    return fill_strongest(
        gains(gain, "gain"), nonnegative(budget, "budget"), nonnegative(peak, "peak")
    )


def fill_strongest(gain: Vector, budget: float, peak: float) -> Vector:
    """Do what ``greedy_rule`` does, with arguments that need no check."""
    p_pt = np.empty(gain.size)
    p_pt[np.argsort(-gain, kind="stable")] = (budget - peak * np.arange(gain.size)).clip(0, peak)
    p_pt[gain == 0] = 0
    return p_pt
