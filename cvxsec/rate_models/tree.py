"""Best-first branch and bound, over any kind of node.

A node is a part of the model, with a bound on the scores in it. The node with the highest bound is
solved, and is then either closed or replaced by its children. A node's ``solve`` may run a tree of
its own.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from cvxsec.model.status import Status
from cvxsec.rate_models.goal import Goal

Report = Callable[[float], None]
"""Is told a true bound after each round."""


class Node(Protocol):
    """What the tree can branch on."""

    bound: float
    """No point in the node beats both this and the goal. A child starts with its parent's."""

    def solve(self, report: Report) -> None:
        """Lower ``bound``, report it after each round, and offer the goal any good points."""

    def children(self) -> Sequence["Node"]:
        """Return nodes that cover this one, or none if cutting it cannot lower its bound."""


class TreeResult(NamedTuple):
    """The highest bound of any node, why the search stopped, and how many nodes it solved."""

    bound: float
    status: Status
    nodes: int


def search(roots: Sequence[Node], goal: Goal, max_nodes: int, report: Report) -> TreeResult:
    """Work until no node can beat the best point. Every root is solved, whatever the limits."""
    order = itertools.count()
    waiting = sorted((-root.bound, next(order), root) for root in roots)
    closed, solved = -math.inf, 0  # The highest bound of a node with no children, and a count.

    def highest() -> float:
        return max(closed, waiting[0][2].bound) if waiting else closed

    while waiting and not goal.is_met(waiting[0][2].bound):
        if solved >= len(roots) and goal.is_late():
            return TreeResult(highest(), Status.TIME_LIMIT, solved)
        if solved >= max(max_nodes, len(roots)):
            return TreeResult(highest(), Status.NODE_LIMIT, solved)
        node = heapq.heappop(waiting)[2]
        node.solve(partial(_report_higher, report, highest()))
        solved += 1
        children = () if goal.is_met(node.bound) else node.children()
        for child in children:
            heapq.heappush(waiting, (-child.bound, next(order), child))
        if not children:
            closed = max(closed, node.bound)
    return TreeResult(highest(), goal.status(highest()), solved)


def _report_higher(report: Report, others: float, bound: float) -> None:
    report(max(others, bound))
