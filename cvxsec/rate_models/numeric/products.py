"""The terms that multiply or divide. Only the evaluator has them: reductions take them away."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cvxsec.rate_models.numeric.arrays import Table, Vector
from cvxsec.rate_models.numeric.rows import scaled_rows
from cvxsec.rate_models.numeric.terms import AFFINE, DOWN, UP, VANISHING, Term


@dataclass(frozen=True, eq=False)
class _Pair(Term):
    """A function of an amount and a factor that is never negative, in that order."""

    monotonicity: ClassVar[tuple[float, ...]] = (UP, AFFINE)

    def negated(self) -> Term:
        signs = np.tile([-1.0, 1.0], self.size)
        return replace(self, arguments=scaled_rows(self.arguments, signs))

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        return np.where(low[:, 0] >= 0, 0, -np.inf), np.where(high[:, 0] <= 0, 0, np.inf)


@dataclass(frozen=True, eq=False)
class _Product(_Pair):
    """amount · factor."""

    def slopes(self, a: Table) -> Table:
        return a[:, ::-1]

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        return self.value(np.column_stack([sizes[:, 0], np.abs(a[:, 1])]))


@dataclass(frozen=True, eq=False)
class Products(_Product):
    """amount · share. At a share of zero it is a limit: share·f(e / share) need not vanish."""

    def value(self, a: Table) -> Vector:
        amount, share = a.T
        limit = np.where(np.abs(amount) > VANISHING**-0.5, amount * VANISHING, 0.0)
        return np.where(share == 0, limit, amount * share)


@dataclass(frozen=True, eq=False)
class Bilinear(_Product):
    """amount · factor, for a factor that is a choice or a scalar with limits."""

    def value(self, a: Table) -> Vector:
        return np.where(a[:, 1] == 0, 0.0, a[:, 0] * a[:, 1])

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        amounts, factors = (np.array([low[:, n], high[:, n]]) for n in (0, 1))
        corners = np.where((amounts[:, None] == 0) | (factors == 0), 0, amounts[:, None] * factors)
        return corners.min(axis=(0, 1)), corners.max(axis=(0, 1))


@dataclass(frozen=True, eq=False)
class Quotients(_Pair):
    """amount / share."""

    def value(self, a: Table) -> Vector:
        return a[:, 0] / np.where(a[:, 1] == 0, VANISHING, a[:, 1])

    def slopes(self, a: Table) -> Table:
        return np.column_stack([1 / a[:, 1], -a[:, 0] / a[:, 1] ** 2])


@dataclass(frozen=True, eq=False)
class Ratios(Quotients):
    """amount / cost, which can only be a whole objective. Here 0 / 0 is 0."""

    monotonicity = (UP, DOWN)

    def value(self, a: Table) -> Vector:
        return np.where(a[:, 0] == 0, 0.0, a[:, 0] / a[:, 1])


def uses_share(term: Term) -> bool:
    """Whether a term multiplies or divides by a share."""
    return type(term) in (Products, Quotients)
