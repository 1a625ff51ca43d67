"""Branch and bound on a few scalars, outside the blocks: choices, multipliers and harvesters.

A node is an interval for each scalar. ``Scalars`` gives its relaxation, which is exact where each
interval is a point, and a ``Bounder`` bounds that. The node is then cut along the scalar about
which the relaxation is most wrong. Points come from fixing every scalar, and solving what is left.

Where one multiplier alone is open, the relaxation is solved ``in_halves``. That takes a few times
as long, and needs a tenth of the nodes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from cvxsec.rate_models import tree
from cvxsec.rate_models.goal import Goal, Proof, Through
from cvxsec.rate_models.numeric.arrays import Table, Vector, nonzero
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.halves import halved, in_halves, rejoined
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.rows import scaled_rows
from cvxsec.rate_models.reductions.chain import TYPICAL_SHARE, Chain
from cvxsec.rate_models.reductions.switches import rows_on_choices

_EXACT = 1e-6  # An error below which a relaxation's answer is the model's.
_NARROWEST = 1e-9  # Of its upper end, an interval that is not worth cutting.
_SPACING = 1.4  # Points are sought at nodes whose numbers are this factor apart.
_STALLED = 0.02  # Of the gap, a fall in the bound that shows the cut not to be what matters.
_ROUGH = 0.2  # Of the gap, what the bounder may leave open in a node that is to be cut.
_DECADE = 10.0


class Task(NamedTuple):
    """One relaxation to solve."""

    form: Form
    points: list[Vector]
    """Points in its variables, the most promising first."""
    typical: Vector
    """One that has no phase that is very short."""
    pattern: Form
    """A form with an entry wherever this one, or any of its kind, has one."""
    max_nodes: int
    """For a search of the bounder's own: 0 if only a good point is wanted, 1 for a rough bound."""


Bounder = Callable[[Task, Goal], Proof]


class _NodeGoal(Through):
    """The goal of a node's own search, whose work counts as this search's."""

    def on_pause(self) -> None:
        self._goal.on_pause()


class _Rough(_NodeGoal):
    """A relaxation that will be cut in any case need not be solved closely."""

    def allowance(self, bound: float) -> float:
        above = bound - self.score if self.score > -math.inf else _ROUGH * abs(bound)
        return max(super().allowance(bound), _ROUGH * above if math.isfinite(above) else 0.0)


class IntervalSearch:
    """What the nodes share.

    Args:
        chain: The reductions, with a ``Lifting`` among them.
        bounder: Bounds each relaxation.
        goal: Takes points in the columns of the chain's form.
        points: Natural points of the model, the most promising first.
    """

    def __init__(self, chain: Chain, bounder: Bounder, goal: Goal, points: list[Vector]) -> None:
        assert chain.scalars is not None and chain.lifting is not None
        self.form, self.scalars, self.bounder, self.goal = chain.form, chain.scalars, bounder, goal
        self._points = [chain.forward(point) for point in points]
        self._typical = chain.forward(points[0], TYPICAL_SHARE)
        self._pattern = self.scalars.within(self.form, self.scalars.inner_box)
        self._choice_rows = _rows_between_choices(chain.lifting.before)
        self._tried: set[bytes] = set()
        self._solved, self._next_point, self.max_nodes = 0, 1.0, 1
        self.last, self.obstacle = self.scalars.box, ""

    def run(self, max_nodes: int, report: tree.Report = lambda bound: None) -> tree.TreeResult:
        """Search the whole of every scalar's range."""
        self.max_nodes = max_nodes
        return tree.search([_Node(self, self.scalars.box)], self.goal, max_nodes, report)

    def open_names(self) -> list[str]:
        """Name the scalars that the last node had not settled."""
        is_open = self.scalars.is_open & (self.last[0] < self.last[1])
        return [self.scalars.each[place].name for place in np.flatnonzero(is_open).tolist()]

    def relaxed(self, box: Table, last: Vector | None, max_nodes: int) -> Proof:
        """Solve the relaxation on a box. Its answers are offered only where they are exact.

        ``last`` is the answer on a box that contains this one, if there was one.
        """
        scalars = self.scalars
        form = scalars.within(self.form, box)
        has_one = len(scalars.multipliers) == 1 and not self.has_choices(box)
        is_halved = max_nodes > 0 and has_one
        if is_halved:
            form, points = in_halves(form, *scalars.sides(box)), list(map(halved, self._points))
            task = Task(form, points, halved(self._typical), self._halved_pattern, max_nodes)
        else:
            # With a covariance in halves, each box has coordinates of its own.
            points = self._points
            if last is not None and not any(scalar.halves for scalar in scalars.each):
                points = [last[form.variables], *points]
            task = Task(form, points, self._typical, self._pattern, max_nodes)

        def lifted(values: Vector) -> Vector:
            return scalars.unsplit(rejoined(values, self.form.size) if is_halved else values, box)

        def if_exact(values: Vector) -> None:
            values = lifted(values)
            if not max_nodes or scalars.errors(values).max() < _EXACT:
                self.goal.offer(values)

        found = self.bounder(task, (_Rough if max_nodes == 1 else _NodeGoal)(self.goal, if_exact))
        values = None if found.values is None else lifted(found.values)
        if found.bound == math.inf:
            self.obstacle = self.obstacle or found.obstacle
        return found._replace(values=values)

    def has_choices(self, box: Table) -> bool:
        """Whether a box leaves some choice open."""
        return bool((self.scalars.is_choice & (box[0] < box[1])).any())

    @cached_property
    def _halved_pattern(self) -> Form:
        return in_halves(self._pattern, *self.scalars.sides(self.scalars.inner_box))

    def seek_point(self, box: Table, near: Vector, last: Vector | None = None) -> None:
        """Fix each scalar in a box near some value, and solve what is left."""
        scalars, near = self.scalars, near.clip(*box)
        choices = self._rounded(box[:, scalars.is_choice], near[scalars.is_choice])
        if choices is not None:
            near[scalars.is_choice] = choices
            fixed = np.where(scalars.is_open, near, box)
            if fixed.tobytes() not in self._tried:
                self._tried.add(fixed.tobytes())
                self.relaxed(fixed, last, 0)

    def is_point_due(self) -> bool:
        """Count a node that has been left open, and say whether to seek a point from it."""
        self._solved += 1
        if self._solved < self._next_point:
            return False
        self._next_point = _SPACING * self._solved
        return True

    def _rounded(self, box: Table, near: Vector) -> Vector | None:
        """Return the nearest choices that meet the rows on choices alone.

        Where such a row shares something out, as much of it is given as has any use.
        """
        rows = self._choice_rows
        if not rows.shape[0]:
            return near.round()
        is_shared = np.isin(np.arange(near.size), rows[:, 1:].indices)
        # In SciPy 1.13, milp takes only 32-bit indices.
        weights = rows[:, 1:].tocsc()
        weights.indices = weights.indices.astype(np.int32)
        weights.indptr = weights.indptr.astype(np.int32)
        limits = LinearConstraint(weights, -rows[:, [0]].toarray().ravel())
        costs = np.where(is_shared, 1e3 * _EXACT, 0.5) - near
        found = milp(
            costs,
            integrality=1,
            bounds=Bounds(*box),
            constraints=limits,
            options={"node_limit": 100},
        )
        return None if found.x is None else np.asarray(found.x.round() + 0.0)


