"""Planes that lie above a rate, or above its negative, over a box.

A rate is ln(1 + S / U), for a signal S and an unwanted power U, and T = S + U. There are two kinds
of plane: in the powers themselves, and in their logarithms. Each errs by the square of the box's
width. The second is nearly exact wherever one power dominates a sum, over many decades.
"""

import math
from typing import NamedTuple

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import ROUNDING, clear
from cvxsec.solving.kernel import compiled_step


class Powers(NamedTuple):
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
def above_rate(powers: Powers) -> Plane:
    """Return the better of two planes above ln(1 + S / U)."""
    s_low, s_high, u_low, u_high = powers
    signal, unwanted = (s_low + s_high) / 2, (u_low + u_high) / 2
    # A tangent to ln T, less a chord of ln U.
    total, chord = signal + unwanted, _chord(u_low, u_high)
    by_logs = Plane(math.log(total / u_low) - 1 + chord * u_low, 1 / total, 1 / total - chord)
    # S / U ≤ S / U_low − S_low·(U − U_low) / (U_low·U_high), under a tangent to ln(1 + r). The
    # error of this one shrinks with the signal, so it is exact for a link that is off.
    fall = s_low / (u_low * u_high)
    ratio = signal / u_low - fall * (unwanted - u_low)
    slope = 1 / (1 + ratio)
    constant = math.log1p(ratio) + slope * (fall * u_low - ratio)
    return _lower(by_logs, Plane(constant, slope / u_low, -slope * fall), powers)


@compiled_step
def above_minus_rate(powers: Powers) -> Plane:
    """Return the better of two planes above −ln(1 + S / U)."""
    s_low, s_high, u_low, u_high = powers
    unwanted, t_low = (u_low + u_high) / 2, s_low + u_low
    # A tangent to ln U, less a chord of ln T.
    chord = _chord(t_low, s_high + u_high)
    by_logs = Plane(math.log(unwanted / t_low) - 1 + chord * t_low, -chord, 1 / unwanted - chord)
    # S / U ≥ (S − S_low) / U_high + S_low / U, with a tangent to 1 / U, over a chord of ln(1 + r).
    least = s_low / u_high
    slope = _chord(1 + least, 1 + s_high / u_low)
    constant = -math.log1p(least) - slope * 2 * (s_low / unwanted - least)
    return _lower(by_logs, Plane(constant, -slope / u_high, slope * s_low / unwanted**2), powers)


@compiled_step
def _chord(low: float, high: float) -> float:
    """Return the slope of the logarithm between two numbers."""
    return math.log1p((high - low) / low) / (high - low) if high > low else 1 / low


@compiled_step
def _lower(first: Plane, second: Plane, powers: Powers) -> Plane:
    """Raise two planes by what rounding can take, and return the lower at the box's centre."""
    first, second = _raised(first, powers, 1.0), _raised(second, powers, 0.0)
    signal = (powers.signal_low + powers.signal_high) / 2
    unwanted = (powers.unwanted_low + powers.unwanted_high) / 2
    lead = first.constant - second.constant
    lead += (first.per_signal - second.per_signal) * signal
    lead += (first.per_unwanted - second.per_unwanted) * unwanted
    return first if lead < 0 else second


@compiled_step
def _raised(plane: Plane, powers: Powers, cancelled: float) -> Plane:
    size = abs(plane.constant) + abs(plane.per_signal) * powers.signal_high + cancelled
    size += abs(plane.per_unwanted) * powers.unwanted_high
    return Plane(plane.constant + ROUNDING * size, plane.per_signal, plane.per_unwanted)


class Chart(NamedTuple):
    """A box in logarithms: variable j is centre·exp(width·(ξ − ½)), for ξ from 0 to 1.

    One whose ``width`` is zero is linear in ξ instead. That is so if its range reaches zero.
    """

    low: Vector
    high: Vector
    centre: Vector
    width: Vector
    stretch: Vector
    """exp(width / 2)."""


