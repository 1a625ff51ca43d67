"""Planes that lie above a rate, or above its negative, over a box.

A plane is affine in coordinates ξ, one for each variable, which run from 0 to 1. Place 0 holds its
constant. A variable is low + (high − low)·ξ if its ``log_width`` is zero. Otherwise it is
centre·exp(log_width·(ξ − ½)), and its ``stretch`` is exp(log_width / 2).

A rate is ln(1 + S / U), for a signal S and an unwanted power U. There are two kinds of plane: in
the powers S and U themselves, and in their logarithms. Each errs by the square of the box's width.
The second is nearly exact wherever one power dominates a sum, over many decades.
"""

import math
from typing import NamedTuple

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import RATE, ROUNDING, Block, log1p
from cvxsec.solving.kernel import Struct, compiled_step


class PowerRanges(NamedTuple):
    """The least and the most of S and of U over a box."""

    signal_low: float
    signal_high: float
    unwanted_low: float
    unwanted_high: float


class Plane(NamedTuple):
    """constant + per_signal·S + per_unwanted·U."""

    constant: float
    per_signal: float
    per_unwanted: float


@compiled_step
def powers_of(block: Block, rate: Struct) -> PowerRanges:
    signal, unwanted = block.rows[rate.first], block.rows[rate.first + 1]
    return PowerRanges(max(signal.low, 0.0), max(signal.high, 0.0), unwanted.low, unwanted.high)


@compiled_step
def set_coordinate(variable: Struct, in_logs: bool) -> None:
    """Give a variable its coordinate: a logarithmic one if that is asked for and possible."""
    variable.log_width, variable.stretch, variable.centre = 0.0, 1.0, variable.low
    if in_logs and variable.in_rate and 0 < variable.low < variable.high:
        variable.log_width = math.log(variable.high / variable.low)
        variable.stretch = math.sqrt(variable.high / variable.low)
        variable.centre = variable.low * variable.stretch
    variable.size = abs(variable.low) + variable.high - variable.low
    variable.size += variable.centre * variable.log_width


@compiled_step
def position(variable: Struct, coordinate: float) -> float:
    """Return the value for which a coordinate stands."""
    low, high = float(variable.low), float(variable.high)
    if coordinate >= 1:
        return high
    if variable.log_width:
        return min(low * math.exp(variable.log_width * coordinate), high)
    return min(low + coordinate * (high - low), high)


@compiled_step
def above_variable(variable: Struct, weight: float) -> tuple[float, float]:
    """Return the constant and the slope of a line above weight·variable: a chord, or a tangent."""
    if variable.log_width and weight < 0:
        middle = weight * variable.centre
        return middle * (1 - variable.log_width / 2), middle * variable.log_width
    return weight * variable.low, weight * (variable.high - variable.low)


@compiled_step
def write_in_powers(block: Block, rate: Struct, powers: PowerRanges, plane: Vector) -> None:
    """Write a plane in S and U above a rate, into one that is zero."""
    found = _above_rate(powers) if rate.kind == RATE else _above_minus_rate(powers)
    constant = found.constant
    size = abs(constant) + abs(found.per_signal) * powers.signal_high
    size += abs(found.per_unwanted) * powers.unwanted_high
    for row in range(rate.first, rate.stop):
        factor = found.per_signal if row == rate.first else found.per_unwanted
        for at in range(block.rows[row].first, block.rows[row].stop):
            place, weight = block.entries[at].column, factor * block.entries[at].coefficient
            start, slope = above_variable(block.columns[place], weight)
            constant += start
            plane[place] += slope
            size += abs(weight) * block.columns[place].size
    plane[0] = constant + ROUNDING * size


@compiled_step
def _above_rate(powers: PowerRanges) -> Plane:
    """Return a facet of the concave envelope of ln(1 + S / U).

    For any slope, the most of the rate less slope·S is convex in U, and so lies below its chord.
    The slope is the steepest that gives the lowest plane at the centre.
    """
    s_low, s_high, u_low, u_high = powers
    total = min((s_low + s_high + u_low + u_high) / 2, s_high + u_low)
    slope = 1 / total
    left, right = min(max(total - u_low, s_low), s_high), min(max(total - u_high, s_low), s_high)
    start, end = log1p(left / u_low) - slope * left, log1p(right / u_high) - slope * right
    chord = (end - start) / (u_high - u_low) if u_high > u_low else 0.0
    return Plane(start - chord * u_low, slope, chord)


@compiled_step
def _above_minus_rate(powers: PowerRanges) -> Plane:
    """Return a facet of the concave envelope of −ln(1 + S / U).

    For any slope, the most of this less slope·U is convex in S, and so lies below its chord.
    """
    s_low, s_high, u_low, u_high = powers
    middle = (u_low + u_high) / 2
    slope = (s_low / (s_low + middle) + s_high / (s_high + middle)) / (2 * middle)
    start = _most_over_unwanted(s_low, slope, powers)
    end = _most_over_unwanted(s_high, slope, powers)
    chord = (end - start) / (s_high - s_low) if s_high > s_low else 0.0
    return Plane(start - chord * s_low, chord, slope)