def _rows_between_choices(form: Form) -> Matrix:
    """Return the rows on two or more choices alone, scaled, with a column for 1 and each choice."""
    rows = rows_on_choices(form)[:, [0, *(choice + 1 for choice in sorted(form.choices))]]
    rows = rows[np.diff(rows[:, 1:].indptr) > 1]
    return scaled_rows(rows, 1 / nonzero(abs(rows).sum(axis=1)))


@dataclass
class _Node:
    """A box of intervals."""

    search: IntervalSearch
    box: Table
    bound: float = math.inf
    effort: int = 1
    """How many nodes the bounder may use, for a duality gap of its own."""
    values: Vector | None = None
    """The relaxation's answer. Until the node is solved, it is the parent's."""

    def solve(self, report: tree.Report) -> None:
        search, goal = self.search, self.search.goal
        before, score, search.last = self.bound, goal.score, self.box
        self._bound(self.effort)
        if self.values is not None and not goal.is_met(self.bound):
            if search.is_point_due() or self._worst() is None:
                search.seek_point(self.box, search.scalars.estimate(self.values), self.values)
            # A score limits the variables that only a cost holds down.
            if self.bound == math.inf and goal.score > score:
                self._bound(self.effort)
        if not goal.is_met(self.bound) and self._worst() is None:
            self._bound(max(search.max_nodes, 2))
            goal.polish()
            has_progressed = not self._is_stalled(before)
            if has_progressed and not search.has_choices(self.box) and self._worst() is None:
                # The relaxation is wrong at some other point, so the widest interval is cut.
                self.values = None
        elif self._is_stalled(before) and not search.has_choices(self.box):
            self.effort = min(2 * self.effort, search.max_nodes)
        if not goal.is_met(self.bound):
            goal.on_pause()
        report(self.bound)

    def children(self) -> list["_Node"]:
        place = self._worst()
        if place is None and self.search.has_choices(self.box):
            place = int((self.search.scalars.is_choice & (self.box[0] < self.box[1])).argmax())
        if place is None or self.bound == math.inf:
            return []
        boxes = self.box.copy(), self.box.copy()
        boxes[0][1, place], boxes[1][0, place] = self._cut(place)
        return [replace(self, box=box) for box in boxes]

    def _is_stalled(self, before: float) -> bool:
        return before - self.bound < _STALLED * (before - self.search.goal.score) < math.inf

    def _worst(self) -> int | None:
        """Return the scalar that can be cut and is most wrong, unless none is wrong."""
        scalars, (low, high) = self.search.scalars, self.box
        if self.values is None:
            errors = (high - low) / nonzero(scalars.high - scalars.low)
        else:
            errors = scalars.errors(self.values)
        errors = np.where(scalars.is_open & (high - low > _NARROWEST * np.abs(high)), errors, 0)
        return int(errors.argmax()) if errors.max() >= _EXACT else None

    def _cut(self, place: int) -> tuple[float, float]:
        """Return where the lower child ends and the upper begins. An SINR can lie decades down."""
        scalars, (low, high) = self.search.scalars, self.box[:, place]
        if scalars.is_choice[place]:
            return 0.0, 1.0
        cut = (low + high) / 2
        now = high if self.values is None else scalars.estimate(self.values)[place]
        if 0 <= _DECADE * low < high and _DECADE * now < high:
            cut = max(math.sqrt(low * high), high / _DECADE)
        return cut, cut

    def _bound(self, max_nodes: int) -> None:
        found = self.search.relaxed(self.box, self.values, max_nodes)
        self.bound, self.values = min(self.bound, found.bound), found.values