@compiled_step
def above_in_logs(
    signal: Vector, unwanted: Vector, sign: float, powers: Powers, chart: Chart, plane: Vector
) -> None:
    """Write a plane in ξ above sign·ln(1 + eᵖ), where p = ln S − ln U.

    That function of p is convex, so it lies below a chord and above a tangent. No coefficient of
    S or U may be negative, and S must be positive throughout.
    """
    clear(plane)
    larger, smaller = (signal, unwanted) if sign > 0 else (unwanted, signal)
    # The plane of sign·p, whose value at the centre is ``middle``.
    middle = _add_above_log(larger, chart, plane) - _subtract_below_log(smaller, chart, plane)
    if sign > 0:
        least = powers.signal_low / powers.unwanted_high
        most = powers.signal_high / powers.unwanted_low
        span = math.log(most / least)
        slope = (
            math.log1p((most - least) / (1 + least)) / span if span > 1e-6 else most / (1 + most)
        )
        reach = math.log(least)
        constant = math.log1p(least) + slope * (middle - reach)
    else:
        ratio, reach = math.exp(-middle), 0.0
        slope, constant = ratio / (1 + ratio), -math.log1p(ratio)
    size = abs(constant) + slope * (1 + abs(reach) + abs(math.log(powers.unwanted_low)))
    size += slope * abs(math.log(powers.signal_high))
    for place in range(1, chart.low.size):
        plane[place] *= slope
        constant -= plane[place] / 2
        size += abs(plane[place])
    plane[0] = constant + ROUNDING * size


@compiled_step
def _subtract_below_log(row: Vector, chart: Chart, plane: Vector) -> float:
    """Subtract the slopes of a plane below the logarithm of a sum, and return it at the centre.

    The logarithm of a sum of exponentials is convex, and so above its tangent. What the linear
    variables add to it is least when the others are at their most, and is above its chord there.
    """
    total = most = row[0]
    rise = 0.0
    for place in range(1, chart.low.size):
        if chart.width[place]:
            total += row[place] * chart.centre[place]
            most += row[place] * chart.high[place]
        else:
            total += row[place] * chart.low[place]
            most += row[place] * chart.low[place]
            rise += row[place] * (chart.high[place] - chart.low[place])
    chord = math.log1p(rise / most) / rise if rise > 0 else 0.0
    for place in range(1, chart.low.size):
        if chart.width[place]:
            plane[place] -= row[place] * chart.centre[place] / total * chart.width[place]
        else:
            plane[place] -= chord * row[place] * (chart.high[place] - chart.low[place])
    return math.log(total) + chord * rise / 2


@compiled_step
def _add_above_log(row: Vector, chart: Chart, plane: Vector) -> float:
    """Add the slopes of a plane above the logarithm of a sum, and return its value at the centre.

    The largest part is taken out as a factor, whose logarithm is linear. Each other part, over
    that one, is an exponential, which lies below its chord. Their sum goes under a tangent. A
    linear variable counts at its most.
    """
    fixed = row[0]
    for place in range(1, chart.low.size):
        if not chart.width[place]:
            fixed += row[place] * chart.high[place]
    leader, largest = 0, fixed
    for place in range(1, chart.low.size):
        if chart.width[place] and row[place] * chart.centre[place] > largest:
            leader, largest = place, row[place] * chart.centre[place]
    total = largest
    for place in range(chart.low.size):
        if place != leader and (place == 0 or chart.width[place]):
            stretch = chart.stretch[place] * chart.stretch[leader]
            total += (
                (row[place] * chart.centre[place] if place else fixed) * (stretch + 1 / stretch) / 2
            )
    followers = 0.0
    for place in range(chart.low.size):
        if place != leader and (place == 0 or chart.width[place]):
            half = (chart.width[place] + chart.width[leader]) / 2
            part = row[place] * chart.centre[place] if place else fixed
            if part > 0 and half > 0:
                slope = part * math.sinh(half) / half / total
                plane[place] += slope * chart.width[place]
                followers += slope
    plane[leader] += (1 - followers) * chart.width[leader]
    return math.log(total)
