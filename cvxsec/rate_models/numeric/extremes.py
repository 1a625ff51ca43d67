"""The terms that pick one of several branches."""

from abc import abstractmethod
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Table, Vector, nonzero
from cvxsec.rate_models.numeric.terms import TIE, Curve, Minorant, Mixture, Term
from cvxsec.rate_models.numeric.tolerances import rounding_of


@dataclass(frozen=True, eq=False)
class _Extremes(Term):
    """One of each entry's arguments, which are its branches."""

    @abstractmethod
    def _leader(self, a: Table) -> Indices:
        """Return which branch each entry takes."""

    def _pick(self, table: Table, a: Table) -> Vector:
        return table[np.arange(self.size), self._leader(a)]

    def _following(self, branches: Indices) -> Table:
        return np.where(np.arange(self.width) == branches[:, None], 1.0, 0.0)

    def value(self, a: Table) -> Vector:
        return self._pick(a, a)

    def slopes(self, a: Table) -> Table:
        return self._following(self._leader(a))

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        return self.value(low), self.value(high)

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        return self._pick(sizes, a)


@dataclass(frozen=True, eq=False)
class Minima(_Extremes):
    """The least of each entry's arguments."""

    is_concave = True

    def _leader(self, a: Table) -> Indices:
        return np.asarray(a.argmin(axis=1))

    def negated(self) -> Term:
        return Maxima(-self.arguments, self.width, self.source)

    def error_scale(self, a: Table, sizes: Table) -> Vector:
        # The rounding of a large branch is no excuse for a small one.
        leads = (a - a.min(axis=1, keepdims=True)) / rounding_of(self.width, np.ones(1))
        return np.asarray((sizes + leads).min(axis=1))

    def tangent(self, a: Table, target: Table) -> Table:
        weights = target.clip(0)
        total = weights.sum(axis=1, keepdims=True)
        return np.where(total > 0, weights / nonzero(total), self.slopes(a))

    def extent(self, a: Table, sizes: Table) -> Vector:
        extent: Vector = nonzero(np.where(sizes > 0, sizes, np.inf).min(axis=1))
        return extent

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        gain = self.extent(a, sizes)
        inner = Mixture(1 / gain[:, None], self.places, self.places)
        return Minorant(np.zeros_like(a), gain, [inner])

    def curve(self, inner: list[cp.Expression]) -> Curve:
        return Curve(cp.min(cp.reshape(inner[0], (self.width, self.size), order="F"), axis=0))


@dataclass(frozen=True, eq=False)
class Maxima(_Extremes):
    """The greatest of each entry's arguments. Its minorant is the branch that leads."""

    def _leader(self, a: Table) -> Indices:
        return np.asarray(a.argmax(axis=1))

    def negated(self) -> Term:
        return Minima(-self.arguments, self.width, self.source)

    def hopeful_slopes(self, a: Table) -> Table:
        return self.slopes(np.where(self.varies, a, -np.inf))

    def extent(self, a: Table, sizes: Table) -> Vector:
        return np.asarray(sizes.max(axis=1))

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        # A tie goes to a branch that can rise.
        leaders = self._leader(a + TIE * sizes * self.varies)
        return Minorant(self._following(leaders), np.ones(self.size), [])
