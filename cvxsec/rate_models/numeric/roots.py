"""Concave powers, such as square roots."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.arrays import Table, Vector, nonzero
from cvxsec.rate_models.numeric.terms import AFFINE, UP, Curve, Minorant, Term


@dataclass(frozen=True, eq=False)
class Roots(Term):
    """s·(z / s)ᵖ for 0 < p < 1, with the arguments z and s."""

    exponent: float

    monotonicity, is_concave = (UP, AFFINE), True

    def value(self, a: Table) -> Vector:
        z, share = a.T
        return np.where(share == 0, 0.0, z**self.exponent * share ** (1 - self.exponent))

    def slopes(self, a: Table) -> Table:
        return self._slopes_at(a[:, 0] / a[:, 1])

    def tangent(self, a: Table, target: Table) -> Table:
        matching = (target[:, 0] / self.exponent) ** (1 / (self.exponent - 1))
        return self._slopes_at(np.where(target[:, 0] > 0, matching, a[:, 0] / a[:, 1]))

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        return np.zeros(self.size), np.nan_to_num(self.value(high.clip(0)), posinf=np.inf)

    def dimensions(self) -> Table:
        return np.array([[1, 0], [0, 1], [self.exponent, 1 - self.exponent]])

    def extent(self, a: Table, sizes: Table) -> Vector:
        return self.value(nonzero(sizes))

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        kept = range(1 + self.has_share)
        inner = [self._mix(1 / nonzero(sizes[:, [number]]), [number]) for number in kept]
        return Minorant(np.zeros_like(a), self.extent(a, sizes), inner)

    def curve(self, inner: list[cp.Expression]) -> Curve:
        if not self.has_share:
            return Curve(cp.power(inner[0], self.exponent))
        weights = [self.exponent, 1 - self.exponent]
        return Curve(cp.geo_mean(cp.vstack(inner), weights, axis=0))

    def _slopes_at(self, z: Vector) -> Table:
        p = self.exponent
        return np.column_stack([p * z ** (p - 1), (1 - p) * z**p])
