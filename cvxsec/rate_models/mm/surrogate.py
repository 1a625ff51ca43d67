"""The convex problem that each MM step solves, declared once and then given new numbers.

Its one variable holds every column of the reduced form, each in a unit of its own. A term's column
may not exceed the term's minorant. The objective and the rows rise with every term, so the
surrogate is below the model, and touches it at the iterate.
"""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.mm.parametrised import Parametrised
from cvxsec.rate_models.numeric.form import tangents
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    altered,
    build,
    nonzero,
    one_per_row,
    scaled_rows,
    stacked,
    touches,
)
from cvxsec.rate_models.numeric.matrix_rates import embedded
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.terms import TIE, Minorant, Mixture, Term
from cvxsec.rate_models.numeric.units import Units, find_units, objective_extent, sizes_of
from cvxsec.rate_models.reductions.chain import Chain

_TRUST = 1e3  # How many of its units a variable may move in one step.
_FALL = 1e2  # How many a term may fall. One that nothing uses would sink, and spoil the scale.
_DUST = 1e-8  # Of a unit, what an interior-point solver leaves of a zero.
_PULL = 1e-7  # The price of moving a variable with no limit, which would drift where nothing binds.
_TYPICAL_SHARE = 1e-3  # A smaller share is scaled as if it were this, so that it can grow again.


