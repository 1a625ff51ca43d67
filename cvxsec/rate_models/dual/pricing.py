"""The search for the prices that give one node its lowest bound."""

import math
import time
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.dual.lagrangian import Lagrangian
from cvxsec.rate_models.dual.master import Master, Mixture
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import Mask, Table

_MOST_ROUNDS = 200
_PATIENCE = 8  # Rounds in which neither the bound nor the mixture gains, before giving up.
_BLOCKS_SHARE = 0.4  # Of the gap that is asked for, what the blocks' searches may leave open.
_LOOSENESS = 0.02  # Of the gap that is still open, likewise.
_DUALITY_GAP = 0.1  # Once the open gap is this much of the way to the best point, prices are done.


class Goal(Protocol):
    """What a node's search needs to know of the whole."""

    deadline: float
    score: float
    """The best that a feasible point has achieved."""

    def allowance(self, bound: float) -> float:
        """Return how far a bound may be above the score."""

    def offer(self, values: Vector) -> None:
        """Try the point that some columns of the form stand for."""

    def report(self, bound: float, new_round: bool) -> None:
        """Note the bound of the node in hand."""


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


class Pricing:
    """Column generation: the master proposes prices, and the blocks answer them."""

    def __init__(self, relaxation: Relaxation, goal: Goal) -> None:
        self.relaxation, self._goal, self.master = relaxation, goal, Master(relaxation)
        self.endless = np.zeros(0, dtype=np.intp)
        """The variables with no limit that kept the latest bound infinite."""

    def settle(self, node: Node) -> None:
        """Lower a node's bound until it meets the best score, or prices can do no more."""
        goal, relaxation = self._goal, self.relaxation
        idle, last = 0, (math.inf, -math.inf)
        for _ in range(_MOST_ROUNDS):
            points, usable = self._responses(node)
            mixture = self.master.solve(points, usable, self.active(node))
            if mixture is None:
                return
            cut = False
            if mixture.feasible:
                node.mixture = mixture
                if node.bound - mixture.value <= 3 * goal.allowance(node.bound):
                    goal.offer(mixture.values)
                if self._is_closed(node):
                    return
                cut = relaxation.tighten(
                    mixture.values, relaxation.in_master, self._precision(node)
                )
                if not cut and self._is_solved(node, mixture):
                    return
            if time.perf_counter() > goal.deadline and node.bound < math.inf:
                return
            self._price(node, mixture, points)
            goal.report(node.bound, new_round=True)
            if self._is_closed(node):
                return
            margin = 1e-3 * goal.allowance(node.bound) if mixture.feasible else 1e-12
            gained = node.bound < last[0] - margin or abs(mixture.value - last[1]) > margin
            idle, last = 0 if gained else idle + 1, (node.bound, mixture.value)
            if idle >= _PATIENCE:
                return

    def _is_closed(self, node: Node) -> bool:
        if not math.isfinite(node.bound):
            return node.bound < 0
        return node.bound - self._goal.score <= self._goal.allowance(node.bound)

    def _is_solved(self, node: Node, mixture: Mixture) -> bool:
        """Whether the bound is as near to the mixture as is of any use."""
        goal, open_gap = self._goal, node.bound - mixture.value
        if self._blocks_changed or not math.isfinite(open_gap):
            return False
        if open_gap <= (_BLOCKS_SHARE + 0.15) * goal.allowance(node.bound):
            return True
        if open_gap > _DUALITY_GAP * min(node.bound - goal.score, abs(node.bound) * 0.01):
            return False
        goal.offer(mixture.values)
        return open_gap <= _DUALITY_GAP * (node.bound - goal.score)

    def _precision(self, node: Node) -> float:
        return 1e-9

    def _responses(self, node: Node) -> tuple[Table, Mask]:
        """Return the node's responses with their terms, and which blocks of each are feasible."""
        blocks, nothing = self.relaxation.blocks, np.zeros(self.relaxation.form.width)
        found = [blocks.evaluate(point, nothing) for point in node.responses]
        points, values = (np.array(side) for side in zip(*found, strict=True))
        return points, values > -np.inf

    def active(self, node: Node) -> Mask:
        """Say which rows apply: all but the branches that a maximum does not take."""
        relaxation = self.relaxation
        active = np.ones(relaxation.rows.shape[0], dtype=bool)
        for column, branch in node.branches.items():
            rows = relaxation.origins.size + np.flatnonzero(relaxation.owners == column)
            active[np.delete(rows, branch)] = False
        return active

    _blocks_changed = False

    def _price(self, node: Node, mixture: Mixture, points: Table) -> None:
        """Have the blocks answer the mixture's prices, and keep the bound if it is the best."""
        relaxation, goal, layout = self.relaxation, self._goal, self.relaxation.layout
        prices = np.append(mixture.prices, np.zeros(relaxation.rows.shape[0] - mixture.prices.size))
        lagrangian = Lagrangian(relaxation, prices, self.active(node), mixture.feasible)
        bounds = np.zeros(0)
        if layout.count:
            answer = relaxation.blocks.maximise(
                lagrangian.weights,
                node.box,
                self._tolerances(node, mixture),
                self._warm_start(points, mixture),
                goal.deadline,
                lambda: goal.report(node.bound, new_round=False),
            )
            node.responses.append(answer.point)
            bounds = answer.bounds
            at_one = np.where(layout.is_phase, 1.0, answer.point)
            self._blocks_changed = relaxation.tighten(
                at_one, ~relaxation.in_master, self._precision(node)
            )
        for number, (_, direction) in enumerate(lagrangian.best_beams()):
            self.master.add_beams(number, direction)
        bound = lagrangian.bound(bounds)
        self.endless = lagrangian.endless
        if bound < -1e100 or (not mixture.feasible and bound < 0):
            node.bound = -math.inf
        elif mixture.feasible and bound < node.bound:
            node.bound, node.prices = bound, lagrangian.prices

    def _warm_start(self, points: Table, mixture: Mixture) -> Vector:
        """Return each block's heaviest response."""
        homes = self.relaxation.layout.homes
        heaviest = mixture.weights.argmax(axis=0)
        return np.asarray(points[heaviest[homes], np.arange(homes.size)])

    def _tolerances(self, node: Node, mixture: Mixture) -> Vector:
        """Share out, among the blocks, how loosely this round may search."""
        relaxation, layout = self.relaxation, self.relaxation.layout
        if not mixture.feasible:
            total = 0.1 * abs(mixture.value)
        elif math.isfinite(node.bound):
            total = _LOOSENESS * (node.bound - mixture.value)
            total = max(total, _BLOCKS_SHARE * self._goal.allowance(node.bound))
        else:
            changes = np.append(0, relaxation.units[1:])
            total = _LOOSENESS * float((abs(relaxation.form.objective) @ changes)[0])
        longest = np.minimum(relaxation.high, 1e6 * relaxation.units)[layout.phases]
        return np.asarray(total / layout.count / np.where(longest > 0, longest, 1))
