"""The convex problem that a form has near a point, declared in CVXPY.

Its one variable holds every column of the form, as a ``Scaling`` counts them:

    maximise    objective
    subject to  rows ≥ 0, or = 0,   term ≤ its minorant,   U ⪰ 0,   low ≤ columns ≤ high.

The objective and the rows rise with every term. So this problem is below the form and touches it at
the point, and for a convex form it is the form itself.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD

from cvxsec.model.checks import Vector
from cvxsec.rate_models.conic.parametrised import Parametrised
from cvxsec.rate_models.conic.scaling import Scaling, basis_pattern
from cvxsec.rate_models.numeric.form import Form, tangents
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    Table,
    build,
    densified,
    least_squares,
    nonzero,
    one_per_row,
    ones_like,
    row_of,
    row_sums,
    scaled_rows,
    stacked,
)
from cvxsec.rate_models.numeric.matrix_rates import embedded
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.semidefinite import Semidefinite
from cvxsec.rate_models.numeric.terms import Mixture, Term
from cvxsec.rate_models.numeric.units import sizes_of
from cvxsec.solving import backend

_DUST = 1e-8  # Of a unit, what an interior-point solver leaves of a zero.
_VANISHED = 1e-11  # Of its terms, what is left of a row that a face has made redundant.
_PULL = 1e-7  # The price of moving a variable with no limit, which would drift where nothing binds.


class Margins(NamedTuple):
    """How far inside its cones a solver's answer is to be, in the scaled problem."""

    matrices: float = 0.0
    """For matrix inequalities, which no mending could make hold afterwards."""
    rows: float = 0.0
    rewards: Vector | None = None
    """A reward for each column, which leaves the duals strictly feasible without it."""


class Duals(NamedTuple):
    """A solver's duals, in the form's own units. Nothing has checked them."""

    prices: Vector
    """For each of the form's rows. It is NaN for one that limits a single variable."""
    slopes: list[Table]
    """For each term, its slopes by its arguments."""


