"""MM on the paper's problem under a user's extra constraints, through the general layer."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.rate_model import RateModel, constraint_list
from cvxsec.convex.rates import rate
from cvxsec.convex.surrogate import feasible_set
from cvxsec.errors import InfeasibleError, InputError, NoFeasiblePointError
from cvxsec.methods import rate_ascent, splits
from cvxsec.methods.mm_search import COARSE, Run, heuristic_start, moved, usual_start
from cvxsec.model.allocation import Allocation
from cvxsec.model.evaluator import FEASIBILITY_TOLERANCE, Evaluation
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import FIXED_SPLIT
from cvxsec.solving.ascent import Ascent, Stopping
from cvxsec.solving.solvers import Solvers

_POWERS = ("p_pt", "p_it", "p_j")


class ConstrainedRuns:
    """MM runs on one problem, under the constraints that a function returns."""

    def __init__(
        self, problem: Problem, constraints: Callable[..., Any], solvers: Solvers, stop: Stopping
    ) -> None:
        try:
            signature = inspect.signature(constraints)
            self._names = [name for name in (*_POWERS, "alpha2") if name in signature.parameters]
            self._call(signature.bind, _POWERS, 0.0)
        except (TypeError, ValueError):
            self._names = []
        if not self._names:
            raise InputError(
                "constraints must be a function whose arguments are named p_pt, p_it and p_j, and "
                "alpha2 if it needs the split, as in lambda p_pt, p_it, p_j: [p_j <= 1e-6]."
            )
        self._problem, self._extra, self._solvers, self._stop = problem, constraints, solvers, stop

    def climb(self, start: Allocation, loosest: float = 0.0) -> Run:
        """Run MM at a start's split, from the start as mended to meet the constraints."""
        model = self._model(start.alpha2)
        stop = self._stop.loosened(loosest)
        run = rate_ascent.climb(model, model.space.join(vars(start)), self._solvers, stop)
        powers = self._silenced(model, model.space.split(run.point))
        end = Evaluation(self._problem, Allocation(start.alpha2, **powers))
        return Ascent(end, end.rate, run.status, run.history)

    def _silenced(self, model: RateModel, powers: dict[str, Any]) -> dict[str, Any]:
        """Send as little as the constraints allow where the eavesdropper hears more.

        Such a sub-carrier counts as zero whatever its power, so MM has no reason to do this.
        """
        least = model.space.split(model.convex.least)["p_it"]
        losing = np.flatnonzero(self._problem.coefficients.advantage(powers["p_j"]) <= 0)
        for group in (losing, *losing):  # All at once, and failing that one by one.
            if np.array_equal(powers["p_it"][group], least[group]):
                continue
            quieter = powers | {"p_it": powers["p_it"].copy()}
            quieter["p_it"][group] = least[group]
            if model.region.violation(model.space.join(quieter)) <= FEASIBILITY_TOLERANCE:
                powers = quieter
        return powers

    def search_split(self, start: Allocation | None) -> tuple[Run, dict[float, float]]:
        """Return the best run, and each split's rate: minus infinity where nothing was feasible."""
        problem = self._problem
        found: dict[float, Run] = {}
        refusals: list[Exception] = []
        seed = start or heuristic_start(problem)

        def best() -> Run:
            return max(found.values(), key=lambda run: run.rate)

        def rate_at(alpha2: float) -> float:
            if found and best().rate > 0 and max(alpha2, best().point.allocation.alpha2) < 1:
                point = moved(problem, best().point.allocation, alpha2)
            else:
                point = seed if alpha2 == seed.alpha2 else usual_start(problem, alpha2)
            try:
                found[alpha2] = self.climb(point, COARSE)
            except (InfeasibleError, NoFeasiblePointError) as error:
                refusals.append(error)
                return -math.inf
            return found[alpha2].rate

        grid = [seed.alpha2] * (0 < seed.alpha2 < 1) + [0.9999, 0.99, FIXED_SPLIT, 0.35]
        rates = splits.search(rate_at, dict.fromkeys(grid), resolution=0.2) | {1.0: rate_at(1.0)}
        if not found:
            raise NoFeasiblePointError(
                f"The search found no feasible point at any of the {len(rates)} splits that it "
                f"tried. At the first: {refusals[0]}"
            )
        run = self.climb(best().point.allocation)
        return run, rates | {run.point.allocation.alpha2: run.rate}

    def _call(self, function: Callable[..., Any], powers: Any, alpha2: float) -> Any:
        """Call by name only, so that no order of arguments can put a limit on the wrong power."""
        given = dict(zip(_POWERS, powers, strict=True), alpha2=alpha2)
        return function(**{name: given[name] for name in self._names})

    def _model(self, alpha2: float) -> RateModel:
        problem, (a, b, c, d, _) = self._problem, self._problem.coefficients
        p_pt, p_it, p_j = powers = [
            cp.Variable(problem.subcarriers, name=name, nonneg=True) for name in _POWERS
        ]
        extra = constraint_list(self._call(self._extra, powers, alpha2))
        own = {power.id for power in powers}
        if others := [v.name() for each in extra for v in each.variables() if v.id not in own]:
            raise InputError(
                f"constraints may use only the three variables that it is given, not {others[0]}. "
                "For variables of your own, write the model as a RateProblem."
            )
        rate_d = rate(cp.multiply(a, p_it), 1, cp.multiply(c, p_j))
        rate_e = rate(cp.multiply(b, p_it), 1, cp.multiply(d, p_j))
        constraints = feasible_set(problem, alpha2, p_pt, p_it, p_j)
        return RateModel(alpha2 * cp.sum(cp.pos(rate_d - rate_e)), [*extra, *constraints])
