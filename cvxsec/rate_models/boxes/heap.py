"""The boxes that are waiting, as a binary heap with the highest priority first."""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.rate_models.boxes.block import INDEX, MAXIMUM, VARIABLE, Block, fields
from cvxsec.rate_models.numeric.arrays import Table
from cvxsec.solving.kernel import Struct, Structs, compiled_step

_SPARE = 0.1  # The share of a heap that is kept for going depth first, once the rest is full.

_NODE = fields(
    priority=float,
    bound=float,
    column=INDEX,  # The one to branch on,
    cut=float,  # and where.
    slot=INDEX,  # Its place among the boxes, which never move.
)


class Heap(NamedTuple):
    """Nodes 1 to ``state.waiting`` are the heap. The rest have the free slots. Node 0 is spare."""

    nodes: Structs
    boxes: Table


def new_heap(room: int, ranges: int, old: Heap | None = None) -> Heap:
    """Return a heap for so many boxes of so many ranges, with the contents of a smaller one."""
    heap = Heap(np.zeros(room + 1, _NODE), np.empty((room + 1, ranges, 2)))
    heap.nodes["slot"] = np.arange(room + 1)
    if old is not None:
        heap.nodes[: len(old.nodes)], heap.boxes[: len(old.nodes)] = old
    return heap


@compiled_step
def store(block: Block, box: Table) -> None:
    place = 0
    for column in block.columns:
        if column.kind == VARIABLE:
            box[place, 0], box[place, 1] = column.low, column.high
        elif column.kind == MAXIMUM:
            box[place, 0], box[place, 1] = column.first_allowed, column.stop_allowed
        else:
            continue
        place += 1


@compiled_step
def load(block: Block, box: Table) -> None:
    place = 0
    for column in block.columns:
        if column.kind == VARIABLE:
            column.low, column.high = box[place, 0], box[place, 1]
        elif column.kind == MAXIMUM:
            column.first_allowed, column.stop_allowed = box[place, 0], box[place, 1]
        else:
            continue
        place += 1


@compiled_step
def push(
    block: Block, heap: Heap, state: Struct, bound: float, parent: float, column: int, cut: float
) -> None:
    """Keep the box in hand. In a crowded heap, it goes just ahead of its ``parent``'s priority."""
    state.waiting += 1
    nodes, place = heap.nodes, state.waiting
    node, is_crowded = nodes[place], place > (1 - _SPARE) * len(nodes)
    node.priority = np.nextafter(parent, math.inf) if is_crowded else bound
    node.bound, node.column, node.cut = bound, column, cut
    store(block, heap.boxes[node.slot])
    while place > 1 and nodes[place // 2].priority < nodes[place].priority:
        _swap(nodes, place, place // 2)
        place //= 2


@compiled_step
def pop(nodes: Structs, state: Struct) -> Struct:
    """Remove the first node and return it. The next push overwrites it."""
    _swap(nodes, 1, state.waiting)
    state.waiting -= 1
    place = 1
    while 2 * place <= state.waiting:
        child = 2 * place
        if child < state.waiting and nodes[child + 1].priority > nodes[child].priority:
            child += 1
        if nodes[child].priority <= nodes[place].priority:
            break
        _swap(nodes, place, child)
        place = child
    return nodes[state.waiting + 1]


@compiled_step
def _swap(nodes: Structs, one: int, other: int) -> None:
    nodes[0] = nodes[one]
    nodes[one] = nodes[other]
    nodes[other] = nodes[0]
