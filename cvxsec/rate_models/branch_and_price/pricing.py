"""The search for the prices that give one node its lowest bound."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.branch_and_price.master import Master, Mixture
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.numeric.matrices import Table
from cvxsec.rate_models.tree import Report
from cvxsec.rate_models.weak_duality import BlockBounds

_MOST_ROUNDS = 200
_PATIENCE = 25  # Rounds in which neither the bound nor the mixture moves, before giving up.
_OVERTIME = 8  # Rounds after the time limit in which to get a first bound.
_BLOCKS_SHARE = 0.4  # Of the gap that is asked for, what the blocks' searches may leave open.
_PRICES_SHARE = 0.15  # Likewise, what the prices may.
_LOOSENESS = 0.02  # Of the gap that is still open, what one round's searches may leave open.
_DUALITY_GAP = 0.1  # Once prices can close only this much of the gap, it is time to branch.
_NEAR = 1e-3  # A mixture is worth mending once it is this near to the bound, relative.


@dataclass
class Node:
    """A part of the model, with what its search has found."""

    box: Table
    """The least and the most of each block's variables."""
    branches: dict[int, int]
    """The branch that each of the master's maxima takes."""
    responses: list[Vector]
    """Points of the blocks, for the master to mix."""
    bound: float = math.inf
    prices: Vector = field(default_factory=lambda: np.zeros(0))
    """Those that gave the bound."""
    mixture: Mixture | None = None
    """The latest that met the coupling constraints."""


class Pricing:
    """Column generation: the master proposes prices, and the blocks answer them.

    Attributes:
        endless: The variables with no limit that kept the latest bound infinite.
    """

    def __init__(self, relaxation: Relaxation, master: Master, goal: Goal) -> None:
        self._relaxation, self._master, self._goal = relaxation, master, goal
        self.endless = np.zeros(0, dtype=np.intp)

    def settle(self, node: Node, report: Report) -> None:
        """Lower a node's bound until it meets the best score, or prices can do no more."""
        goal, relaxation = self._goal, self._relaxation
        offers: list[tuple[Vector, Vector]] = []
        idle, late, last, tightened = 0, 0, (math.inf, -math.inf), False
        for _ in range(_MOST_ROUNDS):
            offers += map(relaxation.blocks.evaluate, node.responses[len(offers) :])
            points, worth = (np.array(side) for side in zip(*offers, strict=True))
            mixture = self._master.solve(points, worth > -np.inf, relaxation.active(node.branches))
            if mixture is None:
                return
            if mixture.feasible:
                node.mixture = mixture
                if node.bound - mixture.value <= _NEAR * abs(mixture.value) + goal.allowance(0):
                    goal.offer(mixture.values)
                tightened |= relaxation.tighten(mixture.values, relaxation.in_master, goal.gap)
                if goal.is_met(node.bound) or (not tightened and self._is_solved(node, mixture)):
                    return
            late += time.perf_counter() > goal.deadline
            if idle >= _PATIENCE or late > (0 if node.bound < math.inf else _OVERTIME):
                return

            self._price(node, mixture, points, steadied=idle % 2 == 1)
            report(node.bound)
            if goal.is_met(node.bound):
                return
            if tightened := self._tighten_blocks(node, mixture):
                offers = []
            margin = 1e-3 * goal.allowance(node.bound) if mixture.feasible else 1e-12
            moved = (
                tightened or node.bound < last[0] - margin or abs(mixture.value - last[1]) > margin
            )
            idle, last = 0 if moved else idle + 1, (node.bound, mixture.value)

    def _tighten_blocks(self, node: Node, mixture: Mixture) -> bool:
        """Add the blocks' own tangents, at the newest response and at those that are mixed."""
        relaxation, layout, added = self._relaxation, self._relaxation.layout, False
        if not (relaxation.is_curved & ~relaxation.in_master).any():
            return False
        blocks, used = relaxation.blocks, [*(mixture.weights > 0), np.full(layout.count, True)]
        responses = [*node.responses[: len(mixture.weights)], node.responses[-1]]
        for response, is_used in zip(responses, used, strict=True):
            values = np.where(layout.is_phase, 1.0, blocks.evaluate(response)[0])
            among = np.append(is_used, False)[layout.block_of]
            added |= relaxation.tighten(values, among, self._goal.gap)
        return added

    def _is_solved(self, node: Node, mixture: Mixture) -> bool:
        """Whether the bound is as near to the mixture as is of any use."""
        goal, open_gap = self._goal, node.bound - mixture.value
        if open_gap <= (_BLOCKS_SHARE + _PRICES_SHARE) * goal.allowance(node.bound):
            return True
        is_near = open_gap <= _NEAR * abs(mixture.value)
        return is_near and open_gap <= _DUALITY_GAP * (node.bound - goal.score)

    def _price(self, node: Node, mixture: Mixture, points: Table, steadied: bool) -> None:
        """Have the blocks answer the mixture's prices, and keep the bound if it is the best.

        A mixture that is already optimal has many multipliers, and the master's can swing between
        the extremes. So they are ``steadied`` after an idle round: averaged with the best so far.
        """
        relaxation, goal, prices = self._relaxation, self._goal, mixture.prices
        if steadied and mixture.feasible and node.prices.size > 0:
            size = max(prices.size, node.prices.size)
            prices = np.mean([np.pad(p, (0, size - p.size)) for p in (prices, node.prices)], axis=0)
        lagrangian = relaxation.lagrangian(prices, node.branches, mixture.feasible)
        bounds = np.zeros(0)
        if relaxation.layout.count:
            homes = relaxation.layout.block_of
            heaviest = points[mixture.weights.argmax(axis=0)[homes], np.arange(homes.size)]
            response, bounds = relaxation.blocks.maximise(
                lagrangian.weights,
                node.box,
                self._tolerances(node, mixture),
                heaviest,
                goal.deadline,
                goal.on_pause,
            )
            node.responses += [
                *(each.clip(*node.box) for each in relaxation.tamed(response)),
                response,
            ]
        for number, (_, direction) in enumerate(lagrangian.best_beams):
            self._master.add_beams(number, direction)
        layout = relaxation.layout
        blocks = BlockBounds(bounds, layout.phases, layout.block_of, relaxation.box[0])
        bound = lagrangian.bound(relaxation.low, relaxation.high, blocks)
        parts = lagrangian.parts(relaxation.low, relaxation.high, blocks)
        self.endless = np.flatnonzero(parts == np.inf)
        if bound == -math.inf or (not mixture.feasible and bound < 0):
            node.bound = -math.inf
        elif mixture.feasible and bound < node.bound:
            node.bound, node.prices = bound, lagrangian.prices

    def _tolerances(self, node: Node, mixture: Mixture) -> Vector:
        """Share out, among the blocks, how loosely this round may search."""
        relaxation, layout = self._relaxation, self._relaxation.layout
        if not mixture.feasible:
            total = 0.1 * abs(mixture.value)
        elif math.isfinite(node.bound):
            total = _LOOSENESS * (node.bound - mixture.value)
            total = max(total, _BLOCKS_SHARE * self._goal.allowance(node.bound))
        else:
            total = _LOOSENESS * relaxation.extent
        # What a block leaves open counts as many times as its phase can be long.
        longest = np.minimum(relaxation.high, 1e6 * relaxation.units)[layout.phases]
        tolerances: Vector = total / layout.count / np.where(longest > 0, longest, 1)
        return tolerances
