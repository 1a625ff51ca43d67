"""A bound on one block over one box.

A box has a range for each variable. For each maximum it has a range too, of the branches that are
still allowed. Three bounds are tried, and the lowest counts: each rate at its best corner, and a
linear programme over planes in the powers, or in their logarithms.
"""

import math

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes import planes, simplex
from cvxsec.rate_models.boxes.block import (
    MAXIMUM,
    MINIMUM,
    RATE,
    ROUNDING,
    Block,
    clear,
    is_rate,
)
from cvxsec.rate_models.boxes.enclosing import enclose
from cvxsec.rate_models.boxes.work import Work, powers_of, try_point
from cvxsec.solving.kernel import compiled_step


@compiled_step
def bound_box(block: Block, work: Work, low: Vector, high: Vector, tolerance: float) -> float:
    """Return a bound, and shrink the box to where the best point can be beaten by ``tolerance``."""
    bound = lowest = enclose(block, work, low, high)
    for in_logs in (False, True):
        if bound <= work.record[0] + tolerance or not _lay_chart(block, work, in_logs):
            break
        count = _lay_planes(block, work, low, high, in_logs)
        simplex.solve(work.programme, count)
        found = _weak_duality(work, count)
        if not in_logs or found < lowest:
            lowest = found
            _emphasise(block, work, low, high, count)
        bound = min(bound, found) if found == found else bound
        if bound > work.record[0] + tolerance:
            _try_points(block, work, in_logs)
            _shrink(block, work, low, high, found - work.record[0] - tolerance)
    return bound


@compiled_step
def _lay_chart(block: Block, work: Work, in_logs: bool) -> bool:
    """Set the planes of the variables. Say whether the chart is worth using."""
    chart, worth = work.chart, not in_logs
    for place in range(1, 1 + block.variables):
        low, high = work.low[place], work.high[place]
        work.above[place, 0] = work.below[place, 0] = chart.centre[place] = low
        work.above[place, place] = work.below[place, place] = high - low
        work.sizes[place] = abs(low) + high - low
        chart.width[place], chart.stretch[place] = 0, 1
        if in_logs and block.in_rate[place] and 0 < low < high:
            stretch = math.sqrt(high / low)
            centre, width, worth = low * stretch, math.log(high / low), True
            chart.centre[place], chart.width[place], chart.stretch[place] = centre, width, stretch
            work.below[place, 0], work.below[place, place] = (
                centre * (1 - width / 2),
                centre * width,
            )
            work.sizes[place] += centre * width
    work.above[0, 0] = work.below[0, 0] = work.sizes[0] = 1
    return worth


@compiled_step
def _lay_planes(block: Block, work: Work, low: Vector, high: Vector, in_logs: bool) -> int:
    """Write the linear programme, and return its number of rows."""
    rows, first_row, above, box = block.rows, block.first_row, work.above, 1 + block.variables
    _mark_live(block, work, low, high)
    count = 1
    for column in range(box, low.size):
        if not work.live[column]:
            continue
        kind, first, plane = block.kinds[column], first_row[column], above[column]
        clear(plane)
        size = 0.0
        if is_rate(kind):
            _lay_rate(block, work, column, in_logs)
        elif kind == MINIMUM:
            plane[0], plane[work.slots[column]] = (
                work.low[column],
                work.high[column] - work.low[column],
            )
            for row in range(first, first_row[column + 1]):
                if work.row_low[row] <= work.high[column]:
                    _add_limit(block, work, count, row, column)
                    count += 1
        elif low[column] == high[column]:
            size = _combine(rows[first + int(low[column])], work, box, plane)
        else:
            plane[0] = work.high[column]
        for place in range(plane.size):
            size += abs(plane[place])
        work.sizes[column] = size
    for row in range(first_row[1]):
        if work.row_low[row] < 0:
            _add_limit(block, work, count, row, 0)
            count += 1
    work.scales[0] = _combine(block.weights, work, box, work.programme.rows[0])
    return count


@compiled_step
def _mark_live(block: Block, work: Work, low: Vector, high: Vector) -> None:
    for column in range(low.size):
        work.live[column] = block.weights[column] != 0
    for step in range(low.size - block.variables):
        column = low.size - step if step else 0  # The limits first, and then from the last term.
        first, stop = block.first_row[column], block.first_row[column + 1]
        if block.kinds[column] == MAXIMUM:
            first, stop = first + int(low[column]), first + int(high[column]) + 1
        if column == 0 or (work.live[column] and not is_rate(block.kinds[column])):
            for row in range(first, stop):
                for other in range(1 + block.variables, low.size):
                    work.live[other] |= block.rows[row, other] != 0