class ConicProblem:
    """The problem, at one scaling after another.

    Args:
        region: A form with an entry wherever one of the scalings' forms may have one.
        for_mm: MM's surrogate has a trust region, and needs no duals.

    Attributes:
        problem: The declaration. Each ``place`` renews it, or gives its parameters new values.
        inequalities, equalities: The numbers of the form's rows, less those that make its box.
    """

    def __init__(self, region: Region, for_mm: bool) -> None:
        self._form, self._for_mm = region.form, for_mm
        kept = np.unique(region.origins)
        equal = region.form.equal[kept]
        self.inequalities, self.equalities = kept[~equal], kept[equal]
        self._parts: list[Parametrised] = []
        self._parameters: dict[str, cp.Parameter] = {}
        self._outline: Any = None

    def place(self, scaling: Scaling, margins: Margins, reused: bool = True) -> None:
        """Take new numbers. A problem that is to be ``reused`` has parameters for them.

        It is then compiled again only if it changes in kind, as when a rate becomes faint.
        """
        self.scaling = scaling
        rows = self._rows(margins)
        self._numbers = numbers = (stacked(rows) @ scaling.basis).sorted_indices()
        is_boxed = ~self._in_cones()
        self._floored = np.flatnonzero(is_boxed & np.isfinite(scaling.scaled_low))
        self._capped = np.flatnonzero(is_boxed & np.isfinite(scaling.scaled_high))
        self._vectors = {
            "low": scaling.scaled_low[self._floored],
            "high": scaling.scaled_high[self._capped],
            "now": scaling.scaled_now,
            "rewards": np.zeros(is_boxed.size) if margins.rewards is None else margins.rewards,
            # The step onto the equalities must not leave a cone.
            "inset": np.array(margins.matrices),
        }
        inner = [len(minorant.inner) for minorant in scaling.minorants]
        outline = reused and (inner, self._floored.tolist(), self._capped.tolist())
        if not reused or outline != self._outline:
            self._outline = outline
            self._declare([each.shape[0] for each in rows], reused)
        first = 0
        for part in self._parts:
            part.fill(numbers, first)
            first += part.expression.size
        for name, parameter in self._parameters.items():
            parameter.save_value(self._vectors[name])
        self._scaled.save_value(None)

    def call(self, solver: str, seconds: float, once: bool = False) -> str:
        """Run a solver, and return the status that it claims."""
        for variable in self.problem.variables():
            variable.save_value(None)  # CVXPY's sum_largest fails to compile once it has a value.
        return backend.call(self.problem, solver, seconds, once)

    def columns(self, swept: bool = False) -> Vector:
        """Return the solver's answer. If ``swept``, what it cannot tell from zero is zero."""
        form, scaled = self._form, self._answer()
        if swept:
            scaled[(np.abs(scaled) < _DUST) & ~form.in_cone] = 0
        if form.cones and self.equalities.size:
            # Mending can only scale a covariance, so it meets the equalities here.
            room = np.minimum(
                scaled[1:] - self.scaling.scaled_low, self.scaling.scaled_high - scaled[1:]
            )
            room = np.where(self._in_cones(), 1, room.clip(0, 1))
            first = 1 + self.inequalities.size
            rows = densified(self._numbers[first : first + self.equalities.size])
            scaled[1:] -= room * least_squares(rows[:, 1:] * room, rows @ scaled)
        for cone in form.cones:
            if cone.inner.side:
                own = slice(cone.columns.start, cone.columns.start + cone.inner.size)
                scaled[own] = cone.inner.semidefinite(scaled[own])
        return np.asarray(self.scaling.basis @ scaled)

    def value(self) -> float:
        """Return the objective that the solver claims."""
        return float((self.scaling.form.objective @ (self.scaling.basis @ self._answer()))[0])

    def duals(self) -> Duals | None:
        """Return the duals of an answer, or those that show that there is none."""
        if any(each.dual_value is None for each in self._limits):
            return None
        prices = np.full(self._form.equal.size, np.nan)
        signs = np.repeat([1, -1], [self.inequalities.size, self.equalities.size])
        found = signs * np.concatenate([[], *(np.ravel(each.dual_value) for each in self._limits)])
        prices[np.append(self.inequalities, self.equalities)] = found * self._factors / self._weight
        slopes = []
        for term, minorant, (below, copies) in zip(
            self._form.terms, self.scaling.minorants, self._links, strict=True
        ):
            if below.dual_value is None:
                return None
            bent = np.zeros(term.places.size)
            for place, copy in copies.items():
                mixture = minorant.inner[place]
                weights, targets, sources = (np.ravel(a) for a in np.broadcast_arrays(*mixture))
                bent += np.bincount(
                    sources, weights * np.ravel(copy.dual_value)[targets], bent.size
                )
            with np.errstate(all="ignore"):
                per_entry = minorant.gain / np.ravel(below.dual_value)
                slopes.append(minorant.linear + term.table(bent) * per_entry[:, None])
        return Duals(prices, slopes)

    def _answer(self) -> Vector:
        """A column that nothing uses has no value."""
        found = self._scaled.value
        return np.append(1.0, np.zeros(self._scaled.size) if found is None else found)

    def _in_cones(self) -> Any:
        """Say which scaled columns are coordinates of some U."""
        result = np.zeros(self._form.width - 1, dtype=bool)
        for cone in self._form.cones:
            result[cone.start : cone.start + cone.inner.size] = True
        return result

    def _rows(self, margins: Margins) -> list[Matrix]:
        """Return every affine part, in the order of ``_declare``."""
        scaling, form = self.scaling, self.scaling.form
        # Each term of the objective is to count about one.
        count = (~form.in_cone[form.objective.indices]).sum()
        count += sum(form.objective[:, cone.columns].nnz > 0 for cone in form.cones)
        self._weight = max(count, 1) / scaling.extent
        limits = form.rows[np.append(self.inequalities, self.equalities)]
        self._factors = _row_factors(scaling, limits)
        # A row in which nothing can move becomes a constant.
        offsets = np.where(self._factors > 0, -margins.rows, 1.0)
        offsets[self.inequalities.size :] = 0
        limits = scaled_rows(limits, self._factors) + one_per_row(offsets, 0, form.width)
        rows = [form.objective * self._weight]
        rows += [limits[: self.inequalities.size], limits[self.inequalities.size :]]
        for (term, span), minorant in zip(form.each_term(), scaling.minorants, strict=True):
            size = minorant.gain if minorant.inner else scaling.units.columns[span]
            rows.append(scaled_rows(_less_linear(form, term, span, minorant.linear), 1 / size))
            if isinstance(term, Semidefinite):
                rows[-1] = rows[-1] + one_per_row(margins.matrices, 0, form.width)
            rows += [mixed(term, mixture) for mixture in minorant.inner]
        return rows

    def _patterns(self) -> Iterator[Matrix]:
        """Yield, for each affine part, a matrix with an entry wherever it may have one."""
        form = self._form
        yield from (form.objective, form.rows[self.inequalities], form.rows[self.equalities])
        for (term, span), minorant in zip(form.each_term(), self.scaling.minorants, strict=True):
            marks = replace(term, arguments=ones_like(term.arguments))
            yield _less_linear(form, marks, span, -np.ones(term.places.shape))
            yield from (mixed(marks, each._replace(weights=1.0)) for each in minorant.inner)

    def _declare(self, counts: list[int], reused: bool) -> None:
        form, ranges = self._form, self.scaling.ranges
        self._scaled = scaled = cp.Variable(form.width - 1, name="scaled")
        self._parts, self._parameters = [], {}
        firsts, patterns, spread = (
            iter(np.cumsum([0, *counts])),
            self._patterns(),
            basis_pattern(form),
        )
        sizes = iter(counts)

        def affine(name: str) -> Any:
            first, count, pattern = next(firsts), next(sizes), next(patterns) if reused else None
            if not count:
                return None
            if pattern is None:
                rows = self._numbers[first : first + count]
                constants = cp.Constant(row_sums(rows, rows.data * (rows.indices == 0)))
                return rows[:, 1:] @ scaled + constants if rows.indices.any() else constants
            self._parts.append(Parametrised(abs(pattern) @ spread, scaled, name))
            return self._parts[-1].expression

        goal, limits, equalities = affine("objective"), affine("limits"), affine("equalities")
        self._limits = [] if limits is None else [limits >= 0]
        self._limits += [] if equalities is None else [equalities == 0]
        constraints, self._links = list(self._limits), []
        for number, (term, minorant) in enumerate(
            zip(form.terms, self.scaling.minorants, strict=True)
        ):
            name = f"{type(term).__name__.lower()}{number}"
            rest = affine(name)
            inner = [affine(f"{name}_{n}") for n in range(len(minorant.inner))]
            copies = {}  # Their duals are the term's slopes.
            for place, each in enumerate(inner):
                if not self._for_mm and each.variables():
                    inner[place] = cp.Variable(each.size)
                    copies[place] = inner[place] == each
            curve = term.curve(inner)
            self._links.append((rest <= (curve.expression if curve else 0), copies))
            constraints += [
                self._links[-1][0],
                *copies.values(),
                *(curve.constraints if curve else ()),
            ]

        def vector(name: str) -> Any:
            if reused and name not in self._parameters:
                self._parameters[name] = cp.Parameter(self._vectors[name].shape, name=name)
            return self._parameters.get(name, self._vectors[name])

        for cone in form.cones:
            if cone.inner.side:
                matrix = embedded(cone.inner, scaled[cone.start : cone.start + cone.inner.size])
                if self.equalities.size:
                    matrix = matrix - vector("inset") * np.eye(matrix.shape[0])
                constraints.append(PSD(matrix))
        if self._floored.size:
            constraints.append(scaled[self._floored] >= vector("low"))
        if self._capped.size:
            constraints.append(scaled[self._capped] <= vector("high"))
        is_unlimited = ~np.isfinite(ranges.high - ranges.low) & ~form.in_cone & ~form.is_term
        if not self._for_mm:
            goal = goal + vector("rewards") @ scaled
        elif is_unlimited.any():
            goal = goal - _PULL * cp.norm1(
                (scaled - vector("now"))[np.flatnonzero(is_unlimited[1:])]
            )
        self.problem = cp.Problem(cp.Maximize(goal), constraints)


def mixed(term: Term, mixture: Mixture) -> Matrix:
    """Return the rows of a mixture of a term's arguments."""
    shape = (int(np.max(mixture.targets)) + 1, term.arguments.shape[0])
    return build(*mixture, shape) @ term.arguments


def _less_linear(form: Form, term: Term, span: slice, linear: Table) -> Matrix:
    """Return a term's own columns, less the linear part of its minorant."""
    own = one_per_row(1.0, np.arange(span.start, span.stop), form.width)
    return own - tangents(term, linear)


def _row_factors(scaling: Scaling, rows: Matrix) -> Vector:
    """Return one over each row's size, or zero if nothing in it can move."""

    def steepest(matrix: Matrix) -> Vector:
        result = np.zeros(rows.shape[0])
        np.maximum.at(result, row_of(matrix), np.abs(matrix.data) * (matrix.indices > 0))
        return result

    slopes = steepest(rows @ scaling.basis)
    moves = slopes > (
        _VANISHED * steepest(abs(rows) @ abs(scaling.basis)) if scaling.form.cones else 0
    )
    return np.asarray(
        moves / nonzero(np.maximum(sizes_of(scaling.form, rows, scaling.units.columns), slopes))
    )
