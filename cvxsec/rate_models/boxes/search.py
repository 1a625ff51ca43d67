"""Best-first branch and bound, on one block after another."""

import math
from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import MAXIMUM, Block, Packed, unpack
from cvxsec.rate_models.boxes.bounding import bound_box
from cvxsec.rate_models.boxes.cutting import choose_cut
from cvxsec.rate_models.boxes.wandering import wander
from cvxsec.rate_models.boxes.work import Work, new_work
from cvxsec.rate_models.numeric.matrices import Table
from cvxsec.solving.kernel import compiled, compiled_step

PROGRESS = np.dtype(
    [
        ("block", np.intp),  # The one in hand.
        ("waiting", np.intp),  # How many of its boxes are in the heap.
        ("settled", float),  # The highest bound of a box that could not be cut.
    ]
)

# A row of the heap has these, and then the box's lower and its upper ends.
_PRIORITY, _BOUND, _COLUMN, _CUT, _ENDS = range(5)

_WANDERINGS = 4
_SPARE = 0.1  # The share of the heap that is kept for going depth first once the rest is full.


@compiled
def search(
    packed: Packed,
    weights: Vector,
    ends: Table,
    tolerances: Vector,
    points: Vector,
    bounds: Vector,
    storage: Vector,
    progress: Any,
    effort: int,
) -> bool:
    """Go on maximising the blocks, and say whether all are done.

    Args:
        packed, weights: The blocks, and the weight of each of their columns.
        ends: Each variable's least value, and in a second row its most.
        tolerances: How far each block's bound may stay above its best point.
        points: A point of each block's box, which is replaced by the best that is found.
        bounds: Receives each block's bound. For the block in hand, it is the bound so far.
        storage: Room for the heap.
        progress: A record of ``PROGRESS``, all zero at first.
        effort: Roughly how many multiplications to stop after. With none, each block that remains
            is bounded as it stands.
    """
    hurried = effort == 0
    while progress.block < bounds.size:
        number = progress.block
        part = slice(packed.first_column[number], packed.first_column[number + 1])
        block, tolerance = unpack(packed, number, weights), tolerances[number]
        work, length = new_work(block, points[part]), _ENDS + 2 * block.kinds.size
        heap = storage[: storage.size // length * length].reshape(-1, length)
        parent, child = np.empty(length), np.empty(length)
        if progress.waiting == 0:
            progress.settled = -math.inf
            _whole_box(block, ends[0, part], ends[1, part], child)
            _offer(block, work, child, tolerance, heap, progress)
        else:  # A search that has had to pause is a long one, and worth a better point.
            for row in range(0, progress.waiting, 1 + progress.waiting // _WANDERINGS):
                wander(block, work, heap[row, _ENDS:], ends[0, part], ends[1, part])
        while progress.waiting and effort > 0:
            _pop(heap, progress, parent)
            if parent[_PRIORITY] <= work.record[0] + tolerance:
                progress.waiting = 0
            elif parent[_BOUND] > work.record[0] + tolerance:
                for upper_half in (False, True):
                    _half(block, parent, upper_half, child)
                    _offer(block, work, child, tolerance, heap, progress)
                effort -= 100 + block.rows.size
        bounds[number] = max(work.record[0] + tolerance, progress.settled)
        for row in range(progress.waiting):
            bounds[number] = max(bounds[number], heap[row, _BOUND])
        if progress.waiting and not hurried:
            return False
        progress.block, progress.waiting = number + 1, 0
    return True


@compiled_step
def _whole_box(block: Block, low: Vector, high: Vector, box: Vector) -> None:
    box[_PRIORITY] = box[_BOUND] = math.inf
    for column in range(low.size):
        least, most = low[column], high[column]
        if block.kinds[column] == MAXIMUM:
            least, most = 0, block.first_row[column + 1] - block.first_row[column] - 1
        box[_ENDS + column], box[_ENDS + low.size + column] = least, most


@compiled_step
def _half(block: Block, parent: Vector, upper_half: bool, child: Vector) -> None:
    _copy(parent, child)
    column = int(parent[_COLUMN])
    if upper_half:
        child[_ENDS + column] = parent[_CUT] + (block.kinds[column] == MAXIMUM)
    else:
        child[_ENDS + block.kinds.size + column] = parent[_CUT]


@compiled_step
def _offer(
    block: Block, work: Work, box: Vector, tolerance: float, heap: Table, progress: Any
) -> None:
    """Bound a box, which still has its parent's bound and priority, and keep it if need be."""
    low, high = box[_ENDS : _ENDS + block.kinds.size], box[_ENDS + block.kinds.size :]
    for _ in range(2):  # Bounding can shrink a box to a point, which then has a lower bound.
        bound = bound_box(block, work, low, high, tolerance)
        if bound < box[_BOUND]:
            box[_BOUND] = bound
        if box[_BOUND] <= work.record[0] + tolerance:
            return
        box[_COLUMN], box[_CUT] = choose_cut(block, work, low, high)
        if box[_COLUMN]:
            break
    if box[_COLUMN] == 0 or progress.waiting == len(heap):
        progress.settled = max(progress.settled, box[_BOUND])
        return
    if progress.waiting < (1 - _SPARE) * len(heap):
        box[_PRIORITY] = box[_BOUND]
    else:
        box[_PRIORITY] = np.nextafter(box[_PRIORITY], math.inf)
    _push(heap, progress, box)


@compiled_step
def _push(heap: Table, progress: Any, box: Vector) -> None:
    row = progress.waiting
    progress.waiting += 1
    while row and heap[(row - 1) // 2, _PRIORITY] < box[_PRIORITY]:
        _copy(heap[(row - 1) // 2], heap[row])
        row = (row - 1) // 2
    _copy(box, heap[row])


@compiled_step
def _pop(heap: Table, progress: Any, box: Vector) -> None:
    _copy(heap[0], box)
    progress.waiting -= 1
    last, row = progress.waiting, 0
    while 2 * row + 1 < last:
        child = 2 * row + 1
        if child + 1 < last and heap[child + 1, _PRIORITY] > heap[child, _PRIORITY]:
            child += 1
        if heap[child, _PRIORITY] <= heap[last, _PRIORITY]:
            break
        _copy(heap[child], heap[row])
        row = child
    _copy(heap[last], heap[row])


@compiled_step
def _copy(source: Vector, target: Vector) -> None:
    for place in range(source.size):  # Numba compiles this far faster than a slice's assignment.
        target[place] = source[place]
