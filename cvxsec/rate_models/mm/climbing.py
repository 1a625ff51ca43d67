"""The MM loop on a reduced form, with each step judged by the evaluator."""

import contextlib
from collections.abc import Callable
from functools import cached_property, partial

import cvxpy as cp
import numpy as np

from cvxsec.errors import SolverError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.mm.local_search import better, extrapolated
from cvxsec.rate_models.mm.surrogate import ConicSurrogate
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.reductions.chain import Chain
from cvxsec.solving.ascent import Ascent, Step, Stopping, ascend
from cvxsec.solving.solvers import Solvers

_COLLAPSE = 1e-3  # What one step shrinks by more than this may be on its way to zero.
_WIDEST_RADIUS = 0.8  # Of a multiplier, how far one step may move it.
_MOST_RADII = 6
_RETREAT = 1e-7  # Of the way back to the feasible iterate.


class Climber:
    """Runs MM from any feasible point, with one compiled surrogate for all its runs.

    Args:
        region: The evaluator.
        reduced: The reductions from its form.
        solvers: Who solves, and who takes over.
        watch: Is shown each iterate.
    """

    def __init__(
        self,
        region: Region,
        reduced: Chain,
        solvers: Solvers,
        watch: Callable[[Vector], None] | None = None,
    ) -> None:
        self._region, self._reduced, self._solvers, self._watch = region, reduced, solvers, watch
        self._radius = _WIDEST_RADIUS

    @cached_property
    def _surrogate(self) -> ConicSurrogate:
        return ConicSurrogate(self._reduced)

    def climb(self, x: Vector, stop: Stopping) -> Ascent[Vector]:
        """Climb to a local optimum."""
        step, self._radius = partial(self._step, stop.tolerance), _WIDEST_RADIUS
        return ascend(x, self._region.form.score(x), step, self._solvers, stop)

    def _step(self, tolerance: float, at: Vector, solver: str) -> Step[Vector]:
        if self._watch:
            self._watch(at)
        if self._reduced.scalars is not None and not self._reduced.scalars.is_choice.all():
            at = self._with_multipliers_moved(at, solver, tolerance)
        surrogate, score = self._surrogate, self._region.form.score
        surrogate.move_to(at)
        x, claimed, sure = self._solve(at, solver)
        # The model is above its surrogate, so a point that is sound achieves what was claimed.
        achieved, before = score(x), score(at)
        progress = tolerance * abs(achieved) + surrogate.noise
        if achieved > before:
            farther = extrapolated(self._region, at, x, surrogate.noise)
            x = farther if score(farther) - achieved > progress else x
        # A smaller rise ends the run, so a second solver checks it. With a semidefinite cone that
        # would be SCS, which is slow, and is asked only if the first is unsure.
        if score(x) - before <= progress and not (sure and surrogate.form.is_semidefinite):
            second = self._second_opinion(at, solver)
            if second is None and not sure:
                raise SolverError(f"{solver} was unsure of an answer that no other confirmed")
            claimed = claimed if second is None else max(claimed, second)
        return Step(x, score(x), achieved, claimed, surrogate.noise)

    def _with_multipliers_moved(self, at: Vector, solver: str, tolerance: float) -> Vector:
        """Take a step of sequential convex programming, since a product has no minorant here.

        The products are linearised within a trust region, which shows where the multipliers should
        go. They are then fixed there, and the rest follows. The radius shrinks until that pays.
        """
        surrogate, region, before = self._surrogate, self._region, self._region.form.score(at)
        for _ in range(_MOST_RADII):
            surrogate.move_to(at, self._radius)
            with contextlib.suppress(SolverError), np.errstate(all="ignore"):
                status = surrogate.call(solver, self._solvers.seconds_left())
                if status in cp.settings.SOLUTION_PRESENT:
                    if surrogate.value() - before <= tolerance * abs(before) + surrogate.noise:
                        break
                    surrogate.move_to(region.clip(surrogate.point()), is_feasible=False)
                    x = self._solve(at, solver)[0]
                    if region.form.score(x) > before:
                        self._radius = min(2 * self._radius, _WIDEST_RADIUS)
                        return x
            self._radius /= 4
        return at

    def _solve(self, at: Vector, solver: str, once: bool = False) -> tuple[Vector, float, bool]:
        """Return a feasible point, the value that the solver claims, and whether it is sure."""
        surrogate = self._surrogate
        status = surrogate.call(solver, self._solvers.seconds_left(), once)
        if status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(f"{solver} failed: it gave no point, and the status {status!r}")
        with np.errstate(all="ignore"):  # A failing solver's numbers can be anything.
            answer, claimed = surrogate.point(), surrogate.value()
            x = self._region.repair(answer)
            if x is None:  # A covariance is repaired only by a factor, which may not be enough.
                x = self._region.repair(answer + _RETREAT * (at - answer))
        if x is None:
            raise SolverError(f"{solver} returned a point that could not be made feasible")
        swept = surrogate.point(swept=True)
        # A cost whose optimum is zero would otherwise shrink for ever.
        for simpler in (swept, np.where(np.abs(swept) < _COLLAPSE * np.abs(at), 0, swept)):
            if np.count_nonzero(simpler) < np.count_nonzero(x):
                x = better(self._region, x, simpler)
        return x, claimed, status == cp.OPTIMAL

    def _second_opinion(self, at: Vector, solver: str) -> float | None:
        """Return what another solver's point achieves, at most the value that it claims."""
        for other in self._solvers.others(solver):
            with contextlib.suppress(SolverError):
                x, claimed, _ = self._solve(at, other, once=True)
                return min(claimed, self._region.form.score(x))
        return None
