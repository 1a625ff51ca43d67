"""The source's powers while it charges the jammer."""

import numpy as np

from cvxsec.model.checks import Vector


def threshold_rule(harvest: Vector, peak: float, lam: float, mu: float) -> Vector:
    """Maximise Σ (μ·harvest − λ)·p over 0 ≤ p ≤ peak (Section III-A).

    ``harvest`` is η·|h_J|². A sub-carrier is at its peak if it pays, and otherwise off.
    """
    return np.where(mu * np.asarray(harvest) > lam, float(peak), 0.0)


def greedy_rule(gain: Vector, budget: float, peak: float) -> Vector:
    """Maximise Σ gain·p over Σ p ≤ budget and 0 ≤ p ≤ peak (Sections III-A and III-C).

    The strongest sub-carriers are filled first. Going by rank, not by gain as printed, keeps
    tied sub-carriers within the budget. One with no gain gets no power.
    """
    gain = np.asarray(gain, dtype=float)
    p_pt = np.empty(gain.size)
    p_pt[np.argsort(-gain, kind="stable")] = (budget - peak * np.arange(gain.size)).clip(0, peak)
    p_pt[gain == 0] = 0
    return p_pt
