"""The nonlinear parts of a model, as functions of numbers.

A term is a vector of entries. Each entry is a function of ``width`` affine arguments, so a term's
methods take a table with a row for each entry. Most have a share as their last argument, which is
the constant 1 until a reduction puts a variable there. That makes them homogeneous: doubling every
argument doubles the entry, and a tangent is just the slopes times the arguments.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Mask, Table, Vector
from cvxsec.rate_models.numeric.matrices import Matrix, altered
from cvxsec.rate_models.numeric.rows import row_sums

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

    monotonicity: ClassVar[tuple[float, ...]] = (UP,)
    """The ``directions``, or one for all the arguments."""
    is_concave: ClassVar[bool] = False
    """Whether every entry is concave, whatever its arguments are."""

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
        others = (each.name for each in fields(self) if each.name not in ("arguments", "source"))
        return type(self), *(getattr(self, name) for name in others)

    @property
    def directions(self) -> Vector:
        """Whether an entry goes ``UP`` or ``DOWN`` with each argument, or needs it ``AFFINE``."""
        return np.resize(self.monotonicity, self.width)

    @property
    def is_semidefinite(self) -> bool:
        """Whether the minorant needs a solver with the semidefinite cone."""
        return False

    @property
    def is_monotone(self) -> bool:
        """Whether an entry rises or falls with some argument. If not, their ranges say nothing."""
        return bool(self.directions.any())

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
        """Return the size against which each entry's part in a broken row is measured."""
        return np.abs(self.value(a))

    def error_scale(self, a: Table, sizes: Table) -> Vector:
        """Return the size on which each entry's rounding error depends, given its arguments'."""
        return self.magnitude(a, sizes)

    def concave(self) -> Mask:
        """Say which entries are concave functions of the columns."""
        return np.full(self.size, self.is_concave)

    def tangent(self, a: Table, target: Table) -> Table:
        """Return the slopes of a plane above each concave entry, as near as may be to a solver's.

        Args:
            a: The arguments at the solver's point, which is less accurate than its slopes are.
            target: Those slopes.
        """
        return self.slopes(a)

    def enclosing_tangents(self, a: Table) -> list[Table]:
        """Return the slopes of tangents that limit each argument, once the entry is limited."""
        return []

    def dimensions(self) -> Table:
        """Return the physical dimension of each argument and then of the value, a row each.

        A row has the exponents of some base units, which each entry has for itself.
        """
        return np.ones((self.width + 1, 1))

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
