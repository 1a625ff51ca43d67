"""The S-shaped energy harvester.

f(z) = (1 − e^(−z)) / (1 + e^(−(z − c))) rises from 0 to 1. It is convex below c and concave above.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Mask, Table, nonzero
from cvxsec.rate_models.numeric.terms import AFFINE, UP, Term


def harvested(z: Any, c: Any) -> Any:
    """Return f(z). Below zero, where only rounding leads, it follows its tangent at zero."""
    above = np.maximum(z, 0)
    return (np.minimum(z, 0) - np.expm1(-above)) * expit(above - c)


def harvest_slope(z: Any, c: Any) -> Any:
    """Return the derivative of ``harvested``."""
    z = np.maximum(z, 0)
    return expit(z - c) * (np.exp(-z) - np.expm1(-z) * expit(c - z))


@dataclass(frozen=True, eq=False)
class Harvests(Term):
    """s·f(z / s), with the arguments z, which is the steepness times the power, and s."""

    threshold: float
    """c, the steepness times the power at which the curve turns."""

    @property
    def family(self) -> Hashable:
        return Harvests, self.threshold

    @property
    def directions(self) -> Vector:
        return np.array([UP, AFFINE])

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

    def concave(self) -> Mask:
        return np.full(self.size, self.threshold <= 0)
