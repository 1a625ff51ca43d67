"""MM on a model, from one start or from several."""

import contextlib
import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cvxsec.errors import InfeasibleError, NoFeasiblePointError, SolverError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.dual.infeasibility import convex_part_is_infeasible
from cvxsec.rate_models.mm import runaway
from cvxsec.rate_models.mm.climbing import Climber
from cvxsec.rate_models.mm.feasibility import nearest_to_feasible
from cvxsec.rate_models.mm.search import best_of, better, improved, without_clipping
from cvxsec.rate_models.mm.starts import Starts
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.reductions.chain import reduce_constraints, reduce_objective
from cvxsec.solving.ascent import Ascent, Stopping
from cvxsec.solving.solvers import OutOfTime, Solvers

_RUNAWAY = 1e30
_STEERING_TOLERANCE = 1e-3
_MOST_UNLIMITED = 1e6  # The rough search stops where an endless rise can still be seen.
_PATIENCE = 25  # Steps between two looks for a rise that never ends.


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
        """Return the better of the two natural points, if either can be mended."""
        return best_of(self.model.region, [self.starts.quiet, self.starts.equal])

    def climb(
        self, start: Vector | None, rough: bool = False, steps: int | None = None
    ) -> Ascent[Vector]:
        """Make a start feasible, improve it if it is ``rough`` or the default one, and climb."""
        model = self.model
        starts = self.starts
        x = model.region.repair(starts.quiet if start is None else start)
        if start is None and (x is None or not math.isfinite(model.form.score(x))):
            x = self.cheap_start()
        if x is None or not math.isfinite(model.form.score(x)):
            x = self._feasible(starts.quiet if start is None else start)
        is_easy = model.reduced.form.is_convex and not starts.unlimited.any()
        if (rough or start is None) and not is_easy:
            ceiling = np.where(starts.unlimited, _MOST_UNLIMITED * np.abs(x), np.inf)
            x = improved(model.region, x, starts.floor, ceiling)
        if start is None:
            x = better(model.region, x, starts.equal)
        if (rough or start is None) and model.form.cones:
            x = self._steered(x)
        run = self._climber.climb(
            x, replace(self.stop, max_iterations=steps) if steps else self.stop
        )
        runaway.refuse_endless_rise(model, run.point, self.starts.unlimited)
        model.check_value(run.rate)
        return run

    def best(self, start: Vector | None, restarts: int, seed: int) -> Best:
        """Climb from a start, and from some random ones."""
        rng = np.random.default_rng(seed)
        best, rows, failure, late = None, [], None, False
        for number in range(restarts + 1):
            if late := number > 0 and self.stop.is_late():
                break
            try:
                run = (
                    self.climb(self.starts.random(rng), rough=True) if number else self.climb(start)
                )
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

    def _steered(self, x: Vector) -> Vector:
        """Climb without cp.pos first. Under it, no beam would turn on a sub-carrier that loses."""
        if self._unclipped is None:
            return x
        with contextlib.suppress(SolverError):
            run = self._unclipped.climb(x, self.stop.loosened(_STEERING_TOLERANCE))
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
                "The objective is not finite at the start. Pass a start inside its domain."
            )
        if convex_part_is_infeasible(model, closest, self.starts.equal):
            raise InfeasibleError(
                "The constraints are infeasible: no point meets them all. At the closest point, "
                f"the one broken most is {model.worst(closest)}."
            )
        raise NoFeasiblePointError(
            f"The search found no point that meets {model.worst(closest)}. It is a local search, "
            "so there may be one. Try cvxsec.solve(model), more restarts or another start."
        )

    def _watch(self, x: Vector) -> None:
        unlimited = self.starts.unlimited
        if next(self._steps) % _PATIENCE == 0:
            runaway.refuse_endless_rise(self.model, x, unlimited)
        far = unlimited & (np.abs(x) > _RUNAWAY * np.maximum(np.abs(self.starts.equal), 1))
        if far.any():
            raise runaway.unbounded(self.model, far)
