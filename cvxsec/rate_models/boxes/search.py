"""Best-first spatial branch and bound, on one block after another."""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.rate_models.boxes import bounding, simplex
from cvxsec.rate_models.boxes.block import MAXIMUM, MINIMUM, Block, evaluate, fields, is_rate
from cvxsec.rate_models.boxes.branching import choose_branch, find_multipliers
from cvxsec.rate_models.boxes.enclosures import enclose
from cvxsec.rate_models.boxes.heap import Heap, load, pop, push, store
from cvxsec.rate_models.boxes.planes import set_coordinate
from cvxsec.rate_models.boxes.points import coordinate_search, try_point, try_relaxed_point
from cvxsec.rate_models.numeric.arrays import Table
from cvxsec.solving.kernel import Struct, Structs, compiled, compiled_step

TASK = fields(
    first=np.intp,  # A block's columns.
    stop=np.intp,
    variables=np.intp,
    tolerance=float,  # How far its bound may stay above its incumbent.
    result=float,  # Its bound, or its value at a point.
)
STATE = fields(
    block=np.intp,  # The one in hand.
    waiting=np.intp,  # How many of its boxes are in the heap.
    incumbent=float,  # The value of its best point.
    tolerance=float,
    cutoff=float,  # A box whose bound is no higher than this is dropped.
    settled=float,  # The highest bound of its boxes that could not be cut.
    work=np.int64,  # A count of the arithmetic so far.
    pause_at=np.int64,  # The search returns after this much work,
    grow_at=np.intp,  # or with this many boxes waiting.
    has_paused=bool,
    is_late=bool,  # Whether to bound what is left as it stands.
)

_WORK_PER_BOX = 300  # What even the smallest costs, beside one for each row times each column.
_RESTARTS = 4  # Of the coordinate search after a pause, when a better point can save most.


class Heuristics(NamedTuple):
    """Each pays for itself in ``python -m benchmarks.models --only boxes``. No bound needs one."""

    planes_in_powers: bool = True
    planes_in_logs: bool = True
    tightening: bool = True
    bounding_again: bool = True
    coordinate_search: bool = True
    branching_by_multipliers: bool = True


class Workspace(NamedTuple):
    """Room for a plane above each column, and for the linear programme."""

    planes: Table
    programme: simplex.BoxProgramme


def new_workspace(columns: int, rows: int, places: int) -> Workspace:
    return Workspace(np.zeros((columns, places)), simplex.new_programme(1 + rows, places))


@compiled
def evaluate_all(tasks: Structs, columns: Structs, rows: Structs, entries: Structs) -> None:
    """Evaluate every block at its columns' values."""
    for task in tasks:
        block = Block(columns[task.first : task.stop], 1 + task.variables, rows, entries)
        task.result = evaluate(block)


@compiled
def search(
    tasks: Structs,
    columns: Structs,
    rows: Structs,
    entries: Structs,
    workspace: Workspace,
    heap: Heap,
    use: Heuristics,
    states: Structs,
) -> bool:
    """Go on maximising the blocks, from their columns' values, and say whether all are done."""
    state = states[0]
    while state.block < len(tasks):
        task = tasks[state.block]
        block = Block(columns[task.first : task.stop], 1 + task.variables, rows, entries)
        if state.waiting == 0:
            _start(block, task.tolerance, use, state)
            _visit(block, workspace, heap, use, state, math.inf, math.inf)
        elif state.has_paused and use.coordinate_search:
            _search_from_waiting_boxes(block, heap, state)
        while state.waiting and not state.is_late:
            if state.work >= state.pause_at or state.waiting >= state.grow_at:
                return False
            node = pop(heap.nodes, state)
            priority, bound, place, cut = node.priority, node.bound, node.column, node.cut
            if priority <= state.cutoff:
                state.waiting = 0
            elif bound > state.cutoff:
                load(block, heap.boxes[node.slot])
                store(block, heap.boxes[0])
                for is_upper in (False, True):
                    load(block, heap.boxes[0])
                    _take_half(block.columns[place], cut, is_upper)
                    _visit(block, workspace, heap, use, state, bound, priority)
        # No box that was dropped had a bound above the cutoff, which only rises.
        task.result = max(state.cutoff, state.settled)
        for number in range(1, 1 + state.waiting):
            task.result = max(task.result, heap.nodes[number].bound)
        state.block, state.waiting = state.block + 1, 0
    return True