@compiled_step
def _most_over_unwanted(signal: float, slope: float, powers: PowerRanges) -> float:
    """Return the most of −ln(1 + S / U) − slope·U. It is stationary where slope·U·(S + U) = S."""
    unwanted = 2 / (slope + slope * math.sqrt(1 + 4 / (slope * signal))) if signal else 0.0
    unwanted = min(max(unwanted, powers.unwanted_low), powers.unwanted_high)
    return -log1p(signal / unwanted) - slope * unwanted


@compiled_step
def _chord(low: float, width: float) -> float:
    """Return the slope of the logarithm from ``low`` to ``low + width``."""
    return log1p(width / low) / width if width > 0 else 1 / low


@compiled_step
def write_in_logs(block: Block, rate: Struct, powers: PowerRanges, plane: Vector) -> None:
    """Write a plane above ±ln(1 + eᵖ), where p = ln S − ln U.

    That function of p is convex, so it lies below a chord and above a tangent. The rate must be
    posynomial, S must be positive throughout, and the plane must start as zero.
    """
    signal, unwanted = block.rows[rate.first], block.rows[rate.first + 1]
    larger, smaller = (signal, unwanted) if rate.kind == RATE else (unwanted, signal)
    # A plane above ±p, whose value at the centre is ln(ratio).
    ratio = _add_above_log(block, larger, plane) / _subtract_below_log(block, smaller, plane)
    if rate.kind == RATE:
        least = powers.signal_low / powers.unwanted_high
        width = powers.signal_high / powers.unwanted_low - least
        slope = _chord(1 + least, width) / _chord(least, width)
        start, rise = log1p(least), slope * math.log(ratio / least)
    else:
        slope, start, rise = 1 / (1 + ratio), -log1p(1 / ratio), 0.0
    constant, size = start + rise, abs(start) + abs(rise) + slope
    for place in range(1, block.first_term):
        plane[place] *= slope
        constant -= plane[place] / 2
        size += abs(plane[place]) + slope * block.columns[place].log_width
    plane[0] = constant + ROUNDING * size


@compiled_step
def _subtract_below_log(block: Block, row: Struct, plane: Vector) -> float:
    """Subtract the slopes of a plane below ln(row), and return its exponential at the centre.

    The logarithm of a sum of exponentials is convex, and so above its tangent. What the linear
    variables add to it is least when the others are at their most, and is above its chord there.
    """
    total = most = rise = 0.0
    for at in range(row.first, row.stop):
        gain, variable = block.entries[at].coefficient, block.columns[block.entries[at].column]
        total += gain * variable.centre
        most += gain * (variable.high if variable.log_width else variable.low)
        rise += 0.0 if variable.log_width else gain * (variable.high - variable.low)
    chord, tangent = _chord(most, rise) if rise else 0.0, 1 / total
    for at in range(row.first, row.stop):
        gain, place = block.entries[at].coefficient, block.entries[at].column
        variable = block.columns[place]
        if variable.log_width:
            plane[place] -= gain * variable.centre * tangent * variable.log_width
        else:
            plane[place] -= gain * chord * (variable.high - variable.low)
    return total * math.sqrt(1 + rise / most)


@compiled_step
def _add_above_log(block: Block, row: Struct, plane: Vector) -> float:
    """Add the slopes of a plane above ln(row), and return its exponential at the centre.

    The largest part is taken out as a factor, whose logarithm is linear. Each other part, over
    that one, is an exponential, which lies below its chord. Their sum goes under a tangent. The
    linear variables at their most are one part with the constant. What they fall short of that is
    then taken off, over the factor at its most.
    """
    columns, entries = block.columns, block.entries
    fixed = largest = 0.0
    leading = row.stop
    for at in range(row.first, row.stop):
        gain, variable = entries[at].coefficient, columns[entries[at].column]
        if not variable.log_width:
            fixed += gain * variable.high
        elif gain * variable.centre > largest:
            leading, largest = at, gain * variable.centre
    if fixed >= largest:
        leading, largest, fixed = row.stop, fixed, 0.0
    lead = 0 if leading == row.stop else entries[leading].column
    leader = columns[lead]
    least = 1 / leader.stretch
    total: float = largest + fixed * (leader.stretch + least) / 2
    for at in range(row.first, row.stop):
        gain, variable = entries[at].coefficient, columns[entries[at].column]
        if not variable.log_width:
            total -= gain * (variable.high - variable.low) * least / 2
        elif at != leading:
            stretch = variable.stretch * leader.stretch
            total += gain * variable.centre * (stretch + 1 / stretch) / 2
    plane[lead] += leader.log_width - fixed / total * (leader.stretch - least)
    for at in range(row.first, row.stop):
        gain, variable = entries[at].coefficient, columns[entries[at].column]
        if not variable.log_width:
            plane[entries[at].column] += gain * (variable.high - variable.low) * least / total
        elif at != leading:
            stretch = variable.stretch * leader.stretch
            width = variable.log_width + leader.log_width
            slope = gain * variable.centre / total * (stretch - 1 / stretch) / width
            plane[entries[at].column] += slope * variable.log_width
            plane[lead] -= slope * leader.log_width
    return total
