"""MM on a model, from one start or from several."""

import contextlib
import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cvxsec.errors import NoFeasiblePointError, SolverError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.best_point import BestPoint
from cvxsec.rate_models.conic.bounding import solve_convex
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.mm import runaway
from cvxsec.rate_models.mm.climbing import Climber
from cvxsec.rate_models.mm.feasibility import nearest_to_feasible, within_convex_part
from cvxsec.rate_models.mm.local_search import best_of, better, rprop, without_clipping
from cvxsec.rate_models.mm.rounding import Rounding
from cvxsec.rate_models.mm.starts import Starts
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.reductions.chain import reduce_constraints, reduce_objective
from cvxsec.solving.ascent import Ascent, Stopping
from cvxsec.solving.solvers import OutOfTime, Solvers

_RUNAWAY = 1e30
_STEERING_TOLERANCE = 1e-3
_MOST_UNLIMITED = 1e6  # Rprop stops where an endless rise can still be seen.
_STEPS_PER_LOOK = 25  # Steps between two looks for a rise that never ends.


class Best(NamedTuple):
    """The best of several runs."""

    run: Ascent[Vector]
    status: Status
    starts: list[dict[str, Any]]
    """A row per start, with the value and the status that it led to."""


class Runs:
    """MM runs on one model, which share its solvers and its compiled surrogate."""

    def __init__(self, model: Model, solvers: Solvers, stop: Stopping) -> None:
        model.check_box()
        self.model, self.starts = model, Starts(model)
        self.solvers, self.stop = solvers, stop
        self._climber = Climber(model.region, model.reduced, solvers, self._watch)
        self._steps = itertools.count(1)

    def cheap_start(self) -> Vector | None:
        """Return the better of the two natural points, if either can be repaired."""
        return best_of(self.model.region, [self.starts.quiet, self.starts.equal])

    def default_start(self) -> Vector:
        """Return a feasible point at the right orders of magnitude."""
        region, starts = self.model.region, self.starts
        if self._conic_optimum is not None:
            return self._conic_optimum
        x = self._rounded(starts.quiet) if self.model.form.choices else self._repaired(starts.quiet)
        x = self._repaired(starts.equal) if x is None else x
        x = self._after_rprop(self._feasible(starts.quiet) if x is None else x)
        return self._steered(better(region, x, starts.equal), starts.loud)

    def random_start(self, rng: np.random.Generator) -> Vector:
        """Return another such point."""
        drawn = self.starts.random(rng)
        return self._steered(self._after_rprop(self.made_feasible(drawn)), drawn)

    def made_feasible(self, start: Vector) -> Vector:
        """Return a feasible point near a given one."""
        x = self._repaired(start)
        return self._feasible(start) if x is None else x

    def climb(self, x: Vector, steps: int | None = None) -> Ascent[Vector]:
        """Climb from a feasible point."""
        stop = replace(self.stop, max_iterations=steps) if steps else self.stop
        try:
            run = self._climber.climb(x, stop)
            runaway.refuse_endless_rise(self.model, run.point, self.starts.unlimited)
        except runaway.WrongWay as error:
            return self.climb(error.point, steps)
        self.model.check_value(run.rate)
        return run

    def best(self, start: Vector | None, restarts: int, seed: int, must_step: bool = True) -> Best:
        """Climb from a start, and from some random ones.

        Unless the first run ``must_step``, a start from which no solver can move counts as it is.
        """
        rng = np.random.default_rng(seed)
        best, rows, failure, late = None, [], None, False
        for number in range(restarts + 1):
            if late := number > 0 and self.stop.is_late():
                break
            try:
                if number:
                    x = self.random_start(rng)
                else:
                    x = self.default_start() if start is None else self.made_feasible(start)
                is_settled = number == 0 and start is None and self._conic_optimum is not None
                has_answer = best is not None or is_settled or not must_step
                may_fail = self.solvers.fallback and has_answer
                run = self._climb_or_stay(x) if may_fail else self.climb(x)
            except NoFeasiblePointError as error:
                failure = failure or error
                value, status = math.nan, "no feasible point"
            else:
                value, status = self.model.value_of(run.rate), str(run.status)
                best = run if best is None or run.rate > best.rate else best
                late = run.status == Status.TIME_LIMIT
            rows.append({"start": number, "rate": value, "status": status})
        if best is None:
            raise failure or NoFeasiblePointError()
        return Best(best, Status.TIME_LIMIT if late else best.status, rows)

    def _climb_or_stay(self, x: Vector) -> Ascent[Vector]:
        try:
            return self.climb(x)
        except SolverError:
            score = self.model.form.score(x)
            history = [{"iteration": 0, "rate": score, "solver": "start"}]
            return Ascent(x, score, Status.SOLVER_FAILED, history)

    def _repaired(self, start: Vector) -> Vector | None:
        x = self.model.region.repair(start)
        return x if x is not None and math.isfinite(self.model.form.score(x)) else None

    @cached_property
    def _conic_optimum(self) -> Vector | None:
        """MM's trust region suits powers. In beams and matrices, a convex model needs none."""
        model, reduced = self.model, self.model.reduced
        is_in_powers = not reduced.form.is_semidefinite and (model.region.least >= 0).all()
        if is_in_powers or not reduced.form.is_convex or reduced.scalars is not None:
            return None
        goal = BestPoint(model.region, reduced, self.stop.tolerance, self.stop.deadline)
        found = solve_convex(reduced.region, reduced.forward(self.starts.quiet), goal, self.solvers)
        return goal.point if found.bound < math.inf else None

    def _rounded(self, near: Vector) -> Vector | None:
        return Rounding(self.model, self.solvers, self.stop, near).from_relaxation()

    def _after_rprop(self, x: Vector) -> Vector:
        model, unlimited = self.model, self.starts.unlimited
        if model.reduced.form.is_convex and model.reduced.scalars is None and not unlimited.any():
            return x
        ceiling = np.where(unlimited, _MOST_UNLIMITED * np.abs(x), np.inf)
        return rprop(model.region, x, self.starts.floor, ceiling)

    def _steered(self, x: Vector, other: Vector) -> Vector:
        """Return a point, or where MM takes another one without cp.pos, if that is better.

        Rprop cannot turn a beam. Nor can MM, where cp.pos hides a losing sub-carrier.
        """
        start = self._repaired(other) if self.model.form.cones else None
        if start is None or self._unclipped is None:
            return x
        with contextlib.suppress(SolverError):
            run = self._unclipped.climb(start, self.stop.loosened(_STEERING_TOLERANCE))
            return better(self.model.region, x, run.point)
        return x

    @cached_property
    def _unclipped(self) -> Climber | None:
        form = without_clipping(self.model.form)
        if form is self.model.form:
            return None
        reduced = reduce_objective(reduce_constraints(form, self.model.space))
        return Climber(Region(form), reduced, self.solvers)

    def _feasible(self, start: Vector) -> Vector:
        model = self.model
        if model.reduced.scalars is not None:
            x = Rounding(model, self.solvers, self.stop, start).at_own_scalars()
            if x is not None or (x := self._rounded(start)) is not None:
                return x
        # Neither repair nor MM from outside can be relied on to get into a semidefinite cone.
        if model.form.is_semidefinite:
            inside = within_convex_part(model, start, self.solvers)
            start = start if inside is None else inside
        try:
            closest = nearest_to_feasible(model, start, self.solvers, self.stop)
        except OutOfTime:
            raise NoFeasiblePointError(
                "Time ran out before a feasible point was found. Raise time_limit."
            ) from None
        x = model.region.repair(closest)
        if x is not None and math.isfinite(model.form.score(x)):
            return x
        if x is not None:
            raise NoFeasiblePointError(
                "The objective is not finite at the feasible point that was found. If it takes a "
                "logarithm or an inverse of something that is always zero, leave that out. "
                "Otherwise give model.solve a start inside its domain."
            )
        if not model.form.is_semidefinite:
            within_convex_part(model, self.starts.quiet, self.solvers)
        raise NoFeasiblePointError(
            f"The search found no point that meets {model.worst(closest)}. It is a local search, "
            "so there may be one. Give model.solve more restarts or another start."
        )

    def _watch(self, x: Vector) -> None:
        unlimited = self.starts.unlimited
        if next(self._steps) % _STEPS_PER_LOOK == 0:
            runaway.refuse_endless_rise(self.model, x, unlimited)
        runaway.refuse_vanishing_cost(self.model, x, self.starts.equal)
        far = unlimited & (np.abs(x) > _RUNAWAY * np.maximum(np.abs(self.starts.equal), 1))
        if far.any():
            runaway.refuse_endless_rise(self.model, x, unlimited)
            raise runaway.unbounded(self.model, far)
