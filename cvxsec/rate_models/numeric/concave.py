"""Concave terms that stay CVXPY expressions, such as minus a norm."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Indices, Mask, Table, nonzero
from cvxsec.rate_models.numeric.terms import AFFINE, Curve, Minorant, Mixture, Term


class Operand(NamedTuple):
    """One of a function's operands."""

    places: Indices
    """In the operand's own shape, which of the term's arguments each of its elements is."""
    direction: float
    degree: float | None
    """d, if multiplying the operand by k multiplies the function by kᵈ."""


class Function(NamedTuple):
    """A concave function, each element of whose operands belongs to one entry of its value."""

    operands: Sequence[Operand]
    value: Callable[[list[Any]], Vector]
    slopes: Callable[[list[Any]], list[Any]]
    """For each element of each operand, the derivative of its own entry."""
    expression: Callable[[list[cp.Expression]], cp.Expression]
    least: float
    most: float
    is_semidefinite: bool


@dataclass(frozen=True, eq=False)
class Concave(Term):
    """s·f(z / s), where z is all of an entry's arguments but the last, which is s."""

    function: Function

    @property
    def family(self) -> Hashable:
        return id(self)

    @property
    def directions(self) -> Vector:
        result = np.full(self.width, AFFINE)
        for operand in self.function.operands:
            result[operand.places % self.width] = operand.direction
        return result

    @property
    def is_semidefinite(self) -> bool:
        return self.function.is_semidefinite

    def take(self, entries: Indices) -> tuple[Self, Indices]:
        return self, np.arange(self.size)

    def concave(self) -> Mask:
        return np.ones(self.size, dtype=bool)

    def value(self, a: Table) -> Vector:
        share = a[:, -1]
        return np.where(share == 0, 0.0, share * self.function.value(self._operands(a)))

    def slopes(self, a: Table) -> Table:
        operands, slopes = self._operands(a), np.zeros(a.size)
        parts = self.function.slopes(operands)
        for operand, part in zip(self.function.operands, parts, strict=True):
            slopes[operand.places] = part
        table: Table = self.table(slopes)
        table[:, -1] = self.function.value(operands) - (table * a).sum(axis=1) / a[:, -1]
        return table

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        return np.full(self.size, self.function.least), np.full(self.size, self.function.most)

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        # A norm of differences can be zero while its rounding error is not.
        if self._is_homogeneous:
            return np.fmax(np.abs(self.value(a)), np.abs(self.value(sizes)))
        return np.abs(self.value(a))

    def resistance(self, a: Table) -> Table:
        # The curvature of 1 / z changes tenfold while z doubles.
        slopes = np.zeros(a.size)
        for operand in self.function.operands:
            if operand.degree is not None and operand.degree < 0:
                slopes[operand.places] = 1 / nonzero(a.ravel()[operand.places])
        table: Table = self.table(slopes)
        return table

    def extent(self, a: Table, sizes: Table) -> Vector:
        return np.fmax(self.minorant(a, sizes).gain, np.nan_to_num(np.abs(self.value(a)), posinf=0))

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        share = nonzero(sizes[:, -1])
        gain, inner = share, []
        for operand in self.function.operands:
            places = operand.places.ravel()
            entries, unit = places // self.width, share
            if operand.degree is not None:
                largest = np.zeros(self.size)
                np.maximum.at(largest, entries, sizes.ravel()[places])
                unit = nonzero(largest)
                gain = gain * (unit / share) ** operand.degree
            inner.append(Mixture(1 / unit[entries], np.arange(places.size), places))
        if self._needs_perspective:
            inner.append(self._mix(1 / share[:, None], [-1]))
        return Minorant(np.zeros_like(a), gain, inner)

    def curve(self, inner: list[cp.Expression]) -> Curve:
        def function(vectors: list[cp.Expression]) -> cp.Expression:
            shapes = (operand.places.shape for operand in self.function.operands)
            shaped = [cp.reshape(v, s, order="C") for v, s in zip(vectors, shapes, strict=True)]
            return self.function.expression(shaped)

        if self._needs_perspective:
            return perspective(function, inner[:-1], inner[-1])
        return Curve(function(inner))

    @property
    def _is_homogeneous(self) -> bool:
        degrees = [operand.degree for operand in self.function.operands]
        return None not in degrees and sum(degree or 0 for degree in degrees) == 1

    @property
    def _needs_perspective(self) -> bool:
        return self.has_share and not self._is_homogeneous

    def _operands(self, a: Table) -> list[Any]:
        per_share = (a / a[:, [-1]]).ravel()
        return [per_share[operand.places] for operand in self.function.operands]


def perspective(
    function: Callable[[list[cp.Expression]], cp.Expression],
    vectors: list[cp.Expression],
    shares: cp.Expression,
) -> Curve:
    """Return s·f(z / s) for each entry of a concave f. CVXPY wants plain variables for z and s."""
    entries, links = [], []
    for entry in range(shares.size):
        copies: list[Any] = [cp.Variable(vector.size) for vector in vectors]
        share = cp.Variable(nonneg=True)
        links += [copy == vector for copy, vector in zip(copies, vectors, strict=True)]
        links.append(share == shares[entry])
        entries.append(cp.perspective(function(copies)[entry], share))
    return Curve(cp.hstack(entries), tuple(links))
