"""A feasible point of a model with choices or products, by solving its relaxation and rounding."""

import contextlib
import math

import numpy as np

from cvxsec.errors import SolverError
from cvxsec.model.status import Status
from cvxsec.rate_models.best_point import BestPoint
from cvxsec.rate_models.conic.bounding import solve_convex
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.goal import Goal, Proof
from cvxsec.rate_models.intervals import IntervalSearch, Task
from cvxsec.rate_models.mm.climbing import Climber
from cvxsec.rate_models.mm.feasibility import feasible_point
from cvxsec.rate_models.numeric.arrays import Table, Vector
from cvxsec.rate_models.reductions.chain import Chain
from cvxsec.solving.ascent import Stopping
from cvxsec.solving.solvers import OutOfTime, Solvers

_MOST_NODES = 100  # The first nearly always gives a point.
_ENOUGH_SOLVES = 12  # After so many, any point will do.
_NEAR_ENOUGH = 1e-2  # Before that, only one whose score is this near the relaxation's, relative.
_IN_USE = 1e-3  # A relaxed choice that is more than a solver's dust.
_TOLERANCE = 1e-3  # Of MM on a relaxation, which only has to show which way to round.


class _RoundingUpToo(IntervalSearch):
    """Under p ≤ peak·x, a relaxed x is only p / peak, which can be small though p is needed."""

    def seek_point(self, box: Table, near: Vector, last: Vector | None = None) -> None:
        super().seek_point(box, near, last)
        is_used = self.scalars.is_choice & (near > _IN_USE)
        super().seek_point(box, np.where(is_used, (1 + near) / 2, near), last)


class Rounding(BestPoint):
    """The search over intervals with MM in the place of a bound, until it has a fair point."""

    def __init__(self, model: Model, solvers: Solvers, stop: Stopping, near: Vector) -> None:
        super().__init__(model.region, model.reduced, stop.tolerance, stop.deadline)
        self._solvers, self._stop = solvers, stop.loosened(_TOLERANCE)
        self._near = model.reduced.forward(near)
        self._search = _RoundingUpToo(model.reduced, self._local_optimum, self, [near])
        self._solves_left = _ENOUGH_SOLVES if model.form.choices else 0

    def from_relaxation(self) -> Vector | None:
        """Return a feasible point, or ``None`` if none is found."""
        self._search.run(_MOST_NODES)
        return self.point

    def at_own_scalars(self) -> Vector | None:
        """Likewise, with each scalar kept as near as can be to where it starts."""
        scalars = self._search.scalars
        self._search.seek_point(scalars.box, scalars.estimate(np.append(1, self._near)))
        return self.point

    def is_met(self, bound: float) -> bool:
        if self.point is None:
            return bound == -math.inf
        return self._solves_left <= 0 or bound - self.score <= _NEAR_ENOUGH * abs(self.score)

    def _local_optimum(self, task: Task, goal: Goal) -> Proof:
        """The search takes the value for a bound. It is none, and never leaves this class."""
        form, chain, near = task.form, Chain(task.form), task.typical
        self._solves_left -= 1
        if form.is_convex:
            found = solve_convex(chain.region, near, goal, self._solvers, task.max_nodes > 0)
            if found.values is not None:
                return found._replace(bound=float((form.objective @ found.values)[0]))
            if found.bound == -math.inf:
                return found
        with contextlib.suppress(SolverError, OutOfTime), self._solvers.quiet():
            start = task.points[0] if len(task.points) > 1 else near
            x = feasible_point(form, start, self._solvers, self._stop)
            if x is not None:
                with contextlib.suppress(SolverError):
                    x = Climber(chain.region, chain, self._solvers).climb(x, self._stop).point
                goal.offer(form.values(x))
                return Proof(form.score(x), Status.CONVERGED, form.values(x))
        return Proof(-math.inf, Status.SOLVER_FAILED)
