"""The blocks of a layout, packed for the compiled search."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes import block as kinds
from cvxsec.rate_models.boxes.block import Packed, evaluate_all
from cvxsec.rate_models.boxes.search import PROGRESS, search
from cvxsec.rate_models.layout import MASTER, Layout
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Indices, Matrix, Table, stacked
from cvxsec.rate_models.numeric.ranges import Branches, joined

_EFFORT = 3_000_000  # Some tens of milliseconds, after which Ctrl-C and the clock are heard.
_HEAP = 2**23  # Numbers. The system lends the memory only as it is used.


@cache
def load_kernels() -> None:
    """Compile the search, or load it from the cache, by running it on no blocks."""
    whole, real = np.zeros(1, dtype=np.intp), np.zeros(0)
    packed = Packed(whole, whole, whole, whole, whole, real)
    evaluate_all(packed, real, real, real)
    search(packed, real, np.zeros((2, 0)), real, real, real, real, np.zeros(1, PROGRESS)[0], 0)


class Blocks:
    """The blocks, in which each curved concave term is the least of its tangents.

    Args:
        layout: Which column is in which block.
        limits: The rows that are a block's own, and ``homes``, the block of each.
        branches: The branches of the minima and maxima, and the tangents.
    """

    def __init__(self, layout: Layout, limits: Matrix, homes: Indices, branches: Branches) -> None:
        form, self._layout = layout.form, layout
        members = np.flatnonzero(layout.block_of != MASTER)
        # Each block begins with its phase, which several may share.
        blocks = np.append(np.arange(layout.count), layout.block_of[members])
        order = np.argsort(blocks, kind="stable")
        self._columns = np.append(layout.phases, members)[order]
        self._is_constant = order < layout.count
        first_column = np.append(np.flatnonzero(self._is_constant), order.size)
        packed_place = np.zeros(form.width, dtype=np.intp)
        packed_place[self._columns] = np.arange(order.size)
        local = np.where(layout.block_of == MASTER, 0, packed_place - first_column[layout.block_of])

        kind, parts = np.where(form.is_term, kinds.MINIMUM, kinds.VARIABLE), [branches]
        for term, span in form.each_term():
            if isinstance(term, Maxima):
                kind[span] = kinds.MAXIMUM
            elif isinstance(term, Rates):
                entries = np.flatnonzero(layout.is_searched[span])
                kind[span.start + entries] = kinds.RATE if term.sign > 0 else kinds.MINUS_RATE
                rows = term.arguments[term.places[entries, :2].ravel()]
                parts.append(Branches(rows, np.repeat(span.start + entries, 2)))
        rows, owners = joined(form.width, parts)
        inside = layout.block_of[owners] != MASTER
        owners = np.append(first_column[homes], packed_place[owners[inside]])
        rows = stacked([limits, rows[inside]])[np.argsort(owners, kind="stable")]
        self._packed = Packed(
            first_column=first_column,
            kinds=kind[self._columns].astype(np.intp),
            first_row=np.append(0, np.bincount(owners, minlength=order.size).cumsum()),
            first_entry=rows.indptr.astype(np.intp),
            places=local[rows.indices],
            entries=rows.data,
        )

    def evaluate(self, point: Vector, weights: Vector | None = None) -> tuple[Vector, Vector]:
        """Return a point with its terms filled in, and what each block is worth there.

        A block that breaks one of its own limits is worth minus infinity.
        """
        points, values = self._pack(point, 1), np.empty(self._layout.count)
        if values.size:
            packed = np.zeros(points.size) if weights is None else self._pack(weights, 0)
            evaluate_all(self._packed, packed, points, values)
        return self._unpack(points), values

    def maximise(
        self,
        weights: Vector,
        box: Table,
        tolerances: Vector,
        start: Vector,
        deadline: float,
        on_pause: Callable[[], None],
    ) -> tuple[Vector, Vector]:
        """Maximise each block's weighted columns over a box, from a point in it.

        Returns:
            Each block's best point for a phase of one, and what no point of it is worth more than.
        """
        points, bounds = self._pack(start, 1), np.empty(self._layout.count)
        ends = np.array([self._pack(side, 1) for side in box])
        task = self._packed, self._pack(weights, 0), ends, tolerances, points, bounds
        storage, progress, effort = np.empty(_HEAP), np.zeros(1, PROGRESS)[0], _EFFORT
        while not search(*task, storage, progress, effort):
            on_pause()
            if time.perf_counter() > deadline:
                effort = 0
        return self._unpack(points), bounds

    def _pack(self, values: Vector, constant: float) -> Vector:
        return np.where(self._is_constant, float(constant), values[self._columns])

    def _unpack(self, points: Vector) -> Vector:
        values = np.zeros(self._layout.form.width)
        values[self._columns[~self._is_constant]] = points[~self._is_constant]
        return values
