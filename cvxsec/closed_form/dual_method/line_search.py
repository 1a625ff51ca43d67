"""Minimising a convex function of one positive price, which may have kinks.

A search keeps three records, as rows of an array. Each describes one primal point, or a blend of
several, and is a line under the function: intercept + price·(supply − demand).
"""

import math

import numpy as np
from numpy.typing import NDArray

from cvxsec.solving.kernel import compiled

Records = NDArray[np.float64]

LOW, HIGH, DROPPED = 0, 1, 2
"""The rows: the best price with excess demand, the best without, and the last one replaced."""
PRICE, INTERCEPT, SUPPLY, DEMAND = 0, 1, 2, 3
"""The first columns. A price of zero marks an empty row, and later columns are the caller's."""
ROWS, COLUMNS = DROPPED + 1, DEMAND + 1

MAX_STEPS = 150


@compiled
def make_room(records: Records, supply: float, demand: float) -> int:
    """Return the row for a new record, having moved the one that was there to ``DROPPED``."""
    side = LOW if demand > supply else HIGH
    for column in range(records.shape[1]):
        records[DROPPED, column] = records[side, column]
    return side


@compiled
def blend(records: Records) -> tuple[float, float]:
    """Return the weights on ``LOW`` and ``HIGH`` that meet the budget, or zeros if none do."""
    if records[HIGH, PRICE] == 0:
        return 0.0, 0.0
    if records[LOW, PRICE] == 0:
        return 0.0, 1.0
    excess, slack = -_slope(records, LOW), _slope(records, HIGH)
    return slack / (excess + slack), excess / (excess + slack)


@compiled
def floor(records: Records) -> float:
    """Return the blend's value, below which the function cannot go."""
    low, high = blend(records)
    if low + high == 0:
        return -math.inf
    return float(low * records[LOW, INTERCEPT] + high * records[HIGH, INTERCEPT])


@compiled
def next_price(records: Records, side: int, stride: float, steps: int) -> float:
    """Return the price to try after a record on ``side``, or zero if no double is left to try.

    Without a bracket, step at most ``stride`` in the logarithm. With one, interpolate where the
    function looks smooth, and otherwise go where the two lines cross, which finds a kink.
    After many ``steps``, every other one skips the interpolation, which ensures progress.
    """
    if steps >= MAX_STEPS:
        return 0.0
    cautious = steps > 12 and steps % 2 == 0
    price, here = records[side, PRICE], _imbalance(records, side)
    if records[1 - side, PRICE] == 0:
        step = abs(here)
        if records[DROPPED, PRICE] > 0:
            progress = abs(_imbalance(records, DROPPED)) - abs(here)
            last = abs(math.log(price / records[DROPPED, PRICE]))
            step = abs(here) * last / progress if 0 < progress < math.inf else stride
        step = min(1.1 * step + 1e-12, stride) if step >= 0 and not cautious else stride
        price *= math.exp(min(step, 50.0) * (1 if side == LOW else -1))
        return float(price) if 1e-200 < price < 1e200 else 0.0

    low, high = records[LOW, PRICE], records[HIGH, PRICE]
    if records[DROPPED, PRICE] > 0 and not cautious:
        # Inverse quadratic interpolation, under Chandrupatla's test that it is monotonic.
        there, before = _imbalance(records, 1 - side), _imbalance(records, DROPPED)
        across = math.log(records[1 - side, PRICE] / price)
        back = math.log(records[DROPPED, PRICE] / price)
        xi, phi = across / (across - back), (here - there) / (before - there)
        if phi * phi < xi and (1 - phi) ** 2 < 1 - xi:
            step = across * before / (there - here) - back * there / (before - here)
            price *= math.exp(step * here / (there - before))
            if low < price < high:
                return float(price)
    middle = math.sqrt(low) * math.sqrt(high)
    rise = records[LOW, INTERCEPT] - records[HIGH, INTERCEPT]
    crossing = rise / (_slope(records, HIGH) - _slope(records, LOW))
    if high > 4 * low and crossing < middle:
        return middle
    # Rounding can put the crossing on an end of the bracket. Step just inside that end.
    margin = 1e-3 * (high - low) if cautious else 0.0
    price = min(max(crossing, low * (1 + 4e-15) + margin), high * (1 - 4e-15) - margin)
    return float(price) if low < price < high else 0.0


@compiled
def _slope(records: Records, row: int) -> float:
    return float(records[row, SUPPLY] - records[row, DEMAND])


@compiled
def _imbalance(records: Records, row: int) -> float:
    """Return ln(supply / demand), which is nearly linear in the logarithm of the price."""
    return math.log(records[row, SUPPLY] / records[row, DEMAND])
