"""A block as the kernels see it, with the box in hand.

Its columns are the constant 1, its variables, and then its terms, each after its own arguments.
Every row is a sparse sum of columns, and belongs to a column: a rate has its signal and its
unwanted power, a minimum or a maximum has its branches, and the constant has the block's own
constraints, which must not be negative. No term has a negative weight, in a row or the objective.

A box is a range for each variable and, for each maximum, the branches that are still allowed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cvxsec.solving.kernel import Struct, Structs, compiled_step

VARIABLE, RATE, MINUS_RATE, MINIMUM, MAXIMUM = range(5)

ROUNDING = 256 * 2.0**-52
"""Of the size of its terms, the most that rounding takes from a sum over one block."""

_FEASIBLE = 1e-8  # A point that breaks a constraint by this much of its size can be repaired.

INDEX = np.uint32  # Numba would test a signed index for being negative, at each use.


def fields(**types: Any) -> Any:
    """Return the type of a structured array. A kernel is passed it as one pointer."""
    return np.dtype(list(types.items()), align=True)


ENTRY = fields(column=INDEX, coefficient=float)
ROW = fields(first=INDEX, stop=INDEX, low=float, high=float)  # Its entries, and its range.
COLUMN = fields(
    kind=np.uint8,
    first=INDEX,  # Its rows.
    stop=INDEX,
    first_allowed=INDEX,  # Those that the box allows. Only a maximum loses any.
    stop_allowed=INDEX,
    weight=float,  # In the objective.
    low=float,  # Its range over the box.
    high=float,
    root_low=float,  # A variable's range before any branching.
    root_high=float,
    value=float,  # At the point that is being tried.
    best=float,  # At the incumbent.
    in_rate=bool,  # Whether a rate depends on this variable. The block is linear in the rest.
    is_posynomial=bool,  # Whether this rate's coefficients and variables are never negative.
    is_live=bool,  # Whether anything depends on this term, with the branches that are allowed.
    unknown=INDEX,  # A minimum's place in the linear programme.
    log_width=float,  # A variable's coordinate, as planes.py defines it.
    stretch=float,
    centre=float,
    size=float,  # The sum of the sizes of the numbers in its plane.
    multiplier=float,  # A term's weight in the Lagrangian of the box's lowest bound.
    score=float,  # How much a variable is worth branching on.
    steepness=float,  # The most that its range moves any rate, to first order.
)


class Block(NamedTuple):
    """One block's columns, with every block's rows and entries."""

    columns: Structs
    first_term: int
    rows: Structs
    entries: Structs


@compiled_step
def is_rate(column: Struct) -> bool:
    return bool(RATE <= column.kind <= MINUS_RATE)


@compiled_step
def log1p(x: float) -> float:
    """Return ln(1 + x). The library's is as exact, and takes three times as long."""
    rounded = 1 + x
    return math.log(rounded) + (0.0 if x > 1 else (x - (rounded - 1)) / rounded)


@compiled_step
def evaluate(block: Block) -> float:
    """Fill in the terms' values. Return the objective, or −∞ if a constraint is broken."""
    objective = 0.0
    for column in block.columns:
        if is_rate(column):
            signal = max(_value(block, block.rows[column.first]), 0.0)
            nats = log1p(signal / _value(block, block.rows[column.first + 1])) if signal else 0.0
            column.value = nats if column.kind == RATE else -nats
        elif column.kind != VARIABLE:
            value = _value(block, block.rows[column.first])
            for row in range(column.first + 1, column.stop):
                branch = _value(block, block.rows[row])
                value = min(value, branch) if column.kind == MINIMUM else max(value, branch)
            column.value = value
        objective += column.weight * column.value
    for row in range(block.columns[0].first, block.columns[0].stop):
        slack = 0.0
        for at in range(block.rows[row].first, block.rows[row].stop):
            part = block.entries[at].coefficient * block.columns[block.entries[at].column].value
            slack += part + _FEASIBLE * abs(part)
        if not slack >= 0:
            return -math.inf
    return objective


@compiled_step
def _value(block: Block, row: Struct) -> float:
    total = 0.0
    for at in range(row.first, row.stop):
        total += block.entries[at].coefficient * block.columns[block.entries[at].column].value
    return total
