"""Branching on the blocks that the master mixes, to close a duality gap."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.dual.lagrangian import Lagrangian
from cvxsec.rate_models.dual.pricing import Goal, Node, Pricing
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import Table, nonzero

_MOST_INHERITED = 6  # Responses that a child takes over, beside those that the mixture uses.


class Tree:
    """Best-first search over parts of the blocks' boxes.

    Args:
        relaxation: The model.
        goal: Keeps the best point, and says what is close enough.
        points: Columns of the form at which the blocks' first responses are taken.
    """

    def __init__(self, relaxation: Relaxation, goal: Goal, points: Sequence[Vector]) -> None:
        self._relaxation, self._goal = relaxation, goal
        self.pricing = Pricing(relaxation, goal)
        form, layout = relaxation.form, relaxation.layout
        for values in points:
            for number, cone in enumerate(form.cones):
                directions = np.linalg.eigh(cone.form.matrix(values[cone.columns]))[1]
                self.pricing.master.add_beams(number, directions)
        responses = [self._per_phase(values).clip(*relaxation.box) for values in points]
        responses.append(np.zeros(form.width).clip(*relaxation.box))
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

    def search(self, max_nodes: int, polish: Callable[[], None]) -> Status:
        """Work until no part can beat the best point. ``polish`` may improve that point."""
        goal = self._goal
        for count in itertools.count():
            if not self._waiting or self._is_closed(self.bound()):
                return Status.OPTIMAL if self._is_closed(self.bound()) else Status.PRECISION_LIMIT
            if self._is_closed(-self._waiting[0][0]):
                return Status.PRECISION_LIMIT
            if count >= len(self.roots):
                if time.perf_counter() > goal.deadline:
                    return Status.TIME_LIMIT
                if count >= max_nodes:
                    return Status.NODE_LIMIT
            node = heapq.heappop(self._waiting)[2]
            self.pricing.settle(node)
            if not self._is_closed(node.bound) and node.mixture is not None:
                goal.offer(node.mixture.values)
                goal.offer(self._rounded(node))
                if not self._is_closed(node.bound):
                    polish()
            children = [] if self._is_closed(node.bound) else self._children(node)
            for child in children:
                heapq.heappush(self._waiting, (-node.bound, next(self._order), child))
            if not children:
                self._settled = max(self._settled, node.bound)
                if not self._is_closed(node.bound) and time.perf_counter() > goal.deadline:
                    return Status.TIME_LIMIT
        raise AssertionError

    def _is_closed(self, bound: float) -> bool:
        if not math.isfinite(bound):
            return bound < 0
        return bound - self._goal.score <= self._goal.allowance(bound)

    def _phases(self, values: Vector) -> Vector:
        """Return, for each column, the value of its block's phase."""
        layout = self._relaxation.layout
        return np.asarray(values[np.append(layout.phases, 0)[layout.homes]])

    def _per_phase(self, values: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return np.nan_to_num(values / nonzero(self._phases(values)), posinf=0, neginf=0)

    def _used(self, node: Node) -> tuple[Table, Table]:
        """Return the mixture's responses, and each one's weight in each column."""
        assert node.mixture is not None
        layout, weights = self._relaxation.layout, node.mixture.weights
        shares = np.column_stack([weights / nonzero(weights.sum(axis=0)), np.zeros(len(weights))])
        return np.array(node.responses[: len(weights)]), shares[:, layout.homes]

    def _rounded(self, node: Node) -> Vector:
        """Return the mixture with each block at its heaviest response."""
        assert node.mixture is not None
        points, shares = self._used(node)
        values = node.mixture.values
        heaviest = points[shares.argmax(axis=0), np.arange(values.size)] * self._phases(values)
        return np.where(self._relaxation.in_master, values, heaviest)

    def _children(self, node: Node) -> list[Node]:
        """Cut the block that loses most by averaging, between the responses that it mixes."""
        layout = self._relaxation.layout
        if node.mixture is None or not layout.count or not math.isfinite(node.bound):
            return []
        points, shares = self._used(node)
        mean = (points * shares).sum(axis=0)
        # How far each variable's responses lie apart, against their own size or the unit's.
        distance = (np.abs(points - mean) * shares).sum(axis=0)
        spread = np.where(layout.is_variable, distance / nonzero(np.abs(mean)), 0)
        spread *= distance > 1e-9 * np.abs(mean)
        widest = np.zeros(layout.count)
        np.maximum.at(widest, layout.homes[layout.is_variable], spread[layout.is_variable])
        if not widest.any():
            return []
        block = np.lexsort((widest, np.where(widest > 0, self._losses(node, points, mean), -1)))[-1]
        column = max(
            np.flatnonzero((layout.homes == block) & (spread > 0)),
            key=lambda c: self._sway(node, points, shares, mean, c),
        )

        kept = (shares > 0).any(axis=1)
        kept[-_MOST_INHERITED:] = True
        children = []
        for side in (0, 1):
            box = node.box.copy()
            box[side, column] = mean[column]
            responses = [
                point.clip(*box)
                for point in (*self._compact(points, shares), mean, node.responses[-1])
            ]
            children.append(Node(box, node.branches, responses, node.bound))
        return children

    def _compact(self, points: Table, shares: Table) -> list[Vector]:
        """Return each block's heaviest responses, gathered into a few points."""
        order = np.argsort(-shares[::-1], axis=0, kind="stable")[:_MOST_INHERITED]
        return list(np.take_along_axis(points[::-1], order, axis=0))

    def _weights(self, node: Node) -> Vector:
        assert node.mixture is not None
        relaxation = self._relaxation
        prices = np.zeros(relaxation.rows.shape[0])
        prices[: node.mixture.prices.size] = node.mixture.prices
        return Lagrangian(relaxation, prices, self.pricing.active(node), True).weights

    def _losses(self, node: Node, points: Table, mean: Vector) -> Vector:
        """Return how much less each block is worth at its mean than its mixture is."""
        assert node.mixture is not None
        blocks, weights = self._relaxation.blocks, self._weights(node)
        worth = np.array([blocks.evaluate(point, weights)[1] for point in points])
        mixed = node.mixture.weights
        with np.errstate(invalid="ignore"):
            losses = np.where(mixed > 0, mixed * (worth - blocks.evaluate(mean, weights)[1]), 0)
        return np.asarray(losses.sum(axis=0).clip(0))

    def _sway(self, node: Node, points: Table, shares: Table, mean: Vector, column: int) -> float:
        """Return how much the terms change as one variable goes from its mean to each response."""
        blocks, relaxation = self._relaxation.blocks, self._relaxation
        nothing, is_term = np.zeros(mean.size), relaxation.form.is_term
        centre, sway = blocks.evaluate(mean, nothing)[0], 0.0
        for row in np.flatnonzero(shares[:, column]):
            moved = mean.copy()
            moved[column] = points[row, column]
            change = np.abs(blocks.evaluate(moved, nothing)[0] - centre) / nonzero(relaxation.units)
            sway += shares[row, column] * change[is_term].sum()
        return sway
