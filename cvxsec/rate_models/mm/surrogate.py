"""The convex problem that each MM step solves, declared once and then given new numbers.

Its one variable holds every column of the reduced form, scaled by a ``Frame``. A term's column may
not exceed the term's minorant. The objective and the rows rise with every term, so the surrogate is
below the model, and touches it at the iterate.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.mm.frame import Frame, basis_pattern
from cvxsec.rate_models.mm.parametrised import Parametrised
from cvxsec.rate_models.numeric.form import tangents
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    build,
    finite,
    nonzero,
    one_per_row,
    ones_like,
    scaled_rows,
    stacked,
    touches,
)
from cvxsec.rate_models.numeric.matrix_rates import embedded
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.terms import TIE, Mixture, Term
from cvxsec.rate_models.numeric.units import find_units, objective_extent, sizes_of
from cvxsec.rate_models.reductions.chain import Chain

_DUST = 1e-8  # Of a unit, what an interior-point solver leaves of a zero.
_PULL = 1e-7  # The price of moving a variable with no limit, which would drift where nothing binds.
_TYPICAL_SHARE = 1e-3  # A smaller share is scaled as if it were this, so that it can grow again.


class Surrogate:
    """The surrogate of a reduced form, at one feasible point after another.

    Attributes:
        problem: The declaration.
        inequalities, equalities: The form's rows, less those that make its box.
        frame: The scale and the box at the iterate.
        minorants: Each term's minorant there.
        noise: The error that a solver's tolerance can leave in the value.
    """

    def __init__(self, reduced: Chain, x: Vector) -> None:
        self.reduced, self.form = reduced, reduced.form
        form, kept = self.form, np.unique(reduced.region.origins)
        self.inequalities = form.rows[kept[~form.equal[kept]]]
        self.equalities = form.rows[kept[form.equal[kept]]]
        self._ranged_at = np.nan
        self._touch(x)
        self._declare()
        self._fill()

    def move_to(self, x: Vector) -> None:
        """Touch the model at another point, without compiling again.

        The exception is when a term's first rate becomes faint, or its last one stops being so.
        """
        before = [len(minorant.inner) for minorant in self.minorants]
        self._touch(x)
        if before != [len(minorant.inner) for minorant in self.minorants]:
            self._declare()
        self._fill()

    def point(self, swept: bool = False) -> Vector:
        """Return the solver's answer in the variables from before the reductions.

        If ``swept``, what the solver cannot tell from zero is zero.
        """
        scaled = self._answer()
        if swept:
            scaled[(np.abs(scaled) < _DUST) & ~self.form.in_cone] = 0
        for cone in self.form.cones:
            scaled[cone.columns] = cone.form.semidefinite(scaled[cone.columns])
        return self.reduced.back((self.frame.basis @ scaled)[self.form.variables])

    def value(self) -> float:
        """Return the objective that the solver claims."""
        return float((self.form.objective @ (self.frame.basis @ self._answer()))[0])

    def _answer(self) -> Vector:
        return np.append(1.0, np.asarray(self._scaled.value))

    def _touch(self, x: Vector) -> None:
        """Find the scale and the minorants at a point."""
        form, reduced = self.form, self.reduced
        values, typical = form.values(reduced.forward(x)), reduced.forward(x, _TYPICAL_SHARE)
        # Where a better point can be is found anew whenever the objective's size has changed much.
        score = float((form.objective @ values)[0])
        if not abs(score - self._ranged_at) <= min(abs(score), abs(self._ranged_at)):
            self._ranges = find_ranges(reduced.region, [typical], score)
            self._ranged_at = score
        self._units = find_units(
            form, self._ranges, form.values(typical) if form.phases else values
        )
        values = finite(values)
        self.frame = Frame(reduced.region, self._ranges, values, self._units)
        self._extent = objective_extent(form, self._units.columns)
        self.noise = 10 * TIE * self._extent
        with np.errstate(all="ignore"):
            pairs = zip(form.terms, self._units.arguments, strict=True)
            self.minorants = [term.minorant(term.at(values), sizes) for term, sizes in pairs]

    def _declare(self) -> None:
        """State the problem. ``_fill`` gives its affine parts their numbers, in the same order."""
        form, spread = self.form, basis_pattern(self.form)
        self._scaled = scaled = cp.Variable(form.width - 1, name="scaled")
        self._parts: list[Parametrised] = []

        def affine(pattern: Matrix, name: str) -> cp.Expression:
            self._parts.append(Parametrised(abs(pattern) @ spread, scaled, name))
            return self._parts[-1].expression

        goal, constraints = affine(form.objective, "objective"), []
        if self.inequalities.shape[0]:
            constraints.append(affine(self.inequalities, "limits") >= 0)
        if self.equalities.shape[0]:
            constraints.append(affine(self.equalities, "equalities") == 0)
        for number, (term, span) in enumerate(form.each_term()):
            name = f"{type(term).__name__.lower()}{number}"
            marks = replace(term, arguments=ones_like(term.arguments))
            rest = affine(self._less_linear(marks, span, -np.ones(term.places.shape)), name)
            mixtures = (each._replace(weights=1.0) for each in self.minorants[number].inner)
            inner = [affine(mixed(marks, each), f"{name}_{n}") for n, each in enumerate(mixtures)]
            curve = term.curve(inner)
            constraints += [rest <= curve.expression, *curve.constraints] if curve else [rest <= 0]
        constraints += [embedded(cone.form, scaled[cone.part]) >> 0 for cone in form.cones]

        self._boxed = np.flatnonzero(~form.in_cone[1:])
        if self._boxed.size:
            boxed = scaled[self._boxed] if form.cones else scaled
            self._low, self._high = (cp.Parameter(boxed.size, name=n) for n in ("low", "high"))
            constraints += [boxed >= self._low, boxed <= self._high]
        unlimited = ~np.isfinite(self._ranges.high - self._ranges.low) & ~form.in_cone
        self._free = np.flatnonzero(unlimited[form.variables])
        if self._free.size:
            self._now = cp.Parameter(self._free.size, name="now")
            goal = goal - _PULL * cp.norm1(scaled[self._free] - self._now)
        self.problem = cp.Problem(cp.Maximize(goal), constraints)

    def _fill(self) -> None:
        form, frame = self.form, self.frame
        # Each term of the objective is to count about one.
        parts = [form.objective * (max(form.objective.nnz, 1) / self._extent)]
        if self.inequalities.shape[0]:
            parts.append(self._scaled_limits(self.inequalities, idle=1.0))
        if self.equalities.shape[0]:
            parts.append(self._scaled_limits(self.equalities, idle=0.0))
        for (term, span), minorant in zip(form.each_term(), self.minorants, strict=True):
            size = minorant.gain if minorant.inner else self._units.columns[span]
            parts.append(scaled_rows(self._less_linear(term, span, minorant.linear), 1 / size))
            parts += [mixed(term, mixture) for mixture in minorant.inner]

        numbers, first = (stacked(parts) @ frame.basis).sorted_indices(), 0
        for part in self._parts:
            part.fill(numbers, first)
            first += part.expression.size
        if self._boxed.size:
            self._low.save_value(frame.scaled_low[self._boxed])
            self._high.save_value(frame.scaled_high[self._boxed])
        if self._free.size:
            self._now.save_value(frame.scaled_now[self._free])
        self._scaled.value = None

    def _less_linear(self, term: Term, span: slice, linear: Vector) -> Matrix:
        """Return a term's own columns, less the linear part of its minorant."""
        own = one_per_row(1.0, np.arange(span.start, span.stop), self.form.width)
        return own - tangents(term, linear)

    def _scaled_limits(self, rows: Matrix, idle: float) -> Matrix:
        """Divide each row by its size. One in which nothing can move becomes a constant."""
        moves = touches(rows, ~self.frame.fixed)
        scaled = scaled_rows(rows, moves / nonzero(sizes_of(self.form, rows, self._units.columns)))
        return scaled if moves.all() else scaled + one_per_row(idle * ~moves, 0, rows.shape[1])


def mixed(term: Term, mixture: Mixture) -> Matrix:
    """Return the rows of a mixture of a term's arguments."""
    shape = (int(np.max(mixture.targets)) + 1, term.arguments.shape[0])
    return build(*mixture, shape) @ term.arguments
