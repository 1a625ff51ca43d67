"""The paper's formulas exactly as it prints them, with gains as squared magnitudes."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from cvxsec.model.checks import Vector


def threshold_rule(harvest: Vector, peak: float, lam: float, mu: float) -> Vector:
    """Section III-A."""
    return np.where(-lam + mu * harvest > 0, peak, 0.0)


def greedy_rule(gain: Vector, budget: float, peak: float) -> Vector:
    """Section III-C, which tests each gain against the k-th and the (k + 1)-th largest."""
    k = int(budget // peak)
    ranked = np.concatenate([[np.inf], np.sort(gain)[::-1], np.full(k + 1, -np.inf)])
    return np.select([gain >= ranked[k], gain == ranked[k + 1]], [peak, budget - k * peak])


def water_filling(a: Vector, b: Vector, budget: float, peak: float) -> Vector:
    """Section III-C, with a bisection over Appendix C's bracket."""

    def powers(level: float) -> Vector:
        root = np.sqrt((1 / (2 * b) - 1 / (2 * a)) ** 2 + (1 / b - 1 / a) / level)
        return np.where(a > b, (root - 1 / (2 * b) - 1 / (2 * a)).clip(0, peak), 0.0)

    low, high = 0.0, float((a - b).max())
    for _ in range(200):
        level = (low + high) / 2
        low, high = (level, high) if powers(level).sum() > budget else (low, level)
    return powers(high)


def appendix_a(**instance: Any) -> tuple[Vector, Vector]:
    """Appendix A: the stationary point, with each power then clipped by itself."""
    s = SimpleNamespace(**instance)
    for_it, for_j = _prices(s)
    for_j += s.g_d / (s.p_j0 * s.g_d + s.noise_d)
    p_j = 1 / (for_j - s.g_d / s.h_d * for_it) - s.noise_e / s.g_e
    p_it = (
        1 / (for_it - s.h_d / s.g_d * for_j)
        + s.g_d * s.noise_e / (s.h_d * s.g_e)
        + 1 / for_it
        - s.noise_d / s.h_d
    )
    return p_it.clip(0, s.source_peak), p_j.clip(0, s.jammer_peak)


def appendix_d(**instance: Any) -> tuple[Vector, Vector]:
    """Appendix D."""
    s = SimpleNamespace(**instance)
    for_it, for_j = _prices(s)
    p_it, p_j = 1 / for_it - s.noise_d / s.h_d, 1 / for_j - s.noise_e / s.g_e
    return p_it.clip(0, s.source_peak), p_j.clip(0, s.jammer_peak)


def _prices(s: SimpleNamespace) -> tuple[Vector, Vector]:
    """Return d_n + λ·α2 and e_n + μ·α2."""
    overheard = s.p_it0 * s.h_e + s.p_j0 * s.g_e + s.noise_e
    return s.h_e / overheard + s.lam * s.alpha2, s.g_e / overheard + s.mu * s.alpha2
