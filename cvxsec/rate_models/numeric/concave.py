"""Concave terms that stay CVXPY expressions, such as minus a norm."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Table, Vector, finite, nonzero
from cvxsec.rate_models.numeric.terms import AFFINE, VANISHING, Curve, Minorant, Mixture, Term

_FARTHEST_KNEE = 1e4  # In units. No step of MM gets that far.
_FIRST_MOVE = 1e-6  # Of an operand's size, about how far off a solver's point is.
_MOST_MOVES = 6
_MOST_AXES = 1024  # The tangents along the axes take the square of this in time and memory.


class Operand(NamedTuple):
    """One of a function's operands."""

    places: Indices
    """In the operand's own shape, which of the term's arguments each of its elements is."""
    direction: float
    degree: float | None
    """d, if multiplying the operand by k multiplies the function by kᵈ."""
    exponents: Any = None
    """For a product of powers, each element's own degree."""
    is_log_det: bool = False


class Function(NamedTuple):
    """A concave function, each element of whose operands belongs to one entry of its value."""

    operands: Sequence[Operand]
    value: Callable[[list[Any]], Vector]
    slopes: Callable[[list[Any]], list[Any]]
    """For each element of each operand, the derivative of its own entry."""
    expression: Callable[[list[Any]], cp.Expression]
    one_entry: Callable[[list[Any]], cp.Expression]
    """The expression of any one entry, given a vector of its elements for each operand."""
    least: float
    most: float
    is_semidefinite: bool
    support: Callable[[Any], Any] | None = None
    """For a function with kinks that is the least of some planes: clips slopes to one of those."""


