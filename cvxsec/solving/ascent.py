"""The one MM loop (Algorithm 2), whatever the model and whatever solves its surrogate."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from cvxsec.errors import SolverError
from cvxsec.model import checks
from cvxsec.model.status import Status
from cvxsec.solving.solvers import ACCURACY, OutOfTime, Solvers, require_near

Point = TypeVar("Point")

TOLERANCE = 1e-5
MAX_ITERATIONS = 1000

# A step may leave this share of the surrogate's rise to the next one.
_UNCLAIMED = 1e-3


class Step(NamedTuple, Generic[Point]):
    """A solver's answer after projection, with the numbers that judge it."""

    point: Point
    rate: float
    """The true objective at the point."""
    surrogate: float
    """The surrogate at the point."""
    bound: float
    """What the surrogate's maximum does not exceed."""
    noise: float
    """The size below which a difference between these numbers means nothing."""


class Ascent(NamedTuple, Generic[Point]):
    """Where a run ended, and how it got there."""

    point: Point
    rate: float
    status: Status
    history: list[dict[str, Any]]


@dataclass(frozen=True)
class Stopping:
    """When the loop stops."""

    tolerance: float
    max_iterations: int
    deadline: float

    @classmethod
    def checked(cls, tolerance: float, max_iterations: int, time_limit: float | None) -> "Stopping":
        """Check a user's options, and start the clock."""
        seconds = math.inf if time_limit is None else checks.positive(time_limit, "time_limit")
        return cls(
            checks.tolerance(tolerance, "tolerance"),
            checks.count(max_iterations, "max_iterations"),
            time.perf_counter() + seconds,
        )

    def is_late(self) -> bool:
        """Whether the time limit has passed."""
        return time.perf_counter() >= self.deadline

    def loosened(self, tolerance: float) -> "Stopping":
        """Return these rules with at least some tolerance."""
        return replace(self, tolerance=max(self.tolerance, tolerance))


def ascend(
    point: Point,
    rate: float,
    maximise: Callable[[Point, str], Step[Point]],
    solvers: Solvers,
    stop: Stopping,
) -> Ascent[Point]:
    """Maximise one surrogate after another until the rate's fractional rise is small.

    Args:
        point: A feasible start.
        rate: The objective there.
        maximise: Solves the surrogate at a point, on the solver that it is given.
        solvers: Who solves, and who takes over.
        stop: The stopping rules.
    """
    history = [{"iteration": 0, "rate": rate, "solver": "start"}]
    for iteration in range(1, stop.max_iterations + 1):
        if stop.is_late():
            return Ascent(point, rate, Status.TIME_LIMIT, history)
        try:
            attempt = partial(_checked, maximise, point, rate)
            step = solvers.run(attempt, f"MM iteration {iteration}")
        except OutOfTime:
            return Ascent(point, rate, Status.TIME_LIMIT, history)
        except SolverError as error:
            if iteration == 1 or not solvers.fallback:
                raise
            solvers.warn(str(error))
            return Ascent(point, rate, Status.SOLVER_FAILED, history)
        rise = step.rate - rate
        if rise > 0:  # Otherwise the step lost no more than the solver's accuracy, and is dropped.
            point, rate = step.point, step.rate
        history.append({"iteration": iteration, "rate": rate, "solver": solvers.current})
        if rise <= stop.tolerance * abs(rate) + step.noise:
            return Ascent(point, rate, Status.CONVERGED, history)
    return Ascent(point, rate, Status.ITERATION_LIMIT, history)


def _checked(
    maximise: Callable[[Point, str], Step[Point]], point: Point, rate: float, solver: str
) -> Step[Point]:
    step = maximise(point, solver)
    if step.surrogate < rate - ACCURACY * abs(rate) - step.noise:
        raise SolverError(f"{solver} lowered the surrogate from {rate:.9g} to {step.surrogate:.9g}")
    slack = step.noise + _UNCLAIMED * max(step.bound - rate, 0)
    require_near(solver, step.surrogate, step.bound, slack)
    return step
