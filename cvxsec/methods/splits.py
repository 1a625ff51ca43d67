"""The outer search over the time split.

It runs in t = ln((1 − α2) / α2), the logarithm of the jammer's budget. That resolves a best split
of 0.9997 as finely as one of 0.5, or of 0.001.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

from scipy.optimize import minimize_scalar

from cvxsec.model.scenario import FIXED_SPLIT

GRID = (1 - 1e-6, 1 - 1e-5, 0.9999, 0.999, 0.99, 0.95, FIXED_SPLIT, 0.6, 0.35, 0.1)

_WIDEST = 33.0  # Beyond this t, a double cannot tell the split from 1.
_FLAT = 1e-7


def shifted(alpha2: float, step: float) -> float:
    """Return the split whose t is ``step`` larger."""
    return _split(_log_odds(alpha2) + step)


def search(
    rate_at: Callable[[float], float], grid: Iterable[float], resolution: float
) -> dict[float, float]:
    """Try a grid of splits, widen it while an end is best, and refine around the best.

    Args:
        rate_at: The rate at a split, or minus infinity if nothing is feasible there.
        grid: At least two splits, strictly between 0 and 1, in the order to try them.
        resolution: How closely to place the best t.

    Returns:
        Each split that was tried, with its rate.
    """
    rates = {alpha2: rate_at(alpha2) for alpha2 in grid}

    def rate(t: float) -> float:
        alpha2 = _split(t)
        if alpha2 not in rates:
            rates[alpha2] = rate_at(alpha2)
        return rates[alpha2]

    known = sorted((_log_odds(alpha2), value) for alpha2, value in rates.items())
    for outward in (1, -1):
        while abs(known[-1][0]) < _WIDEST and _worth_widening([value for _, value in known]):
            t = known[-1][0] + outward * 1.6 * abs(known[-1][0] - known[-2][0])
            t = min(max(t, -_WIDEST), _WIDEST)
            known.append((t, rate(t)))
        known.reverse()
    best = max(range(len(known)), key=lambda index: known[index][1])
    around = known[max(best - 1, 0) : best + 2]
    top, floor = known[best][1], min(value for _, value in around)
    if top - floor > _FLAT * top:
        # A split with no rate counts as worse the farther it is from the best one.
        minimize_scalar(
            lambda t: -rate(t) if rate(t) > 0 else abs(t - known[best][0]),
            bounds=(around[0][0], around[-1][0]),
            method="bounded",
            options={"xatol": resolution},
        )
    return rates


def rows(rates: dict[float, float]) -> list[dict[str, Any]]:
    """Lay a search out for ``Solution.splits``."""
    return [
        {"alpha2": alpha2, "rate": rate if rate > -math.inf else math.nan}
        for alpha2, rate in sorted(rates.items())
    ]


def _worth_widening(values: list[float]) -> bool:
    """Whether the last value is clearly the best, or no split has a rate yet."""
    return max(values) <= 0 or values[-1] > max(values[:-1]) * (1 + _FLAT)


def _log_odds(alpha2: float) -> float:
    return math.log((1 - alpha2) / alpha2)


def _split(t: float) -> float:
    return 1 / (1 + math.exp(t))