@compiled_step
def _lay_rate(block: Block, work: Work, column: int, in_logs: bool) -> None:
    first, box, plane = block.first_row[column], 1 + block.variables, work.above[column]
    signal, unwanted, powers = block.rows[first], block.rows[first + 1], powers_of(work, first)
    sign = 1.0 if block.kinds[column] == RATE else -1.0
    if in_logs:
        positive = powers.signal_low > 0 and signal[0] >= 0 and unwanted[0] >= 0
        for place in range(1, box):
            if signal[place] != 0 or unwanted[place] != 0:
                positive &= min(signal[place], unwanted[place], work.low[place]) >= 0
        if positive:
            planes.above_in_logs(signal, unwanted, sign, powers, work.chart, plane)
            return
    found = planes.above_rate(powers) if sign > 0 else planes.above_minus_rate(powers)
    constant, size = found.constant, 0.0
    for place in range(box):
        slope = found.per_signal * signal[place] + found.per_unwanted * unwanted[place]
        side = work.above if slope > 0 else work.below
        constant += slope * side[place, 0]
        plane[place] = slope * side[place, place]
        size += abs(slope) * work.sizes[place]
    plane[0] = constant + ROUNDING * size


@compiled_step
def _combine(weights: Vector, work: Work, box: int, plane: Vector) -> float:
    """Write a plane above a weighted sum of columns, and return the size of its numbers."""
    clear(plane)
    size = 0.0
    for column in range(weights.size):
        weight = weights[column]
        if weight == 0:
            continue
        size += abs(weight) * work.sizes[column]
        if column >= box:
            for place in range(plane.size):
                plane[place] += weight * work.above[column, place]
        else:
            side = work.above if weight > 0 else work.below
            plane[0] += weight * side[column, 0]
            if column:
                plane[column] += weight * side[column, column]
    return size


@compiled_step
def _add_limit(block: Block, work: Work, count: int, row: int, minimum: int) -> None:
    """Add a row to the programme: a limit, or a branch less its ``minimum``."""
    plane = work.programme.rows[count]
    size = _combine(block.rows[row], work, 1 + block.variables, plane)
    if minimum:
        slot = work.slots[minimum]
        plane[0], plane[slot] = plane[0] - work.above[minimum, 0], -work.above[minimum, slot]
        size += abs(work.above[minimum, 0]) + abs(plane[slot])
    size = size if size > 0 else 1.0
    for place in range(plane.size):
        plane[place] /= size
    work.origins[count], work.scales[count] = row, size


@compiled_step
def _weak_duality(work: Work, count: int) -> float:
    """Return the most of the objective plus the priced rows, over the whole box."""
    rows, multipliers = work.programme.rows, work.programme.multipliers
    clear(work.slopes)
    size = 0.0
    for row in range(count):
        if multipliers[row] > 0:
            size += multipliers[row] * (1.0 if row else work.scales[0])
            for place in range(work.slopes.size):
                work.slopes[place] += multipliers[row] * rows[row, place]
    bound: float = work.slopes[0] + ROUNDING * size
    for place in range(1, work.slopes.size):
        bound += max(work.slopes[place], 0.0)
    if multipliers[0] == 0:  # The rows alone were priced, to show that they cannot hold.
        return -math.inf if bound < 0 else math.inf
    return bound


@compiled_step
def _emphasise(block: Block, work: Work, low: Vector, high: Vector, count: int) -> None:
    emphasis, multipliers = work.emphasis, work.programme.multipliers
    for column in range(low.size):
        emphasis[column] = block.weights[column]
    for row in range(1, count):
        for column in range(1 + block.variables, low.size):
            emphasis[column] += (
                multipliers[row] / work.scales[row] * block.rows[work.origins[row], column]
            )
    for column in range(low.size - 1, block.variables, -1):
        if block.kinds[column] == MAXIMUM and low[column] == high[column]:
            chosen = block.first_row[column] + int(low[column])
            for other in range(1 + block.variables, column):
                emphasis[other] += emphasis[column] * block.rows[chosen, other]


@compiled_step
def _position(work: Work, place: int, fraction: float) -> float:
    """Return the variable that a coordinate of the chart stands for."""
    low, high, width = float(work.low[place]), float(work.high[place]), work.chart.width[place]
    if fraction >= 1:
        return high
    return min(low * math.exp(width * fraction) if width else low + fraction * (high - low), high)


@compiled_step
def _try_points(block: Block, work: Work, in_logs: bool) -> None:
    """See whether the programme's maximiser, or the box's centre, beats the best point."""
    trial = work.trial
    trial[0] = 1
    for centred in (False, True):
        for place in range(1, 1 + block.variables):
            fraction = 0.5 if centred and block.in_rate[place] else work.programme.point[place]
            trial[place] = _position(work, place, fraction)
        try_point(block, work)
        if in_logs:
            break


@compiled_step
def _shrink(block: Block, work: Work, low: Vector, high: Vector, margin: float) -> None:
    """Drop each end of a range at which the priced plane has fallen by more than ``margin``."""
    for place in range(1, 1 + block.variables):
        slope = work.slopes[place]
        if abs(slope) > margin > 0:
            kept = margin / abs(slope) + ROUNDING
            if slope > 0:
                edge = _position(work, place, max(1 - kept, 0.0))
                low[place] = min(max(low[place], edge - ROUNDING * abs(edge)), high[place])
            else:
                edge = _position(work, place, kept)
                high[place] = max(min(high[place], edge + ROUNDING * abs(edge)), low[place])
