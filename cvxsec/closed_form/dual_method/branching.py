"""Branch and bound over the sub-carriers' boxes, to close a duality gap.

A node's dual problem is solved by a blend of responses. A gap means that some sub-carrier's
average powers earn less than the responses that were averaged. Cutting its box between those
responses rules that blend out of both children.

Identical sub-carriers can be permuted freely, so their jamming powers are taken to be in falling
order. A cut on one of them then cuts its neighbours too, and the tree counts how many are jammed
instead of listing which.
"""

import heapq
import time
from typing import NamedTuple

import numpy as np

from cvxsec.closed_form.dual_function import (
    COUNT,
    X_LEAST,
    X_MOST,
    Y_LEAST,
    Y_MOST,
    A,
    B,
    C,
    D,
    DualData,
    Table,
)
from cvxsec.closed_form.dual_method import recovery
from cvxsec.closed_form.dual_method.energy_price import WEIGHT
from cvxsec.closed_form.dual_method.prices import Prices, find_prices
from cvxsec.model.allocation import Allocation
from cvxsec.model.evaluator import LN2, evaluate, project
from cvxsec.model.problem import Problem
from cvxsec.model.solution import relative_gap
from cvxsec.model.status import Status

_ZERO = 1e-9


class Cut(NamedTuple):
    """A new limit, in one column of the table, on a range of sub-carriers."""

    column: int
    members: slice
    value: float


class OpenNode(NamedTuple):
    """An unsolved part of the feasible set. Nodes sort with the highest bound first."""

    minus_bound: float
    number: int
    cuts: tuple[Cut, ...]
    guess: tuple[float, float] | None


class SplitTree:
    """A best-first search that starts from the solved root."""

    def __init__(
        self, problem: Problem, model: DualData, root: Prices, best: Allocation, gap: float
    ) -> None:
        self.problem, self.model, self.gap = problem, model, gap
        self.best, self.rate = best, evaluate(problem, best).rate
        self.history: list[dict[str, float]] = []
        self._open = [OpenNode(-root.bound / LN2, 0, (), (root.lam, root.mu))]
        self._closed_bound = 0.0
        self._order, self._table, self._group = _group_twins(model, gap)

    @property
    def bound(self) -> float:
        """The highest bound of any node, open or closed."""
        return max(self._closed_bound, -self._open[0].minus_bound if self._open else 0.0)

    def search(self, max_nodes: int, deadline: float) -> Status:
        """Solve nodes until the gap closes or a limit is reached."""
        solved, status = 1, Status.PRECISION_LIMIT
        # Where jamming can only just draw level, the optimum is rounding error, and so is its gap.
        zero = _ZERO * min(self.bound, 1.0)
        # Going a little past the gap keeps the rate, not only the bound, well inside it.
        while self._open and relative_gap(self.rate, -self._open[0].minus_bound) > self.gap / 10:
            if self.bound <= zero:
                break
            if time.perf_counter() > deadline:
                status = Status.TIME_LIMIT
                break
            if solved >= max_nodes:
                status = Status.NODE_LIMIT
                break
            solved += 1
            self._solve(heapq.heappop(self._open), solved, deadline)
            self.history.append({"iteration": solved, "rate": self.rate, "upper_bound": self.bound})
        return Status.OPTIMAL if relative_gap(self.rate, self.bound) <= self.gap else status

    def _solve(self, node: OpenNode, number: int, deadline: float) -> None:
        table = self._table.copy()
        for column, members, value in node.cuts:
            tighten = np.maximum if column in (X_LEAST, Y_LEAST) else np.minimum
            table[members, column] = tighten(table[members, column], value)
        if (table[:, Y_LEAST] > table[:, Y_MOST]).any():
            return
        model = self.model._replace(table=_merge_runs(table))
        cutoff = self.rate * (1 + self.gap / 10)
        prices = find_prices(model, self.gap / 100, node.guess, cutoff * LN2, deadline)
        bound = min(prices.bound / LN2, -node.minus_bound)

        children: tuple[Cut, ...] = ()
        if prices.blend[:, WEIGHT].any():
            shares = recovery.share_out(model, prices.blend)
            powers = np.empty((2, len(table)))
            powers[:, self._order] = shares[recovery.X], shares[recovery.Y]
            completed = recovery.complete(self.problem, model, prices.blend, *powers)
            allocation = project(self.problem, *completed)
            rate = evaluate(self.problem, allocation).rate
            if rate > self.rate:
                self.best, self.rate = allocation, rate
            if bound > cutoff:
                children = self._branch(table, shares, bound * LN2 / allocation.alpha2)
        for side, cut in enumerate(children):
            guess = prices.lam, prices.mu
            heapq.heappush(
                self._open, OpenNode(-bound, 2 * number + side, (*node.cuts, cut), guess)
            )
        if not children:
            self._closed_bound = max(self._closed_bound, bound)

    def _branch(self, table: Table, shares: Table, scale: float) -> tuple[Cut, ...]:
        """Cut the box of the sub-carrier that loses most to averaging, if any loses."""
        n, loss = recovery.worst_loss(table, shares)
        if not loss > scale * self.gap / 1000:
            return ()
        x, y, _, x_low, x_high, y_low, y_high = shares[:, n].tolist()
        first, end = np.searchsorted(self._group, [self._group[n], self._group[n] + 1]).tolist()
        if (x_high - x_low) * y_high > (y_high - y_low) * x_high or y_high == y_low:
            at = _between(x_low, x, x_high)
            return Cut(X_MOST, slice(n, n + 1), at), Cut(X_LEAST, slice(n, n + 1), at)
        at = _between(y_low, y, y_high)
        return Cut(Y_MOST, slice(n, end), at), Cut(Y_LEAST, slice(first, n + 1), at)


def _between(low: float, average: float, high: float) -> float:
    """Cut at the average, but far enough from both ends to make progress.

    The average often exhausts a budget. Cutting just below it leaves the upper child some room.
    """
    return min(max(average * (1 - 1e-8), low + 0.1 * (high - low)), high - 0.1 * (high - low))


def _merge_runs(table: Table) -> Table:
    """Give each run of equal rows one row and a count."""
    starts = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
    merged = table[starts]
    merged[:, COUNT] = np.diff(starts, append=len(table))
    return merged


def _group_twins(model: DualData, gap: float) -> tuple[np.ndarray, Table, np.ndarray]:
    """Sort the sub-carriers so that twins are neighbours.

    Gains that differ only by rounding, as a flat channel's do after a Fourier transform, count as
    equal. Each group takes its members' most favourable gains, so its bound holds for all.

    Returns:
        The order, the table in that order, and each row's group number.
    """
    gains = model.table[:, A : D + 1]
    with np.errstate(divide="ignore"):
        keys = np.round(np.log(gains) / (gap / 1000))
    _, group = np.unique(keys, axis=0, return_inverse=True)
    order = np.argsort(group, kind="stable")
    table, group = model.table[order], group[order]
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    for column, favour in ((A, np.maximum), (B, np.minimum), (C, np.minimum), (D, np.maximum)):
        table[:, column] = favour.reduceat(table[:, column], starts)[group]
    return order, table, group
