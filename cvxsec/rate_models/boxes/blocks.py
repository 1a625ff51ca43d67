"""The blocks of a layout, packed for the compiled search."""

from functools import cache

import numpy as np

from cvxsec.rate_models.boxes import block as kinds
from cvxsec.rate_models.boxes.block import COLUMN, ENTRY, ROW
from cvxsec.rate_models.boxes.heap import new_heap
from cvxsec.rate_models.boxes.search import (
    STATE,
    TASK,
    Heuristics,
    evaluate_all,
    new_workspace,
    search,
)
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.layout import MASTER, Layout
from cvxsec.rate_models.numeric.arrays import Indices, Table, Vector
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, stacked
from cvxsec.rate_models.numeric.ranges import Branches
from cvxsec.rate_models.numeric.rows import masked

_WORK_PER_PAUSE = 8_000_000  # Some tens of milliseconds, after which Ctrl-C and the clock count.
_FIRST_HEAP = 512  # Boxes. Most searches need no more, and the heap doubles for those that do.
_HEAP_BYTES = 2**26  # The most that the boxes may take. The search then goes depth first.


@cache
def load_kernels() -> None:
    """Compile the search, or load it from the cache, by running it on no blocks."""
    arrays = np.zeros(0, TASK), np.zeros(0, COLUMN), np.zeros(0, ROW), np.zeros(0, ENTRY)
    evaluate_all(*arrays)
    search(*arrays, new_workspace(0, 0, 0), new_heap(0, 0), Heuristics(), np.zeros(1, STATE))


class Blocks:
    """The blocks, in which each curved concave term is the least of its tangents.

    Args:
        layout: Which column is in which block.
        limits, homes: The constraints that are a block's own, and the block of each.
        branches: The branches of the minima and maxima, and the tangents.
    """

    heuristics = Heuristics()

    def __init__(self, layout: Layout, limits: Matrix, homes: Indices, branches: Branches) -> None:
        form, self._width = layout.form, layout.form.width
        members = np.flatnonzero(layout.block_of != MASTER)
        # Each block begins with its phase, which several may share.
        blocks = np.append(np.arange(layout.count), layout.block_of[members])
        order = np.argsort(blocks, kind="stable")
        self._sources = np.append(layout.phases, members)[order]
        self._is_constant = order < layout.count
        first = np.append(np.flatnonzero(self._is_constant), order.size)
        self._tasks = np.zeros(layout.count, TASK)
        self._tasks["first"], self._tasks["stop"] = first[:-1], first[1:]
        self._tasks["variables"] = layout.sizes
        packed = np.zeros(form.width, dtype=np.intp)
        packed[self._sources] = np.arange(order.size)
        local = np.where(layout.block_of == MASTER, 0, packed - first[layout.block_of])

        kind = np.where(form.is_term, kinds.MINIMUM, kinds.VARIABLE)
        inside = branches.only(layout.block_of[branches.owners] != MASTER)
        parts, owners = [limits, inside.rows], [first[homes], packed[inside.owners]]
        for term, span in form.each_term():
            if isinstance(term, Maxima):
                kind[span] = kinds.MAXIMUM
            elif isinstance(term, Rates):
                rates = np.flatnonzero(layout.is_searched[span])
                kind[span.start + rates] = kinds.RATE if term.sign > 0 else kinds.MINUS_RATE
                parts.append(term.arguments[term.places[rates, :2].ravel()])
                owners.append(np.repeat(packed[span.start + rates], 2))
        self._columns = np.zeros(order.size, COLUMN)
        self._columns["kind"] = kind[self._sources]
        self._pack_rows(stacked(parts), np.concatenate(owners), local)

        def most(counts: Indices) -> int:
            return int(np.bincount(blocks[order], counts).max(initial=0))

        kind, is_term = kind[self._sources], form.is_term[self._sources]
        self._ranges = most(~is_term | (kind == kinds.MAXIMUM))
        self._room = (
            int(np.diff(first).max(initial=0)),
            most(self._columns["stop"] - self._columns["first"]),
            most(~is_term | (kind == kinds.MINIMUM)),
        )

    def _pack_rows(self, rows: Matrix, owners: Indices, local: Indices) -> None:
        """Take in some rows, in the order of the columns that own them."""
        rows = masked(rows, rows.data != 0)[owners.argsort(kind="stable")]
        self._entries, self._rows = np.zeros(rows.nnz, ENTRY), np.zeros(owners.size, ROW)
        self._entries["coefficient"], self._entries["column"] = rows.data, local[rows.indices]
        self._rows["first"], self._rows["stop"] = rows.indptr[:-1], rows.indptr[1:]
        counts = np.bincount(owners, minlength=self._columns.size)
        self._columns["first"], self._columns["stop"] = counts.cumsum() - counts, counts.cumsum()

    def evaluate(self, point: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """Return a point with its terms filled in, and what each block is worth there.

        A block that breaks one of its own constraints is worth minus infinity.
        """
        tasks, columns = self._tasks, self._columns
        columns["value"], columns["weight"] = self._pack(point, 1), self._pack(weights, 0)
        evaluate_all(tasks, columns, self._rows, self._entries)
        return self._unpack(columns["value"]), tasks["result"].copy()

    def maximise(
        self, weights: Vector, box: Table, tolerances: Vector, start: Vector, goal: Goal
    ) -> tuple[Vector, Vector]:
        """Maximise each block's weighted columns over a box, from a point in it.

        Returns:
            Each block's best point for a phase of one, and what no point of it is worth more than.
        """
        tasks, columns, state = self._tasks.copy(), self._columns.copy(), np.zeros(1, STATE)
        tasks["tolerance"] = tolerances
        columns["weight"], columns["value"] = self._pack(weights, 0), self._pack(start, 1)
        columns["root_low"], columns["root_high"] = (self._pack(side, 1) for side in box)
        arrays = tasks, columns, self._rows, self._entries, new_workspace(*self._room)
        largest, room = _HEAP_BYTES // (16 * self._ranges), _FIRST_HEAP
        heap = new_heap(room, self._ranges)
        state["pause_at"], state["grow_at"] = _WORK_PER_PAUSE, room // 2
        while not search(*arrays, heap, self.heuristics, state):
            if state["work"] >= state["pause_at"]:
                goal.on_pause()
                state["pause_at"] += _WORK_PER_PAUSE
                state["is_late"], state["has_paused"] = goal.is_late(), True
            else:
                room *= 2
                heap = new_heap(room, self._ranges, heap)
                state["grow_at"] = room // 2 if 2 * room <= largest else room + 1
        return self._unpack(columns["best"]), tasks["result"].copy()

    def _pack(self, values: Vector, constant: float) -> Vector:
        return np.where(self._is_constant, float(constant), values[self._sources])

    def _unpack(self, points: Vector) -> Vector:
        values = np.zeros(self._width)
        values[self._sources[~self._is_constant]] = points[~self._is_constant]
        return values
