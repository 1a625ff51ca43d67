"""The nonlinear parts of a model, as functions of numbers.

A term is a vector of entries. Each entry is a function of ``width`` affine arguments, so a term's
methods take a table with a row for each entry. Most have a share as their last argument, which is
the constant 1 until a reduction puts a variable there. That makes them homogeneous: doubling every
argument doubles the entry, and a tangent is just the slopes times the arguments.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import (
    Indices,
    Mask,
    Matrix,
    Table,
    altered,
    nonzero,
    row_sums,
    scaled_rows,
)

UP, AFFINE, DOWN = 1.0, 0.0, -1.0

VANISHING = 1e-100
"""What stands for a share of zero, where a term's value is a limit."""

TIE = 1e-9
"""Of its size, how far a branch of a maximum may trail and still be the one that is followed."""


class Mixture(NamedTuple):
    """A vector whose entry ``targets[i]`` takes ``weights[i]`` times argument ``sources[i]``."""

    weights: Any
    targets: Any
    sources: Any


class Minorant(NamedTuple):
    """The concave function (linear · arguments) + gain · curve(*inner), entry by entry.

    Each inner mixture is scaled to be near one. Only the weights depend on the point.
    """

    linear: Table
    gain: Vector
    inner: list[Mixture]


class Curve(NamedTuple):
    """A concave CVXPY expression, and any constraints that define it."""

    expression: cp.Expression
    constraints: tuple[cp.Constraint, ...] = ()


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """Entries whose arguments are the rows of a matrix, ``width`` after ``width``."""

    arguments: Matrix
    width: int
    source: Any
    """The user's expression, for messages."""

    @property
    def size(self) -> int:
        """The number of entries."""
        return int(self.arguments.shape[0] // self.width)

    @cached_property
    def places(self) -> Indices:
        """The row of ``arguments`` for each entry and argument."""
        return np.arange(self.arguments.shape[0]).reshape(-1, self.width)

    @cached_property
    def unsigned(self) -> Matrix:
        """The sizes of the arguments' coefficients."""
        return altered(self.arguments, np.abs(self.arguments.data))

    @cached_property
    def transposed(self) -> Any:
        """The transpose of ``arguments``, which SciPy is slow to make."""
        return self.arguments.T

    @cached_property
    def varies(self) -> Mask:
        """Which arguments are not constant."""
        return row_sums(self.arguments, self.arguments.indices > 0).reshape(-1, self.width) > 0

    @property
    def has_share(self) -> bool:
        """Whether the last argument, for a term that has a share there, is ever a variable."""
        return bool(self.varies[:, -1].any())

    @property
    def family(self) -> Hashable:
        """Terms of one family can be joined into one."""
        return type(self), self.width

    @property
    def directions(self) -> Vector:
        """Whether an entry goes ``UP`` or ``DOWN`` with each argument, or needs it ``AFFINE``."""
        return np.full(self.width, UP)

    @property
    def is_semidefinite(self) -> bool:
        """Whether the minorant needs a solver with the semidefinite cone."""
        return False

    def table(self, rows: Any) -> Any:
        """Arrange a number for each row of ``arguments``."""
        return rows.reshape(-1, self.width)

    def at(self, values: Vector) -> Table:
        """Return the arguments, given the value of every column."""
        table: Table = self.table(self.arguments @ values)
        return table

    def take(self, entries: Indices) -> tuple[Self, Indices]:
        """Return a term with at least some entries, and the entries that it has."""
        if entries.size == self.size:
            return self, entries
        return replace(self, arguments=self.arguments[self.places[entries].ravel()]), entries

    def negated(self) -> "Term | None":
        """Return the term with the opposite value, or ``None`` if that has no concave minorant."""
        return None

    @abstractmethod
    def value(self, a: Table) -> Vector:
        """Return each entry."""

    @abstractmethod
    def slopes(self, a: Table) -> Table:
        """Return each entry's derivatives. Where there are none, they are not finite."""

    def hopeful_slopes(self, a: Table) -> Table:
        """Return slopes that also show which way a term clipped at a constant would gain."""
        return self.slopes(a)

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        """Return numbers that enclose each entry, given numbers that enclose its arguments."""
        return np.full(self.size, -np.inf), np.full(self.size, np.inf)

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        """Return the size on which each entry's rounding error depends."""
        return np.abs(self.value(a))

    def concave(self) -> Mask:
        """Say which entries are concave functions of the columns."""
        return np.zeros(self.size, dtype=bool)

    # The rest serves the surrogate, which a reduction has rid of products and quotients.

    def resistance(self, a: Table) -> Table:
        """Return slopes, one over which is as far as the minorant lets an argument go."""
        return np.zeros_like(a)

    def extent(self, a: Table, sizes: Table) -> Vector:
        """Return how much each entry can be expected to move, given how large its arguments are."""
        raise NotImplementedError

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        """Return the concave function that is below the term, and touches it at ``a``."""
        raise NotImplementedError

    def curve(self, inner: list[cp.Expression]) -> Curve | None:
        """Return the minorant's curve, if it has one."""
        return None

    def _mix(self, weights: Any, arguments: list[int]) -> Mixture:
        """Return, for each entry, a weighted sum of some of its arguments."""
        return Mixture(weights, np.arange(self.size)[:, None], self.places[:, arguments])


@dataclass(frozen=True, eq=False)
class _Logarithmic(Term):
    """A term whose minorant keeps one logarithm, s·ln(z / s)."""

    def curve(self, inner: list[cp.Expression]) -> Curve:
        if self.has_share:
            return Curve(-cp.rel_entr(inner[1], inner[0]))
        return Curve(cp.log(inner[0]))

    def _keeping(self, kept: list[int], linear: Table, sizes: Table) -> Minorant:
        """Add s·ln(z / s) to a linear function, where z is the sum of the ``kept`` arguments."""
        size, share = nonzero(sizes[:, kept].sum(axis=1)), nonzero(sizes[:, -1])
        linear[:, -1] += np.log(size / share)
        inner = [self._mix(1 / size[:, None], kept)]
        if self.has_share:
            inner.append(self._mix(1 / share[:, None], [-1]))
        return Minorant(linear, share, inner)


@dataclass(frozen=True, eq=False)
class Rates(_Logarithmic):
    """sign · s·ln(1 + signal / unwanted), with the arguments signal, unwanted and s.

    That is the difference of s·ln(total / s) and s·ln(unwanted / s). The minorant replaces the one
    that is subtracted by its tangent.
    """

    sign: float = 1.0

    @property
    def family(self) -> Hashable:
        return Rates, self.sign

    @property
    def directions(self) -> Vector:
        return np.array([UP, DOWN, AFFINE] if self.sign > 0 else [DOWN, UP, AFFINE])

    def negated(self) -> Term:
        return replace(self, sign=-self.sign)

    def value(self, a: Table) -> Vector:
        signal, unwanted, share = a.T
        return np.where(share > 0, self.sign * share * np.log1p(signal / unwanted), 0.0)

    def slopes(self, a: Table) -> Table:
        signal, unwanted, share = a.T
        gain, ratio = share / (signal + unwanted), signal / unwanted
        return np.column_stack(
            [self.sign * each for each in (gain, -gain * ratio, np.log1p(ratio))]
        )

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        low = low.clip(0)
        least = np.nan_to_num(low[:, 2] * np.log1p(low[:, 0] / high[:, 1]), nan=0, posinf=0)
        most = high[:, 2] * np.log1p(high[:, 0].clip(0) / low[:, 1])
        most[np.isnan(most)] = np.inf
        return (least, most) if self.sign > 0 else (-most, -least)

    def concave(self) -> Mask:
        # One of the two logarithms must be of a multiple of the share, and so linear.
        fixed = self.arguments[self.places[:, 1 if self.sign > 0 else 0]]
        shares = np.repeat(self.share_columns, np.diff(fixed.indptr))
        return ~(row_sums(fixed, fixed.indices != shares) > 0)

    @property
    def share_columns(self) -> Indices:
        """The column that is each entry's share."""
        columns: Indices = self.arguments.indices[self.arguments.indptr[self.places[:, -1]]]
        return columns

    @property
    def _kept(self) -> list[int]:
        return [0, 1] if self.sign > 0 else [1]

    @property
    def _dropped(self) -> list[int]:
        return [1] if self.sign > 0 else [0, 1]

    def resistance(self, a: Table) -> Table:
        slopes = np.zeros_like(a)
        slopes[:, self._dropped] = 1 / a[:, self._dropped].sum(axis=1, keepdims=True)
        return slopes

    def extent(self, a: Table, sizes: Table) -> Vector:
        signal, unwanted, share = sizes.T
        extent: Vector = share * np.minimum(signal / nonzero(unwanted), 1)
        return extent

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        linear = -a[:, [2]] * self.resistance(a)
        linear[:, 2] = 1 - np.log(a[:, self._dropped].sum(axis=1) / a[:, 2])
        return self._keeping(self._kept, linear, sizes)


@dataclass(frozen=True, eq=False)
class Logs(_Logarithmic):
    """s·ln(z / s), with the arguments z and s. Here s can be any affine function."""

    @property
    def directions(self) -> Vector:
        return np.array([UP, AFFINE])

    def value(self, a: Table) -> Vector:
        z, share = a.T
        return np.where(share == 0, 0.0, share * np.log(z / share))

    def slopes(self, a: Table) -> Table:
        z, share = a.T
        return np.column_stack([share / z, np.log(z / share) - 1])

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        return np.abs(self.value(a)) + np.abs(a[:, 1])

    def concave(self) -> Mask:
        return np.ones(self.size, dtype=bool)

    def extent(self, a: Table, sizes: Table) -> Vector:
        return sizes[:, 1]

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        return self._keeping([0], np.zeros_like(a), sizes)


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

    def _leader(self, a: Table) -> Indices:
        return np.asarray(a.argmin(axis=1))

    def negated(self) -> Term:
        return Maxima(-self.arguments, self.width, self.source)

    def concave(self) -> Mask:
        return np.ones(self.size, dtype=bool)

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


@dataclass(frozen=True, eq=False)
class _Pair(Term):
    """A function of an amount and a factor that is never negative, in that order."""

    def negated(self) -> Term:
        signs = np.tile([-1.0, 1.0], self.size)
        return replace(self, arguments=scaled_rows(self.arguments, signs))

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        return np.where(low[:, 0] >= 0, 0, -np.inf), np.where(high[:, 0] <= 0, 0, np.inf)


@dataclass(frozen=True, eq=False)
class Products(_Pair):
    """amount · share. At a share of zero it is a limit: share·f(e / share) need not vanish."""

    @property
    def directions(self) -> Vector:
        return np.array([UP, AFFINE])

    def value(self, a: Table) -> Vector:
        amount, share = a.T
        limit = np.where(np.abs(amount) > VANISHING**-0.5, amount * VANISHING, 0.0)
        return np.where(share == 0, limit, amount * share)

    def slopes(self, a: Table) -> Table:
        return a[:, ::-1]

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        return self.value(np.column_stack([sizes[:, 0], np.abs(a[:, 1])]))


@dataclass(frozen=True, eq=False)
class Quotients(_Pair):
    """amount / share."""

    @property
    def directions(self) -> Vector:
        return np.array([UP, AFFINE])

    def value(self, a: Table) -> Vector:
        return a[:, 0] / np.where(a[:, 1] == 0, VANISHING, a[:, 1])

    def slopes(self, a: Table) -> Table:
        return np.column_stack([1 / a[:, 1], -a[:, 0] / a[:, 1] ** 2])


@dataclass(frozen=True, eq=False)
class Ratios(Quotients):
    """amount / cost, which can only be a whole objective. Here 0 / 0 is 0."""

    def value(self, a: Table) -> Vector:
        return np.where(a[:, 0] == 0, 0.0, a[:, 0] / a[:, 1])

    @property
    def directions(self) -> Vector:
        return np.array([UP, DOWN])
