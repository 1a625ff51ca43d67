"""The convex problem that a form has near a point: its numbers, and its answer."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.conic.declaration import CvxpyProblem, Numbers
from cvxsec.rate_models.conic.scaling import Scaling, basis_pattern
from cvxsec.rate_models.numeric.arrays import Mask, Table, Vector, densified, least_squares, nonzero
from cvxsec.rate_models.numeric.form import Form, tangents
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    altered,
    build,
    one_per_row,
    ones_like,
    stacked,
)
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import row_maxima, row_of, scaled_rows
from cvxsec.rate_models.numeric.semidefinite import Semidefinite
from cvxsec.rate_models.numeric.terms import Mixture, Term
from cvxsec.rate_models.numeric.units import sizes_of
from cvxsec.solving import backend

_DUST = 1e-8  # Of a unit, what an interior-point solver leaves of a zero.
_VANISHED = 1e-13  # Of its terms, what is left of a row that a face has made redundant.


class Margins(NamedTuple):
    """How far inside its cones a solver's answer is to be, in the scaled problem."""

    matrices: float = 0.0
    """For matrix inequalities, which no repair could make hold afterwards."""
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
        inequalities, equalities: The numbers of the form's rows, less those that make its box.
    """

    def __init__(self, region: Region, for_mm: bool) -> None:
        self._form, self._for_mm = region.form, for_mm
        kept = np.unique(region.origins)
        equal = region.form.equal[kept]
        self.inequalities, self.equalities = kept[~equal], kept[equal]
        self._declarations: dict[tuple[int, ...], CvxpyProblem] = {}

    @property
    def problem(self) -> cp.Problem:
        """The declaration. Each ``place`` renews it, or gives its parameters new values."""
        return self._declaration.problem

    def place(self, scaling: Scaling, margins: Margins, reused: bool = True) -> None:
        """Take new numbers. A problem that is to be ``reused`` has parameters for them.

        It is then compiled again only if it changes in kind, as when a rate becomes faint.
        """
        self.scaling = scaling
        parts = self._rows(margins)
        self._scaled_rows = (stacked(parts) @ scaling.basis).sorted_indices()
        rewards = np.zeros(self._form.width - 1) if margins.rewards is None else margins.rewards
        counts = [part.shape[0] for part in parts]
        numbers = Numbers(self._scaled_rows, counts, scaling, rewards, margins.matrices)
        kind = tuple(len(minorant.inner) for minorant in scaling.minorants)
        if not reused:
            self._declaration = CvxpyProblem(numbers, None, self._for_mm)
            return
        if kind not in self._declarations:
            spread = basis_pattern(self._form)
            patterns = (abs(pattern) @ spread for pattern in self._patterns())
            self._declarations[kind] = CvxpyProblem(numbers, patterns, self._for_mm)
        self._declaration = self._declarations[kind]
        self._declaration.fill(numbers)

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
            # Repairing can only scale a covariance, so it meets the equalities here.
            low, high = self.scaling.scaled_low, self.scaling.scaled_high
            room = np.minimum(scaled[1:] - low, high - scaled[1:])
            room = np.where(self.scaling.in_cones, 1, room.clip(0, 1))
            first = 1 + self.inequalities.size
            rows = densified(self._scaled_rows[first : first + self.equalities.size])
            scaled[1:] -= room * least_squares(rows[:, 1:] * room, rows @ scaled)
        for cone in form.cones:
            if cone.inner.side:
                own = slice(cone.columns.start, cone.columns.start + cone.inner.size)
                scaled[own] = cone.inner.semidefinite(scaled[own])
        # A covariance is repaired by a factor, so dust on an antenna that is off would lose it all.
        is_off = (self.scaling.ranges.low == 0) & (self.scaling.ranges.high == 0)
        return np.where(is_off, 0, self.scaling.basis @ scaled)

    def value(self) -> float:
        """Return the objective that the solver claims."""
        return float((self.scaling.form.objective @ (self.scaling.basis @ self._answer()))[0])

    def duals(self) -> Duals | None:
        """Return the duals of an answer, or those that show that there is none."""
        if any(each.dual_value is None for each in self._declaration.limits):
            return None
        prices = np.full(self._form.equal.size, np.nan)
        signs = np.repeat([1, -1], [self.inequalities.size, self.equalities.size])
        by_kind = (np.ravel(each.dual_value) for each in self._declaration.limits)
        found = signs * np.concatenate([[], *by_kind])
        prices[np.append(self.inequalities, self.equalities)] = found * self._factors / self._weight
        slopes = []
        terms = zip(self._form.terms, self.scaling.minorants, self._declaration.links, strict=True)
        for term, minorant, (below, copies) in terms:
            if below.dual_value is None:
                return None
            bent = np.zeros(term.places.size)
            for place, copy in copies.items():
                mixture = minorant.inner[place]
                weights, targets, sources = (np.ravel(a) for a in np.broadcast_arrays(*mixture))
                duals = np.ravel(copy.dual_value)[targets]
                bent += np.bincount(sources, weights * duals, bent.size)
            with np.errstate(all="ignore"):
                per_entry = minorant.gain / np.ravel(below.dual_value)
                slopes.append(minorant.linear + term.table(bent) * per_entry[:, None])
        return Duals(prices, slopes)

    def _answer(self) -> Vector:
        """A column that nothing uses has no value."""
        found = self._declaration.scaled.value
        return np.append(1.0, np.zeros(self._declaration.scaled.size) if found is None else found)

    def _rows(self, margins: Margins) -> list[Matrix]:
        """Return every affine part, in the order of ``Numbers``."""
        scaling, form = self.scaling, self.scaling.form
        # Each term of the objective is to count about one.
        count = (~form.in_cone[form.objective.indices]).sum()
        count += sum(form.objective[:, cone.columns].nnz > 0 for cone in form.cones)
        self._weight = max(count, 1) / scaling.extent
        limits = form.rows[np.append(self.inequalities, self.equalities)]
        self._factors = _row_factors(scaling, limits)
        # A row in which nothing can move becomes a constant.
        is_users = form.sources[np.append(self.inequalities, self.equalities)] >= 0
        offsets = np.where(self._factors > 0, -margins.rows * is_users, 1.0)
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
            if (is_off := scaling.fixed[span]).any():
                # A term that is switched off would leave its cone no interior.
                first = -1 - len(minorant.inner)
                rows[first] = _with_constants(rows[first], is_off, -2.0)
                for place in range(first + 1, 0):
                    rows[place] = _with_constants(rows[place], is_off, 1.0)
        return rows

    def _patterns(self) -> Iterator[Matrix]:
        """Yield, for each affine part, a matrix with an entry wherever it may have one."""
        form = self._form
        yield from (form.objective, form.rows[self.inequalities], form.rows[self.equalities])
        for (term, span), minorant in zip(form.each_term(), self.scaling.minorants, strict=True):
            marks = replace(term, arguments=ones_like(term.arguments))
            yield _less_linear(form, marks, span, -np.ones(term.places.shape))
            yield from (mixed(marks, each._replace(weights=1.0)) for each in minorant.inner)


def mixed(term: Term, mixture: Mixture) -> Matrix:
    """Return the rows of a mixture of a term's arguments."""
    shape = (int(np.max(mixture.targets)) + 1, term.arguments.shape[0])
    return build(*mixture, shape) @ term.arguments


def _less_linear(form: Form, term: Term, span: slice, linear: Table) -> Matrix:
    """Return a term's own columns, less the linear part of its minorant."""
    own = one_per_row(1.0, np.arange(span.start, span.stop), form.width)
    return own - tangents(term, linear)


def _with_constants(rows: Matrix, chosen: Mask, constant: float) -> Matrix:
    """Put a constant in the place of some rows."""
    kept = altered(rows, np.where(chosen[row_of(rows)], 0, rows.data))
    return kept + one_per_row(constant * chosen, 0, rows.shape[1])


def _row_factors(scaling: Scaling, rows: Matrix) -> Vector:
    """Return one over each row's size, or zero if nothing in it can move."""

    def steepest(matrix: Matrix) -> Vector:
        return np.asarray(row_maxima(matrix, np.abs(matrix.data) * (matrix.indices > 0)))

    form, slopes = scaling.form, steepest(rows @ scaling.basis)
    rounding = _VANISHED * steepest(abs(rows) @ abs(scaling.basis)) if form.cones else 0
    sizes = np.maximum(sizes_of(form, rows, scaling.units.columns), slopes)
    return np.asarray((slopes > rounding) / nonzero(sizes))
