"""Room to work on one block, and its best point."""

from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes import simplex
from cvxsec.rate_models.boxes.block import (
    MINIMUM,
    Block,
    evaluate,
)
from cvxsec.rate_models.boxes.planes import Chart, Powers
from cvxsec.rate_models.boxes.simplex import Programme
from cvxsec.rate_models.numeric.matrices import Indices, Mask, Table
from cvxsec.solving.kernel import compiled, compiled_step


class Work(NamedTuple):
    """What is known of the box in hand, and the best point of the block so far."""

    low: Vector
    high: Vector
    row_low: Vector
    row_high: Vector
    live: Mask
    """Which columns the objective or a limit depends on, under the box's choice of branches."""
    slots: Indices
    """Each variable's and each minimum's place in the linear programme."""
    above: Table
    below: Table
    """A plane above each column, and one below each variable."""
    sizes: Vector
    """The sum of the sizes of each plane's numbers."""
    chart: Chart
    programme: Programme
    origins: Indices
    scales: Vector
    """For each row of the programme, the block's row that it is, and what it was divided by."""
    slopes: Vector
    emphasis: Vector
    """How much the lowest bound rests on each column."""
    trial: Vector
    best: Vector
    record: Vector
    """The value of ``best``, as its one entry."""


@compiled
def new_work(block: Block, best: Vector) -> Work:
    """Make room for a block, whose best point is to be kept in ``best``."""
    rows, columns = block.rows.shape
    slots, places = np.arange(columns), 1 + block.variables
    for column in range(places, columns):
        if block.kinds[column] == MINIMUM:
            slots[column], places = places, places + 1
    vectors, per_row = np.zeros((5, columns)), np.zeros((3, rows + 1))
    low, high, box = vectors[0], vectors[1], 1 + block.variables
    return Work(
        low=low,
        high=high,
        row_low=per_row[0],
        row_high=per_row[1],
        live=np.zeros(columns, dtype=np.bool_),
        slots=slots,
        above=np.zeros((columns, places)),
        below=np.zeros((box, places)),
        sizes=vectors[2],
        chart=Chart(low[:box], high[:box], np.ones(box), np.zeros(box), np.ones(box)),
        programme=simplex.new_programme(rows + 1, places),
        origins=np.zeros(rows + 1, dtype=np.intp),
        scales=per_row[2],
        slopes=np.zeros(places),
        emphasis=vectors[3],
        trial=vectors[4],
        best=best,
        record=np.full(1, evaluate(block, best)),
    )


@compiled_step
def powers_of(work: Work, row: int) -> Powers:
    signal_low, signal_high = max(work.row_low[row], 0.0), max(work.row_high[row], 0.0)
    return Powers(signal_low, signal_high, work.row_low[row + 1], work.row_high[row + 1])


@compiled_step
def try_point(block: Block, work: Work) -> float:
    """Return the value of the trial point, and keep that point if it is the best."""
    value = evaluate(block, work.trial)
    if value > work.record[0]:
        work.record[0] = value
        for column in range(work.trial.size):
            work.best[column] = work.trial[column]
    return value
