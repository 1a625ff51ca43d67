"""The S-shaped energy harvester.

f(z) = (1 − e^(−z)) / (1 + e^(−(z − c))) rises from 0 to 1. It is convex below c and concave above.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from cvxsec.rate_models.numeric.arrays import EPSILON, Table, Vector, nonzero
from cvxsec.rate_models.numeric.terms import AFFINE, UP, Term

SATURATED = 40.0
"""How far above its threshold the curve is one, to rounding."""

_TANGENTS = 8  # In an envelope. A narrower interval brings them closer together.
_BENT = 8.0  # How far past its first tangent the curve still bends much.


def harvested(z: Any, c: Any) -> Any:
    """Return f(z). Below zero, where only rounding leads, it follows its tangent at zero."""
    above = np.maximum(z, 0)
    return (np.minimum(z, 0) - np.expm1(-above)) * expit(above - c)


def harvest_slope(z: Any, c: Any) -> Any:
    """Return the derivative of ``harvested``."""
    z = np.maximum(z, 0)
    return expit(z - c) * (np.exp(-z) - np.expm1(-z) * expit(c - z))


def envelope(c: float, low: float, high: float) -> tuple[Vector, Vector]:
    """Return the constants and slopes of lines above f on an interval, whose least is concave.

    They are the chord, or else tangents from the point on where one passes over the lower end.
    """
    start = float(harvested(low, c))

    def clears(z: float) -> bool:
        return bool(z >= c and harvested(z, c) - harvest_slope(z, c) * (z - low) >= start)

    if clears(high):
        before, first = max(low, c), high
        for _ in range(40):
            middle = (before + first) / 2
            before, first = (before, middle) if clears(middle) else (middle, first)
        points = np.append(np.linspace(first, min(high, first + _BENT), _TANGENTS - 1), high)
        slopes = harvest_slope(points, c)
    else:
        points = np.full(_TANGENTS, low)
        chord = (harvested(high, c) - start) / (high - low) if high > low else 0.0
        slopes = np.full(_TANGENTS, chord)
    # The exponent z − c has a rounding error of its own.
    rounding = (32 + abs(c)) * EPSILON * (harvested(high, c) + slopes * high)
    return harvested(points, c) - slopes * points + rounding, slopes


@dataclass(frozen=True, eq=False)
class Harvests(Term):
    """s·f(z / s), with the arguments z, which is the steepness times the power, and s."""

    threshold: float
    """c, the steepness times the power at which the curve turns."""

    monotonicity = (UP, AFFINE)

    def value(self, a: Table) -> Vector:
        z, share = a.T
        return np.where(share > 0, share * harvested(z / nonzero(share), self.threshold), 0.0)

    def slopes(self, a: Table) -> Table:
        z = a[:, 0] / a[:, 1]
        slope = harvest_slope(z, self.threshold)
        return np.column_stack([slope, harvested(z, self.threshold) - z * slope])

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        low, high = low.clip(0), high.clip(0)
        least = harvested(np.nan_to_num(low[:, 0] / high[:, 1], nan=0), self.threshold)
        most = harvested(np.nan_to_num(high[:, 0] / low[:, 1], nan=np.inf), self.threshold)
        return low[:, 1] * least, np.where(most > 0, high[:, 1] * most, 0.0)