@dataclass(frozen=True, eq=False)
class Concave(Term):
    """s·f(z / s), where z is all of an entry's arguments but the last, which is s."""

    function: Function

    is_concave = True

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

    def value(self, a: Table) -> Vector:
        # At a share of zero the value is a limit, which for a norm is not zero.
        a = a.copy()
        a[:, -1] = share = np.where(a[:, -1] == 0, VANISHING * np.abs(a).max(axis=1), a[:, -1])
        return np.where(share == 0, 0.0, share * self.function.value(self._operands(a)))

    def slopes(self, a: Table) -> Table:
        operands, slopes = self._operands(a), np.zeros(a.size)
        parts = self.function.slopes(operands)
        for operand, part in zip(self.function.operands, parts, strict=True):
            slopes[operand.places] = part
        table: Table = self.table(slopes)
        if self._is_homogeneous:
            return table
        linear = np.where(a == 0, 0, table * a).sum(axis=1) / a[:, -1]
        table[:, -1] = self.function.value(operands) - linear
        return table

    def tangent(self, a: Table, target: Table) -> Table:
        """Move the point until its slopes are the target's, by Barzilai and Borwein's steps."""
        if (support := self.function.support) is not None and np.isfinite(target).all():
            places, clipped = self.function.operands[0].places, np.zeros(a.size)
            clipped[places] = support(target.ravel()[places])
            return np.asarray(self.table(clipped))
        metric = np.where(np.arange(self.width) < self.width - 1, self._operand_sizes(a) ** 2, 0)

        def misfit(slopes: Table) -> Vector:
            errors = (metric * (slopes - target) ** 2).sum(axis=1)
            return np.where(np.isnan(errors), np.inf, errors)

        best: Table = self.slopes(a)
        slopes = best
        reach = np.sqrt(metric)
        move = _FIRST_MOVE * metric * (slopes - target) / np.sqrt(nonzero(misfit(slopes)))[:, None]
        for _ in range(_MOST_MOVES):
            a, before = a + move, slopes
            slopes = self.slopes(a)
            best = np.where((misfit(slopes) < misfit(best))[:, None], slopes, best)
            change = before - slopes
            length = (move * change).sum(axis=1) / (metric * change**2).sum(axis=1)
            # Far away, a tangent's constant would be lost in rounding.
            move = finite(length[:, None] * metric * (slopes - target)).clip(-reach, reach)
        if not self.is_norm:
            return best
        # At the apex of a norm the slopes are a fraction of a tangent's, and zero is one too.
        away = self.slopes(np.where(metric > 0, -target, 1))
        part = (metric * away * target).sum(axis=1) / (metric * away**2).sum(axis=1)
        away *= part.clip(0, 1)[:, None]
        return np.where((misfit(away) < misfit(best))[:, None], away, best)

    def enclosing_tangents(self, a: Table) -> list[Table]:
        """Return the tangents along each axis, for a function such as a norm."""
        first = self.function.operands[0]
        if not (self.function.most <= 0 and (first.degree or 1) >= 1 and self.width <= _MOST_AXES):
            return []
        axes, tangents = np.unique(first.places % self.width), []
        length = nonzero(np.linalg.norm(a[:, axes], axis=1))
        for axis, sign in itertools.product(axes, (1, -1)):
            point = a.copy()
            point[:, axes] = 0
            point[:, axis] = sign * length
            if self.function.support is None:
                tangents.append(self.slopes(point))
            else:
                tangents.append(self.tangent(point, -point / length[:, None]))
        return tangents

    def dimensions(self) -> Table:
        operands = self.function.operands
        bases = np.eye(len(operands) + 1)
        result = np.tile(bases[-1], (self.width + 1, 1))
        for base, operand in zip(bases, operands, strict=False):
            if operand.degree is not None or operand.is_log_det:
                result[operand.places % self.width] = base
                result[-1] += (operand.degree or 0) * (base - bases[-1])
        return result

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
            if (operand.degree or 0) < 0 and not self.is_semidefinite:
                slopes[operand.places] = 1 / nonzero(a.ravel()[operand.places])
        table: Table = self.table(slopes)
        return table

    def extent(self, a: Table, sizes: Table) -> Vector:
        size = np.nan_to_num(np.abs(self.value(a)), posinf=0)
        extent: Vector = np.fmax(self.minorant(a, sizes).gain, size)
        return extent

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        share = nonzero(sizes[:, -1])
        linear, gain, inner = np.zeros_like(a), share, []
        for operand in self.function.operands:
            places = operand.places.ravel()
            entries, own = places // self.width, sizes.ravel()[places]
            units = share[entries]
            if operand.exponents is not None:
                units = nonzero(own)
                logs = operand.exponents.ravel() * np.log(units / share[entries])
                gain = gain * np.exp(np.bincount(entries, logs))
            elif operand.degree is not None:
                largest = np.zeros(self.size)
                np.maximum.at(largest, entries, own)
                units = nonzero(largest)[entries]
                gain = gain * (nonzero(largest) / share) ** operand.degree
            elif operand.is_log_det:
                diagonal = nonzero(own.reshape(operand.places.shape).diagonal())
                units = np.sqrt(np.outer(diagonal, diagonal)).ravel()
                linear[:, -1] = np.log(diagonal / share).sum()
            inner.append(Mixture(1 / units, np.arange(places.size), places))
        if self._needs_perspective:
            inner.append(self._mix(1 / share[:, None], [-1]))
        return Minorant(linear, gain, inner)

    def curve(self, inner: list[cp.Expression]) -> Curve:
        def function(vectors: list[cp.Expression]) -> cp.Expression:
            shapes = (operand.places.shape for operand in self.function.operands)
            shaped = [cp.reshape(v, s, order="C") for v, s in zip(vectors, shapes, strict=True)]
            return self.function.expression(shaped)

        if self._needs_perspective and self.size == 1:
            return perspective(function, inner[:-1], inner[-1])
        if self._needs_perspective:
            # CVXPY's perspective scrambles a vector of cones, so each entry gets its own.
            owners, curves = self.function.operands[0].places.ravel() // self.width, []
            for entry in range(self.size):
                elements = inner[0][np.flatnonzero(owners == entry)]
                curves.append(perspective(self.function.one_entry, [elements], inner[-1][entry]))
            links = tuple(link for curve in curves for link in curve.constraints)
            return Curve(cp.hstack([curve.expression for curve in curves]), links)
        if (expression := function(inner)).is_dpp():
            return Curve(expression)
        # CVXPY would compile a divisor with parameters again at each step.
        copies: list[Any] = [cp.Variable(vector.size) for vector in inner]
        links = tuple(copy == vector for copy, vector in zip(copies, inner, strict=True))
        return Curve(function(copies), links)

    @property
    def is_norm(self) -> bool:
        """Whether it is minus a function such as a norm, which doubles with its operands."""
        return self._is_homogeneous and self.function.most <= 0

    @property
    def _is_homogeneous(self) -> bool:
        degrees = [operand.degree for operand in self.function.operands]
        return None not in degrees and sum(degree or 0 for degree in degrees) == 1

    @property
    def _needs_perspective(self) -> bool:
        return self.has_share and not self._is_homogeneous

    def _operand_sizes(self, a: Table) -> Table:
        """Return, for each argument, the size of the largest in its operand."""
        sizes = np.ones_like(a)
        for operand in self.function.operands:
            own = np.unique(operand.places % self.width)
            sizes[:, own] = nonzero(np.abs(a[:, own]).max(axis=1, keepdims=True))
        return sizes

    def _operands(self, a: Table) -> list[Any]:
        per_share = (a / a[:, [-1]]).ravel()
        return [per_share[operand.places] for operand in self.function.operands]


@dataclass(frozen=True, eq=False)
class Hubers(Concave):
    """−huber(z, 1). For a small unit u, a solver gets it as −u²·huber(z / u, 1 / u)."""

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        if self.has_share:
            return super().minorant(a, sizes)
        unit = np.minimum(nonzero(sizes[:, 0]), 1)[:, None]
        inner = [self._mix(1 / unit, [0]), self._mix(np.minimum(1 / unit, _FARTHEST_KNEE), [1])]
        return Minorant(np.zeros_like(a), unit.ravel() ** 2, inner)

    def curve(self, inner: list[cp.Expression]) -> Curve:
        if self.has_share:
            return super().curve(inner)
        (z, knee), within, beyond = inner, cp.Variable(self.size), cp.Variable(self.size)
        cost = cp.square(within) + 2 * cp.multiply(knee, beyond)
        return Curve(-cost, (cp.abs(z - within) <= beyond,))


def perspective(
    function: Callable[[list[cp.Expression]], cp.Expression],
    vectors: list[cp.Expression],
    share: cp.Expression,
) -> Curve:
    """Return s·f(z / s) for a concave f with one entry. CVXPY wants plain variables for z and s."""
    copies: list[Any] = [cp.Variable(vector.size) for vector in vectors]
    own = cp.Variable(nonneg=True)
    links = [copy == vector for copy, vector in zip(copies, vectors, strict=True)]
    return Curve(cp.hstack([cp.perspective(cp.sum(function(copies)), own)]), (*links, own == share))
