"""The optimum of a convex form by one conic solve, with a bound that does not trust the solver.

The solver's duals give a tangent for each term and a price for each row, and ``weak_duality`` turns
those into a bound, as it would any others. See Jansson, Chaykin and Keil, "Rigorous error bounds
for the optimal value in semidefinite programming", SIAM J. Numer. Anal. 46(1).

A solver's answer misses its cones by about its tolerance. So the problem that it gets is tightened
by a margin, and its point is then feasible. Likewise each variable that could go far is given a
small reward for doing so. Its true weight is then negative, and the bound needs no limit on it.
"""

import math

import cvxpy as cp
import numpy as np

from cvxsec.errors import SolverError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.conic.problem import ConicProblem, Duals, Margins
from cvxsec.rate_models.conic.scaling import Scaling
from cvxsec.rate_models.goal import Goal, Proof
from cvxsec.rate_models.numeric.caps import cap_jointly
from cvxsec.rate_models.numeric.extremes import Minima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import stacked
from cvxsec.rate_models.numeric.ranges import (
    Ranges,
    branches_of,
    cuts,
    enclosing_cuts,
    find_ranges,
    narrowed,
    rows_to_achieve,
)
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import scaled_rows
from cvxsec.rate_models.numeric.semidefinite import Semidefinite
from cvxsec.rate_models.numeric.units import find_units, with_round_cones
from cvxsec.rate_models.weak_duality import NO_OWNER, Lagrangian
from cvxsec.solving.solvers import Solvers

_MOST_SOLVES = 6  # The first nearly always does. Each further one is scaled at the last answer.
_WIDEST_MARGIN = 1e-7  # A hundred times a solver's tolerance.
_MARGIN_PER_GAP = 3e-3  # A narrower gap gets a narrower margin.
_FAR = 1e2  # How many of its units a variable must be able to go, to get a reward.
_DUST = 1e-3  # Of its last unit, the least that a variable's next one can be.
_SOLVED = 0.2  # Of the gap, how far a relaxation's bound may be above the solver's value.


def solve_convex(
    region: Region, guess: Vector, goal: Goal, solvers: Solvers, is_relaxation: bool = False
) -> Proof:
    """Search one form, as ``ConvexSearch.solve`` does."""
    return ConvexSearch(region, solvers).solve(region, guess, goal, is_relaxation)


class ConvexSearch:
    """Bounds convex forms that differ from a first one only in their numbers.

    Args:
        region: That form.
        solvers: Who solves.
    """

    def __init__(self, region: Region, solvers: Solvers) -> None:
        self._problem = ConicProblem(region, for_mm=False)
        self._solvers, self._forms, self._is_relaxation = solvers, 0, False
        self._parabolas = True

    def solve(
        self, region: Region, guess: Vector, goal: Goal, is_relaxation: bool = False
    ) -> Proof:
        """Offer the goal a form's optimum, and bound the points that could beat its score.

        A relaxation's points need not be the model's. It gets no margin, and is ``OPTIMAL`` once
        its bound is near the solver's value.
        """
        self._forms, self._is_relaxation = self._forms + 1, is_relaxation
        result = Proof(math.inf, Status.OPTIMAL)
        margin = min(_WIDEST_MARGIN, _MARGIN_PER_GAP * goal.gap)
        # Rows on scalars are repaired exactly, and need no margin unless that has failed.
        inset, row_inset = margin, margin * region.form.is_semidefinite
        reward, sizes, last_gap = margin / 4, None, math.inf
        if is_relaxation:
            inset = row_inset = 0
        for _ in range(_MOST_SOLVES):
            ranges = find_ranges(region, [guess], goal.score)
            if ranges.is_empty:
                return result._replace(bound=-math.inf)
            if _has_silent_antenna(region.form, ranges):
                inset = row_inset = 0
            scaling = _scaling(region, ranges, guess, sizes, self._parabolas)
            status = self._call(scaling, Margins(inset, row_inset, reward * _directions(scaling)))
            result = result._replace(obstacle=f"{self._solvers.current} last said {status!r}")
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                values, score = self._problem.columns(), goal.score
                goal.offer(values)
                result = self._improved(result._replace(values=values), region, ranges, goal)
                if self._is_done(result.bound, goal):
                    return result
                gap = result.bound - (self._problem.value() if is_relaxation else goal.score)
                if sizes is not None and _has_parabola(scaling):
                    self._parabolas = False  # A rate only looked faint.
                elif gap > last_gap / 2:
                    break
                if goal.score == score and not is_relaxation:  # The point was not feasible.
                    inset, row_inset = 10 * inset, 10 * inset
                (guess, sizes), last_gap = _next_sizes(scaling, values), gap
            elif self._is_refuted(region, scaling, goal, status):
                return result._replace(bound=-math.inf)
            elif inset and ("infeasible" in status or not reward):
                inset = row_inset = 0  # The form may have no interior.
            elif reward:
                reward = 0  # Some variable may cost nothing, and have no limit.
            else:
                break
            if goal.is_late():
                break
        return result._replace(status=goal.status(result.bound))

    def _call(self, scaling: Scaling, margins: Margins) -> str:
        self._problem.place(scaling, margins, reused=self._forms > 1)
        solvers = self._solvers
        try:
            return self._problem.call(solvers.current, solvers.seconds_left())
        except SolverError:
            return str(cp.settings.SOLVER_ERROR)

    def _is_done(self, bound: float, goal: Goal) -> bool:
        if goal.is_met(bound) or not self._is_relaxation or bound == math.inf:
            return goal.is_met(bound)
        open_gap = bound - goal.score if math.isfinite(goal.score) else 0
        return bound - self._problem.value() <= _SOLVED * max(goal.allowance(bound), open_gap)

    def _improved(self, result: Proof, region: Region, ranges: Ranges, goal: Goal) -> Proof:
        """Check the duals of an answer. Tighter ranges take time, and are found only if need be."""
        assert result.values is not None
        duals = self._problem.duals()
        if duals is None:
            return result
        lagrangian = _lagrangian(self._problem.scaling, result.values, duals, with_objective=True)
        bound = lagrangian.bound(ranges.low, ranges.high)
        if not self._is_done(bound, goal):
            ranges = _tightened(region, ranges, result.values, goal.score)
            bound = -math.inf if ranges.is_empty else lagrangian.bound(ranges.low, ranges.high)
        return result._replace(bound=bound, prices=duals.prices) if bound < result.bound else result

    def _is_refuted(self, region: Region, scaling: Scaling, goal: Goal, status: str) -> bool:
        """Whether it is proved that no point of the form reaches the goal's score."""
        ranges = _tightened(region, scaling.ranges, scaling.values, goal.score)
        duals = self._problem.duals() if "infeasible" in status else None
        if ranges.is_empty or duals is None:
            return ranges.is_empty
        return _lagrangian(scaling, scaling.values, duals, False).bound(ranges.low, ranges.high) < 0


