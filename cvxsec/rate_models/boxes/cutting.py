"""Where to cut a box."""

import math

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import (
    MAXIMUM,
    Block,
    is_rate,
)
from cvxsec.rate_models.boxes.work import Work, powers_of
from cvxsec.solving.kernel import compiled_step

_NARROWEST = 1e-12  # Of its size, a range that is not worth cutting.
_BYSTANDER = 0.03  # The weight, in choosing a cut, of a rate that the bound does not rest on.


@compiled_step
def choose_cut(block: Block, work: Work, low: Vector, high: Vector) -> tuple[int, float]:
    """Return the column to cut and where, or column 0 if nothing is left to cut.

    An open choice of branches comes first. Otherwise it is the variable that moves the rates most.
    That is cut where the sum in which it weighs most is at the geometric mean of its two ends.
    """
    box, heaviest = 1 + block.variables, 0.0
    for column in range(low.size - 1, box - 1, -1):
        if work.live[column] and block.kinds[column] == MAXIMUM and low[column] < high[column]:
            return column, (low[column] + high[column]) // 2
        if work.live[column] and is_rate(block.kinds[column]):
            heaviest = max(heaviest, work.emphasis[column])
    floor = _BYSTANDER * heaviest if 0 < heaviest < math.inf else 1.0
    chosen, most, cut = 0, 0.0, 0.0
    for place in range(1, box):
        width, effect, steepest = high[place] - low[place], 0.0, 0.0
        if not block.in_rate[place] or width <= _NARROWEST * abs(high[place]):
            continue
        for column in range(box, low.size):
            if not (work.live[column] and is_rate(block.kinds[column])):
                continue
            row = block.first_row[column]
            powers = powers_of(work, row)
            by_signal = (
                abs(block.rows[row, place]) * width / (powers.signal_low + powers.unwanted_low)
            )
            by_unwanted = abs(block.rows[row + 1, place]) * width / powers.unwanted_low
            exposed = powers.signal_high / (powers.signal_high + powers.unwanted_low)
            change = math.log1p(by_signal + exposed * by_unwanted)
            effect += max(floor, work.emphasis[column]) * change
            steepest = max(steepest, by_signal + exposed * by_unwanted)
        if effect > most:
            chosen, most, cut = place, effect, low[place] + width / (1 + math.sqrt(1 + steepest))
    return chosen, cut
