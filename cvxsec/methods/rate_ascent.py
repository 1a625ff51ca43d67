"""MM on a model with rates: a feasible start, checked steps, and a look for a runaway."""

import contextlib
import dataclasses
import math
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.expressions import dense, short
from cvxsec.convex.minorant import Minorant
from cvxsec.convex.rate_model import RateModel
from cvxsec.convex.region import magnitude
from cvxsec.convex.rewriting import nonzero
from cvxsec.errors import NoFeasiblePointError, SolverError, UnboundedError
from cvxsec.methods.rate_start import improved, meet_convex_limits
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Ascent, Step, Stopping, ascend
from cvxsec.solving.solvers import OutOfTime, Solvers

_RUNAWAY = 1e30
_PATIENCE = 25  # Steps between two looks for a rise that never ends.


def climb(
    model: RateModel, start: Vector, solvers: Solvers, stop: Stopping, rough: bool = False
) -> Ascent[Vector]:
    """Make a start feasible, improve it if it is a ``rough`` one, and run the MM loop."""
    try:
        x = _meet_rate_limits(model, meet_convex_limits(model, start, solvers), solvers, stop)
    except OutOfTime:
        raise NoFeasiblePointError(
            "Time ran out before a feasible point was found. Raise time_limit."
        ) from None
    if not math.isfinite(model.value(x)):
        raise NoFeasiblePointError(
            "The objective is not finite at the start. Pass a start inside its domain."
        )
    x = improved(model, x) if rough else x
    run = ascend(x, model.value(x), _Stepper(model, x, solvers, stop), solvers, stop)
    _refuse_endless_rise(model, run.point)
    return run


class _Stepper:
    """Solves a surrogate and mends the answer. A second solver checks a step that would stop."""

    def __init__(self, model: RateModel, start: Vector, solvers: Solvers, stop: Stopping) -> None:
        self._model, self._solvers, self._tolerance = model, solvers, stop.tolerance
        self._farthest = _RUNAWAY * model.shares(start, model.convex.reach(start)[1])
        self._steps = 0

    def __call__(self, at: Vector, solver: str) -> Step[Vector]:
        model, surrogate = self._model, Minorant(self._model, at)
        self._steps += 1
        if self._steps % _PATIENCE == 0:
            _refuse_endless_rise(model, at)
        x, value, claimed, sure = self._solve(surrogate, solver)
        rate, now, bound = model.value(x), model.value(at), max(value, claimed)
        if not sure or rate - now <= self._tolerance * abs(rate) + surrogate.noise:
            for other in self._solvers.others(solver):
                with contextlib.suppress(SolverError):
                    bound = max(bound, self._solve(surrogate, other)[1])
                    break
            else:
                if not sure:
                    raise SolverError(f"{solver} was unsure of an answer that no other confirmed")
        if rate > now and (np.abs(x) > self._farthest).any():
            raise _unbounded(model, np.abs(x) > self._farthest)
        return Step(x, rate, value, bound, surrogate.noise)

    def _solve(self, surrogate: Minorant, solver: str) -> tuple[Vector, float, float, bool]:
        """Return a feasible point, its value after and before mending, and if it is optimal."""
        answer = surrogate.solve(solver, self._solvers.seconds_left())
        x = self._model.region.repair(self._model.space.join(answer.powers))
        if x is None:
            raise SolverError(f"{solver} returned a point that could not be made feasible")
        return x, surrogate.value_at(x), answer.value, answer.status == cp.OPTIMAL


def _meet_rate_limits(model: RateModel, x: Vector, solvers: Solvers, stop: Stopping) -> Vector:
    """Run MM on the rates' shortfall, over the convex constraints, until there is none."""
    if (mended := model.region.repair(x)) is not None:
        return mended
    model.space.put(x)
    parts = [cp.pos(cp.multiply(1 / nonzero(dense(magnitude(e))), e)) for e in model.rate_limits]
    search = model.with_objective(-cp.sum(cp.hstack([cp.sum(part) for part in parts])))
    stop = dataclasses.replace(stop, tolerance=TOLERANCE, max_iterations=MAX_ITERATIONS)
    run = ascend(x, search.value(x), _Stepper(search, x, solvers, stop), solvers, stop)
    if (mended := model.region.repair(run.point)) is not None:
        return mended
    if run.status == Status.TIME_LIMIT:
        raise OutOfTime
    raise NoFeasiblePointError(
        f"The search found no point that meets {short(model.region.worst(run.point))}. It is a "
        "local search, so there may be one. Try more restarts, another start or a lower rate."
    )


def _refuse_endless_rise(model: RateModel, x: Vector) -> None:
    """A secrecy rate levels off as the power grows, so MM can stop where there is no maximum."""
    space, free = model.space, ~np.isfinite(model.convex.reach(x)[0])
    if not free.any():
        return
    # All that have no limit grow together, and then each variable by itself.
    owners = np.repeat(space.names, [variable.size for variable in space.variables])
    for growing in [free, *(free & (owners == name) for name in space.names)]:
        if growing.any() and _rises_along(model, x, growing):
            raise _unbounded(model, growing & (x != 0))


def _rises_along(model: RateModel, x: Vector, growing: Any) -> bool:
    """Whether the objective rises and never falls back, as some entries grow by 24 decades."""
    now = model.value(x)
    floor = now + 1e-9 * abs(now)
    for factor in (1e3, 1e6, 1e12, 1e24):
        with np.errstate(all="ignore"):
            point = model.region.repair(np.where(growing, x * factor, x))
            # Mending may restore a limit's offset, but must not undo the growth.
            if (
                point is None
                or not np.abs(point[growing]).max() > factor / 10 * np.abs(x[growing]).max()
            ):
                return False
            value = model.value(point)
        if not value > floor:
            return False
        floor = value - 1e-12 * abs(value)
    return True


def _unbounded(model: RateModel, entries: Any) -> UnboundedError:
    name = model.space.name_at(int(entries.argmax()))
    return UnboundedError(
        f"The model is unbounded: its objective keeps rising as {name} grows, so it has no "
        f"maximum. Give {name} a budget or a peak."
    )