def _scaling(
    region: Region, ranges: Ranges, guess: Vector, sizes: Vector | None, parabolas: bool
) -> Scaling:
    form = region.form
    is_fixed = (ranges.low >= ranges.high)[form.variables]
    values = form.values(np.where(is_fixed, ranges.low[form.variables], guess))
    units = find_units(form, ranges, values, sizes)
    return Scaling(region, ranges, values, units, trusted=False, parabolas=parabolas)


def _has_silent_antenna(form: Form, ranges: Ranges) -> bool:
    """Whether a covariance has no interior, as when a choice has switched an antenna off."""
    whole = [cone for cone in form.cones if cone.face is None]
    return any((ranges.high[cone.columns][: cone.form.side] <= 0).any() for cone in whole)


def _has_parabola(scaling: Scaling) -> bool:
    pairs = zip(scaling.form.terms, scaling.minorants, strict=True)
    return any(isinstance(t, Rates) and len(m.inner) > 1 + t.has_share for t, m in pairs)


def _next_sizes(scaling: Scaling, values: Vector) -> tuple[Vector, Vector]:
    """Return the point and the sizes at which to scale the next solve, given an answer."""
    form, units = scaling.form, np.abs(scaling.units.columns)
    moves = ~form.is_term & ~scaling.fixed & (units > 0)
    shrinkage = np.clip(np.max(np.abs(values[moves]) / units[moves], initial=0), _DUST**2, 1)
    sizes = np.where(form.is_term, 0, np.maximum(np.abs(values), _DUST * shrinkage * units))
    # A term may have no finite slopes at the very edge of its domain.
    point = values + _DUST**2 * shrinkage * (scaling.values - values)
    point = np.where((scaling.ranges.low >= 0) & ~form.in_cone, np.maximum(point, sizes), point)
    return point[form.variables], with_round_cones(form, sizes, np.abs(values))


def _directions(scaling: Scaling) -> Vector:
    """Return the sign of each scaled column's reward: the way in which it could go far."""
    form, ranges, units = scaling.form, scaling.ranges, scaling.units.columns
    down, up = ranges.low < -_FAR * np.abs(units), ranges.high > _FAR * np.abs(units)
    signs = np.where(down & up, np.sign(form.objective.toarray()[0]), 1.0 * up - down)
    signs[scaling.fixed] = -1
    signs[form.is_term | form.in_cone] = 0
    for cone in form.cones:
        signs[cone.columns][: cone.inner.side] = 1
    return np.asarray(signs[1:])


def _lagrangian(scaling: Scaling, values: Vector, duals: Duals, with_objective: bool) -> Lagrangian:
    """An equality with a negative price is its other direction, with a positive one."""
    form, priced = scaling.form, np.flatnonzero(~np.isnan(duals.prices))
    signs = np.where(form.equal[priced] & (duals.prices[priced] < 0), -1.0, 1.0)
    tangents = cuts(form, values, duals.slopes)
    tangents = tangents.only(~scaling.fixed[tangents.owners])
    rows = stacked([scaled_rows(form.rows[priced], signs), tangents.gaps()])
    owners = np.append(np.full(priced.size, NO_OWNER), tangents.owners)
    prices = np.append(signs * duals.prices[priced], np.ones(tangents.owners.size))
    return Lagrangian(form, rows, owners, prices, with_objective)


def _tightened(region: Region, ranges: Ranges, values: Vector, score: float) -> Ranges:
    """Narrow some ranges by the rows that norms and matrix inequalities imply."""
    form = region.form
    rows = [rows_to_achieve(region, score), enclosing_cuts(form, values)]
    unlimited = form.in_cone & ~np.isfinite(ranges.high)
    if unlimited.any():
        rows += [t.cancelling_rows(unlimited) for t in form.terms if isinstance(t, Semidefinite)]
    low, high = ranges.low.copy(), ranges.high.copy()
    found = narrowed(form, stacked(rows), low, high, [values[form.variables]])
    if not np.isfinite(found.high - found.low)[form.variables].all():
        cap_jointly(form, stacked([*rows, branches_of(form, Minima).gaps()]), found.low, found.high)
    return found
