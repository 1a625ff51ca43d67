"""Secrecy water-filling (Section III-C and Appendix C)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model.checks import Vector, gains, nonnegative
from cvxsec.solving.kernel import compiled


@compiled
def power_at_level(
    a: float, b: float, advantage: float, level: float, least: float, most: float
) -> float:
    """Maximise ln(1 + ax) − ln(1 + bx) − level·x over least ≤ x ≤ most.

    With q = (a − b) / level − 1, the stationary point is 2q / (a + b + √((a + b)² + 4abq)).
    That is the root printed in Section III-C, rearranged so that it neither cancels nor divides
    by b. ``advantage`` is a − b, which the caller may know to more digits.
    """
    if advantage <= level:
        return least
    if advantage >= level * (1 + a * most) * (1 + b * most):
        return most
    q, ratio = (advantage - level) / level, b / a
    x = 2 * q / (a * (1 + ratio + math.sqrt((1 + ratio) ** 2 + 4 * ratio * q)))
    return min(max(x, least), most)


def water_fill(a: ArrayLike, b: ArrayLike, budget: float, peak: float) -> tuple[Vector, float]:
    """Maximise Σ ln(1 + ax) − ln(1 + bx) over Σ x ≤ budget and 0 ≤ x ≤ peak.

    Returns:
        The powers x, and the budget's multiplier ϑ in nats per watt. Appendix C puts ϑ in
        [0, max(a − b)].
    """
    a, b = gains(a, "a"), gains(b, "b")
    if a.size != b.size:
        raise InputError(f"a has {a.size} sub-carriers, but b has {b.size}.")
    x = np.empty(a.size)
    return x, _water_fill(a, b, nonnegative(budget, "budget"), nonnegative(peak, "peak"), x)


@compiled
def _water_fill(a: Vector, b: Vector, budget: float, peak: float, x: Vector) -> float:
    under, over = np.zeros(a.size), x
    spent_under, spent_over = 0.0, _fill(a, b, 0.0, peak, over)
    if spent_over <= budget:
        return 0.0
    low, high = math.inf, 0.0
    for n in range(a.size):
        if a[n] > b[n]:
            low = min(low, (a[n] - b[n]) / (1 + a[n] * peak) / (1 + b[n] * peak))
            high = max(high, a[n] - b[n])
    low = max(low, 5e-324)
    trial = np.empty(a.size)
    # Bisect in the logarithm, since ϑ can lie many decades below Appendix C's bound.
    while spent_over - spent_under > 1e-9 * budget:
        level = math.sqrt(low) * math.sqrt(high)
        if not low < level < high:
            break
        spent = _fill(a, b, level, peak, trial)
        if spent > budget:
            low, spent_over, over, trial = level, spent, trial, over
        else:
            high, spent_under, under, trial = level, spent, trial, under
    # Blending the bracket's ends spends the budget exactly, even where no double ϑ would.
    share = (budget - spent_under) / (spent_over - spent_under)
    for n in range(a.size):
        x[n] = min(under[n] + share * (over[n] - under[n]), peak)
    return high + share * (low - high)


@compiled
def _fill(a: Vector, b: Vector, level: float, peak: float, x: Vector) -> float:
    total = 0.0
    for n in range(a.size):
        x[n] = power_at_level(a[n], b[n], a[n] - b[n], level, 0.0, peak)
        total += x[n]
    return total
