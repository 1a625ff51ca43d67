"""The range of every column over a box, which gives the monotone bound."""

import math

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import (
    MINIMUM,
    RATE,
    ROUNDING,
    Block,
    is_rate,
)
from cvxsec.rate_models.boxes.work import Work, powers_of
from cvxsec.rate_models.numeric.matrices import Table
from cvxsec.solving.kernel import compiled_step


@compiled_step
def enclose(block: Block, work: Work, low: Vector, high: Vector) -> float:
    """Find every column's range. Return the objective's most, or −∞ if a limit cannot hold."""
    rows, first_row = block.rows, block.first_row
    for column in range(1 + block.variables):
        work.low[column], work.high[column] = low[column], high[column]
    for column in range(1 + block.variables, low.size):
        kind, first, stop = block.kinds[column], first_row[column], first_row[column + 1]
        for row in range(first, stop):
            _enclose_row(rows, row, 1 + block.variables if is_rate(kind) else column, work)
        if is_rate(kind):
            powers = powers_of(work, first)
            least = math.log1p(powers.signal_low / powers.unwanted_high) * (1 - ROUNDING)
            most = math.log1p(powers.signal_high / powers.unwanted_low) * (1 + ROUNDING)
            work.low[column], work.high[column] = (least, most) if kind == RATE else (-most, -least)
        elif kind == MINIMUM:
            work.low[column] = work.high[column] = math.inf
            for row in range(first, stop):
                work.low[column] = min(work.low[column], work.row_low[row])
                work.high[column] = min(work.high[column], work.row_high[row])
        else:
            _enclose_maximum(work, column, first, low, high)
    for row in range(first_row[1]):
        _enclose_row(rows, row, low.size, work)
        if work.row_high[row] < 0:
            return -math.inf
    bound = 0.0
    for column in range(low.size):
        weight = block.weights[column]
        most = weight * (work.high[column] if weight > 0 else work.low[column])
        bound += most + ROUNDING * abs(most)
    return bound


@compiled_step
def _enclose_maximum(work: Work, column: int, first: int, low: Vector, high: Vector) -> None:
    """Find a maximum's range, and drop from the ends of its choice what can never lead."""
    start, end = first + int(low[column]), first + int(high[column])
    least = most = -math.inf
    for row in range(start, end + 1):
        least, most = max(least, work.row_low[row]), max(most, work.row_high[row])
    while start < end and work.row_high[start] < least:
        start += 1
    while start < end and work.row_high[end] < least:
        end -= 1
    low[column], high[column] = start - first, end - first
    work.low[column], work.high[column] = least, most


@compiled_step
def _enclose_row(rows: Table, row: int, count: int, work: Work) -> None:
    least = most = 0.0
    for column in range(count):
        weight = rows[row, column]
        if weight != 0:
            one, other = weight * work.low[column], weight * work.high[column]
            small, large = min(one, other), max(one, other)
            least += small - ROUNDING * abs(small)
            most += large + ROUNDING * abs(large)
    work.row_low[row], work.row_high[row] = least, most
