"""MM on the paper's problem under a user's extra constraints, as a rate model."""

import math
from collections.abc import Callable
from typing import Any

from cvxsec.errors import InfeasibleError, NoFeasiblePointError
from cvxsec.methods import splits
from cvxsec.methods.extra_constraints import ExtraConstraints
from cvxsec.methods.mm_search import COARSE, Run, heuristic_start, moved, usual_start
from cvxsec.model.allocation import Allocation
from cvxsec.model.evaluator import Evaluation
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import FIXED_SPLIT
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.solving.ascent import Ascent, Stopping
from cvxsec.solving.solvers import Solvers


class ConstrainedRuns:
    """MM runs on one problem, under the constraints that a function returns.

    The function gets the split as a number, and may do anything with it. So the split is searched
    for, and is no ``Share``.
    """

    def __init__(
        self, problem: Problem, constraints: Callable[..., Any], solvers: Solvers, stop: Stopping
    ) -> None:
        self._extra = ExtraConstraints(problem, constraints)
        self._problem, self._solvers, self._stop = problem, solvers, stop

    def climb(self, start: Allocation, loosest: float = 0.0) -> Run:
        """Run MM at a start's split, from the start as repaired to meet the constraints."""
        model = self._extra.model(start.alpha2)
        runs = Runs(model, self._solvers, self._stop.loosened(loosest))
        run = runs.climb(runs.made_feasible(model.space.join(vars(start))))
        allocation = self._extra.allocation(model, model.space.split(run.point), start.alpha2)
        end = Evaluation(self._problem, allocation)
        return Ascent(end, end.rate, run.status, run.history)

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