class Surrogate:
    """The surrogate of a reduced form, at one feasible point after another.

    Attributes:
        problem: The declaration.
        minorants: Each term's minorant at the iterate.
        low, high: The box in which a step must end.
        noise: The error that a solver's tolerance can leave in the value.
    """

    def __init__(self, reduced: Chain, x: Vector) -> None:
        self.reduced, self.form = reduced, reduced.form
        form, kept = self.form, np.unique(reduced.region.origins)
        self._inequalities = form.rows[kept[~form.equal[kept]]]
        self._equalities = form.rows[kept[form.equal[kept]]]
        self._ranged_at = np.nan
        numbers = self._numbers(x)
        self._declare()
        self._fill(numbers)

    def move_to(self, x: Vector) -> None:
        """Touch the model at another point, without compiling again."""
        self._fill(self._numbers(x))

    def point(self, swept: bool = False) -> Vector:
        """Return the solver's answer in the variables from before the reductions.

        If ``swept``, what the solver cannot tell from zero is zero.
        """
        scaled = self._answer()
        if swept:
            scaled[(np.abs(scaled) < _DUST) & ~self.form.in_cone] = 0
        for cone in self.form.cones:
            scaled[cone.columns] = cone.form.semidefinite(scaled[cone.columns])
        return self.reduced.back((self._basis @ scaled)[self.form.variables])

    def _answer(self) -> Vector:
        return np.append(1.0, np.asarray(self._scaled.value))

    def value(self) -> float:
        """Return the objective that the solver claims."""
        return float((self.form.objective @ (self._basis @ self._answer()))[0])

    def _numbers(self, x: Vector) -> list[Matrix]:
        """Scale the form at a point, and return the rows of each part of the declaration."""
        form = self.form
        values = form.values(self.reduced.forward(x))
        typical = self.reduced.forward(x, _TYPICAL_SHARE)
        self._update_ranges(typical, form.objective @ values)
        units = find_units(form, self._ranges, form.values(typical) if form.phases else values)
        values = np.nan_to_num(values, posinf=0, neginf=0)
        self._place(values, units)

        # Each term of the objective is to count about one.
        extent = objective_extent(form, units.columns)
        self.noise = 10 * TIE * extent
        objective = altered(form.objective, form.objective.data * (form.objective.indices > 0))
        parts = [objective * (max(objective.nnz, 1) / extent)]
        parts += [self._scaled_limits(self._inequalities, units, idle=1.0)]
        parts += [self._scaled_limits(self._equalities, units, idle=0.0)]
        self.minorants: list[Minorant] = []
        for (term, span), sizes in zip(form.each_term(), units.arguments, strict=True):
            with np.errstate(all="ignore"):
                minorant = term.minorant(term.at(values), sizes)
            self.minorants.append(minorant)
            own = one_per_row(1.0, np.arange(span.start, span.stop), form.width)
            rest = own - tangents(term, minorant.linear)
            scale = minorant.gain if minorant.inner else units.columns[span]
            parts.append(scaled_rows(rest, 1 / scale))
            parts += [mixed(term, mixture) for mixture in minorant.inner]
        return parts

    def _update_ranges(self, x: Vector, score: Vector) -> None:
        """Find where a better point can be, whenever the objective's size has changed much."""
        now = float(score[0])
        if not abs(now - self._ranged_at) <= min(abs(now), abs(self._ranged_at)):
            self._ranges = find_ranges(self.reduced.region, [x], now - 1e-3 * abs(now))
            self._ranged_at = now

    def _place(self, values: Vector, units: Units) -> None:
        """Set the box, and the matrix that takes the scaled columns to the form's own."""
        form, region, ranges = self.form, self.reduced.region, self._ranges
        variables = form.variables
        self._fixed = (ranges.low >= ranges.high) & ~form.is_term & ~form.in_cone
        unit = np.where(self._fixed | form.in_cone, 0, units.columns)
        base = np.where(self._fixed | form.is_term, values, 0)
        self._basis = self._basis_of(base, unit, self._congruences(units))

        x, step = values[variables], unit[variables]
        self.low = np.fmax(
            np.maximum(region.least, x - _TRUST * step), ranges.low[variables] - step
        )
        self.high = np.fmin(
            np.minimum(region.most, x + _TRUST * step), ranges.high[variables] + step
        )
        self.low, self.high = np.minimum(self.low, x), np.maximum(self.high, x)
        # What has no unit gets an idle interval, since a solver needs an interior.
        idle = np.where(form.in_cone[variables], _TRUST, 1.0)
        terms = np.ones(form.is_term.sum())
        self._scaled_box = [
            np.append(np.where(step > 0, self.low / nonzero(step), -idle), -_FALL * terms),
            np.append(np.where(step > 0, self.high / nonzero(step), idle), _TRUST * terms),
        ]
        self._scaled_now = x / nonzero(step)

    def _congruences(self, units: Units) -> list[Any]:
        pairs = zip(self.form.cones, units.factors, strict=True)
        return [cone.form.congruence(factor) for cone, factor in pairs]

    def _basis_of(self, base: Vector, unit: Vector, blocks: list[Any]) -> Matrix:
        width = self.form.width
        places = np.arange(width)
        parts = [(base, places, 0 * places), (unit, places, places)]
        for cone, block in zip(self.form.cones, blocks, strict=True):
            rows, columns = np.meshgrid(places[cone.columns], places[cone.columns], indexing="ij")
            parts.append((block.ravel(), rows.ravel(), columns.ravel()))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return build(values, rows, columns, (width, width))

    def _scaled_limits(self, rows: Matrix, units: Units, idle: float) -> Matrix:
        """Divide each row by its size. One in which nothing can move becomes a constant."""
        moves = touches(rows, ~self._fixed)
        scaled = scaled_rows(rows, moves / nonzero(sizes_of(self.form, rows, units.columns)))
        return scaled if moves.all() else scaled + one_per_row(idle * ~moves, 0, rows.shape[1])

    def _declare(self) -> None:
        form = self.form
        self._scaled = scaled = cp.Variable(form.width - 1, name="scaled")
        ones = np.ones(form.width)
        spread = self._basis_of(ones, ones, [np.ones((c.form.size,) * 2) for c in form.cones])
        self._parts: list[Parametrised | None] = []

        def declared(pattern: Matrix, name: str) -> Any:
            part = Parametrised(abs(pattern) @ spread, scaled, name) if pattern.shape[0] else None
            self._parts.append(part)
            return part and part.expression

        goal = declared(form.objective, "objective")
        constraints = []
        if (rows := declared(self._inequalities, "limits")) is not None:
            constraints.append(rows >= 0)
        if (rows := declared(self._equalities, "equalities")) is not None:
            constraints.append(rows == 0)
        for number, ((term, span), minorant) in enumerate(
            zip(form.each_term(), self.minorants, strict=True)
        ):
            name = f"{type(term).__name__.lower()}{number}"
            whole = _marked(term)
            own = one_per_row(1.0, np.arange(span.start, span.stop), form.width)
            rest = declared(own + tangents(whole, np.ones((term.size, term.width))), name)
            inner = [
                declared(mixed(whole, mixture._replace(weights=1.0)), f"{name}_inner{n}")
                for n, mixture in enumerate(minorant.inner)
            ]
            curve = term.curve(inner)
            constraints += [rest <= curve.expression, *curve.constraints] if curve else [rest <= 0]
        for cone in form.cones:
            constraints.append(embedded(cone.form, scaled[cone.part]) >> 0)

        self._boxed = np.flatnonzero(~form.in_cone[1:])
        self._box = [cp.Parameter(max(self._boxed.size, 1), name=name) for name in ("low", "high")]
        if self._boxed.size:
            boxed = scaled[self._boxed] if form.cones else scaled
            constraints += [boxed >= self._box[0], boxed <= self._box[1]]
        free = ~np.isfinite(self._ranges.high - self._ranges.low) & ~form.in_cone
        self._free = np.flatnonzero(free[form.variables])
        if self._free.size:
            self._anchor = cp.Parameter(self._free.size, name="now")
            goal = goal - _PULL * cp.norm1(scaled[self._free] - self._anchor)
        self.problem = cp.Problem(cp.Maximize(goal), constraints)

    def _fill(self, numbers: list[Matrix]) -> None:
        matrix, first = stacked(numbers) @ self._basis, 0
        matrix.sort_indices()
        for part, rows in zip(self._parts, numbers, strict=True):
            if part is not None:
                part.fill(matrix, first)
            first += rows.shape[0]
        self._parts[0].constants.save_value(np.zeros(1))
        for parameter, edge in zip(self._box, self._scaled_box, strict=True):
            parameter.save_value(edge[self._boxed])
        if self._free.size:
            self._anchor.save_value(self._scaled_now[self._free])
        self._scaled.value = None


def mixed(term: Term, mixture: Mixture) -> Matrix:
    """Return the rows of a mixture of a term's arguments."""
    shape = (int(np.max(mixture.targets)) + 1, term.arguments.shape[0])
    return build(*mixture, shape) @ term.arguments


def _marked(term: Term) -> Term:
    """Return a term whose arguments have a one wherever this one's have an entry."""
    return replace(term, arguments=altered(term.arguments, np.ones(term.arguments.nnz)))
