"""Best-first search over parts of the model, to close a duality gap."""

import heapq
import itertools
import math
import time
from collections.abc import Sequence

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.dual.branching import Mixed
from cvxsec.rate_models.dual.goal import Goal
from cvxsec.rate_models.dual.master import Master
from cvxsec.rate_models.dual.pricing import Node, Pricing
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import finite, nonzero


class Tree:
    """The nodes that are still to be searched.

    Args:
        relaxation: The model.
        goal: Keeps the best point, and says what is close enough.
        points: Points of the form, from which the master takes its first columns.

    Attributes:
        roots: The whole model, once for each choice of branches in the master's maxima.
    """

    def __init__(self, relaxation: Relaxation, goal: Goal, points: Sequence[Vector]) -> None:
        self._relaxation, self._goal = relaxation, goal
        form, layout, master = relaxation.form, relaxation.layout, Master(relaxation)
        responses = [np.zeros(form.width).clip(*relaxation.box)]
        for point in points:
            values = finite(form.values(point))
            responses.append(
                (values / nonzero(values[layout.phase_of_column])).clip(*relaxation.box)
            )
            for number, cone in enumerate(form.cones):
                master.add_beams(number, np.linalg.eigh(cone.form.matrix(point[cone.part]))[1])
        self.pricing = Pricing(relaxation, master, goal)
        options = [range(form.term_at(column).width) for column in layout.choices]
        self.roots = [
            Node(relaxation.box, dict(zip(layout.choices, each, strict=True)), list(responses))
            for each in itertools.product(*options)
        ]
        self._order = itertools.count()
        self._waiting = [(-math.inf, next(self._order), root) for root in self.roots]
        self._settled = -math.inf

    def bound(self, in_hand: float = -math.inf) -> float:
        """Return the highest bound of any part."""
        waiting = -self._waiting[0][0] if self._waiting else -math.inf
        return max(waiting, self._settled, in_hand)

    def search(self, max_nodes: int) -> Status:
        """Work until no part can beat the best point. Every root is searched, come what may."""
        goal, count = self._goal, 0
        while self._waiting and not goal.is_met(-self._waiting[0][0]):
            if count >= len(self.roots) and time.perf_counter() > goal.deadline:
                return Status.TIME_LIMIT
            if count >= max(max_nodes, len(self.roots)):
                return Status.NODE_LIMIT
            self._work_on(heapq.heappop(self._waiting)[2])
            count += 1
        if goal.is_met(self.bound()):
            return Status.OPTIMAL
        return Status.TIME_LIMIT if time.perf_counter() > goal.deadline else Status.PRECISION_LIMIT

    def _work_on(self, node: Node) -> None:
        goal, children = self._goal, []
        self.pricing.settle(node)
        if node.mixture is not None and not goal.is_met(node.bound):
            mixed = Mixed(self._relaxation, node, node.mixture)
            goal.offer(node.mixture.values)
            goal.offer(mixed.rounded())
            if not goal.is_met(node.bound):
                goal.polish()
            if not goal.is_met(node.bound) and math.isfinite(node.bound):
                children = mixed.children()
        for child in children:
            heapq.heappush(self._waiting, (-node.bound, next(self._order), child))
        if not children:
            self._settled = max(self._settled, node.bound)
