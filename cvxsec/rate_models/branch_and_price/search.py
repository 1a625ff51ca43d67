"""Branch and price on a reduced form."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models import tree
from cvxsec.rate_models.branch_and_price.branching import Mixed
from cvxsec.rate_models.branch_and_price.master import Master
from cvxsec.rate_models.branch_and_price.pricing import Node, Pricing
from cvxsec.rate_models.branch_and_price.relaxation import TYPICAL_SHARE, Relaxation
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import finite, nonzero
from cvxsec.rate_models.reductions.chain import Chain

decompose = Layout


class Start(NamedTuple):
    points: list[Vector]
    typical: Vector

    @classmethod
    def at(cls, reduction: Chain, good: Vector, inside: Vector) -> "Start":
        points = [reduction.forward(x) for x in (good, inside)]
        return cls(points, reduction.forward(good, TYPICAL_SHARE))


class Result(NamedTuple):
    bound: float
    status: Status
    prices: Vector
    obstacle: str


class _Box:
    def __init__(self, relaxation: Relaxation, pricing: Pricing, goal: Goal, node: Node) -> None:
        self._shared, self.node, self.bound = (relaxation, pricing, goal), node, node.bound

    def solve(self, report: tree.Report) -> None:
        (relaxation, pricing, goal), node = self._shared, self.node
        pricing.settle(node, report)
        self.bound = node.bound
        if node.mixture is not None and not goal.is_met(node.bound):
            goal.offer(node.mixture.values)
            goal.offer(Mixed(relaxation, node, node.mixture).rounded())
            if not goal.is_met(node.bound):
                goal.polish()

    def children(self) -> list["_Box"]:
        if self.node.mixture is None or not math.isfinite(self.bound):
            return []
        mixed = Mixed(self._shared[0], self.node, self.node.mixture)
        return [_Box(*self._shared, child) for child in mixed.children()]


def branch_and_price(
    form: Form,
    start: Start,
    goal: Goal,
    max_nodes: int,
    name_of: Callable[[int], str],
    report: tree.Report = lambda bound: None,
    say: Callable[[str], None] = lambda text: None,
    layout: Layout | None = None,
) -> Result:
    layout = layout or decompose(form)
    relaxation = Relaxation(layout, *start, goal.score, name_of)
    by_row = np.full(form.equal.size, np.nan)
    if relaxation.is_empty and goal.score == -math.inf:
        return Result(-math.inf, Status.OPTIMAL, by_row, "")
    master, responses = Master(relaxation), [np.zeros(form.width).clip(*relaxation.box)]
    for point in start.points:
        values = finite(form.values(point))
        responses.append((values / nonzero(values[layout.phase_of_column])).clip(*relaxation.box))
        for number, cone in enumerate(form.cones):
            master.add_beams(number, np.linalg.eigh(cone.form.matrix(point[cone.part]))[1])
    pricing = Pricing(relaxation, master, goal)
    options = [range(form.term_at(column).width) for column in layout.choices]
    roots = [
        Node(relaxation.box, dict(zip(layout.choices, each, strict=True)), list(responses))
        for each in itertools.product(*options)
    ]
    boxes = [_Box(relaxation, pricing, goal, root) for root in roots]
    bound, status, _ = tree.search(boxes, goal, max_nodes, report)
    obstacle = "the linear programme for the prices could not be solved"
    if status == Status.TIME_LIMIT:
        obstacle = "time ran out before the first one"
    elif pricing.endless.size:
        obstacle = f"no constraint is known to limit {name_of(pricing.endless[0])}"
    prices, region = max(roots, key=lambda node: node.bound).prices, relaxation.region
    if prices.size:
        rows, found = region.origins[relaxation.origins], prices[: relaxation.origins.size]
        by_row[rows] = 0
        np.add.at(by_row, rows, np.where(region.is_reversed[relaxation.origins], -found, found))
    return Result(bound, status, by_row, obstacle)
