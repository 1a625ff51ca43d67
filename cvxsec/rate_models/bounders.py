"""The two ways to bound the relaxation at a node of the search over intervals."""

import math
from collections.abc import Callable
from functools import cache

from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price
from cvxsec.rate_models.conic.bounding import ConvexSearch
from cvxsec.rate_models.goal import Goal, Unprovable
from cvxsec.rate_models.intervals import Relaxed, Task
from cvxsec.rate_models.numeric.region import Region
from cvxsec.solving.solvers import Solvers


class ByPrices:
    """Branch and price, from the parent's columns and prices.

    Attributes:
        obstacle: Why the first form has no bound, if it has none.
    """

    def __init__(self, name_of: Callable[[int], str]) -> None:
        self._name_of, self.obstacle = name_of, ""

    def __call__(self, task: Task, goal: Goal) -> Relaxed:
        start = task.warm or Start(task.points[:-1], task.points[-1])
        try:
            found = branch_and_price(task.form, start, goal, task.max_nodes or 1, self._name_of)
        except Unprovable as error:
            self.obstacle = self.obstacle or str(error)
            return Relaxed(math.inf, None, task.warm)
        self.obstacle = self.obstacle or found.obstacle
        return Relaxed(found.bound, found.values, found.warm)


class ByCones(ByPrices):
    """One conic solve, for convex relaxations. Tangents take over if its duals fall short."""

    def __init__(self, name_of: Callable[[int], str], solvers: Solvers) -> None:
        super().__init__(name_of)
        self._search_for = cache(lambda pattern: ConvexSearch(Region(pattern), solvers))

    def __call__(self, task: Task, goal: Goal) -> Relaxed:
        form, is_relaxation = task.form, task.max_nodes > 0
        found = self._search_for(task.pattern).solve(
            Region(form), task.points[-1], goal, is_relaxation
        )
        if (
            found.is_solved
            or not is_relaxation
            or (form.is_semidefinite and found.values is not None)
        ):
            return Relaxed(found.bound, found.values)
        other = super().__call__(task, goal)
        values = other.values if found.values is None else found.values
        return Relaxed(min(found.bound, other.bound), values)