@compiled_step
def _start(block: Block, tolerance: float, use: Heuristics, state: Struct) -> None:
    """Take a block's whole box in hand, note its structure, and find a first incumbent."""
    unknowns = block.first_term
    for column in block.columns:
        column.first_allowed, column.stop_allowed = column.first, column.stop
        column.low, column.high, column.best = column.root_low, column.root_high, column.value
        if column.kind == MINIMUM:
            column.unknown, unknowns = unknowns, unknowns + 1
        elif is_rate(column):
            column.is_posynomial = True
            for row in range(column.first, column.stop):
                for at in range(block.rows[row].first, block.rows[row].stop):
                    variable = block.columns[block.entries[at].column]
                    variable.in_rate = True
                    column.is_posynomial &= min(block.entries[at].coefficient, variable.low) >= 0
    state.incumbent = state.cutoff = state.settled = -math.inf
    state.tolerance = tolerance
    try_point(block, state)
    if use.coordinate_search:
        coordinate_search(block, state)


@compiled_step
def _search_from_waiting_boxes(block: Block, heap: Heap, state: Struct) -> None:
    state.has_paused = False
    for number in range(1, 1 + state.waiting, 1 + state.waiting // _RESTARTS):
        load(block, heap.boxes[heap.nodes[number].slot])
        for column in block.columns:
            column.value = column.low
        coordinate_search(block, state)


@compiled_step
def _take_half(column: Struct, cut: float, is_upper: bool) -> None:
    if column.kind == MAXIMUM and is_upper:
        column.first_allowed = int(cut)
    elif column.kind == MAXIMUM:
        column.stop_allowed = int(cut)
    elif is_upper:
        column.low = cut
    else:
        column.high = cut


@compiled_step
def _visit(
    block: Block,
    workspace: Workspace,
    heap: Heap,
    use: Heuristics,
    state: Struct,
    bound: float,
    priority: float,
) -> None:
    """Bound and tighten the box in hand, given its parent's bound and priority. Keep it if need be.

    The lowest of three bounds counts: the monotone one, and a relaxation by each kind of plane. A
    bound that is not a number fails every comparison, and so is passed over.
    """
    planes, programme = workspace
    rows = block.columns[-1].stop - block.columns[0].first
    while True:
        state.work += _WORK_PER_BOX + int(rows) * len(block.columns)
        found, lowest, share = enclose(block), math.inf, 1.0
        bound = found if found < bound else bound
        if bound <= state.cutoff:
            return
        bounding.mark_live(block)
        for in_logs in (False, True):
            is_new = lowest == math.inf  # With no logarithmic coordinate, both kinds are the same.
            for place in range(block.first_term):
                set_coordinate(block.columns[place], in_logs)
                is_new |= block.columns[place].log_width > 0
            if not (is_new and (use.planes_in_logs if in_logs else use.planes_in_powers)):
                continue
            bounding.write_planes(block, in_logs, planes)
            count = bounding.write_programme(block, planes, programme)
            simplex.solve(programme, count)
            found = bounding.dual_bound(programme, count)
            bound = found if found < bound else bound
            if lowest == math.inf and bound > state.cutoff:
                try_relaxed_point(block, programme, state)
            if bound <= state.cutoff:
                return
            if found <= lowest:
                lowest = found
                find_multipliers(block, programme, count)
            if use.tightening:
                share *= bounding.tighten(block, programme, found - state.cutoff)
        # Halving the box is what a branch would do, at the cost of two bounds.
        if share > 0.5 or (share > 0 and not use.bounding_again):
            break
    column, cut = choose_branch(block, use.branching_by_multipliers)
    if column and state.waiting + 1 < len(heap.nodes):
        push(block, heap, state, bound, priority, column, cut)
    else:
        state.settled = max(state.settled, bound)
