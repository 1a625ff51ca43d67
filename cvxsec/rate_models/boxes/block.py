"""A block as the kernels see it.

Its columns are the constant, its variables, and then its terms, each after its own arguments. Every
row belongs to a column: a rate has its signal and its unwanted power, a minimum or a maximum has
its branches, and the constant has the block's own limits, which must not be negative.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Indices, Mask, Table
from cvxsec.solving.kernel import compiled, compiled_step

VARIABLE, RATE, MINUS_RATE, MINIMUM, MAXIMUM = range(5)

MOST_VARIABLES = 64

ROUNDING = 256 * 2.0**-52
"""Of the size of its terms, the most that rounding takes from a sum over one block."""

_LENIENCY = 1e-8  # A point that breaks a limit by this much of its size can still be mended.


class Packed(NamedTuple):
    """Every block's columns in turn, and their rows as one sparse matrix."""

    first_column: Indices
    kinds: Indices
    first_row: Indices
    first_entry: Indices
    places: Indices
    """Each entry's column, counted within its block."""
    entries: Vector


class Block(NamedTuple):
    """One block, with the weights of its columns in what is to be maximised."""

    variables: int
    kinds: Indices
    first_row: Indices
    rows: Table
    weights: Vector
    in_rate: Mask
    """Which variables are in a rate. The block is linear in the rest."""


@compiled
def unpack(packed: Packed, number: int, weights: Vector) -> Block:
    """Return a block, with its rows as a dense table."""
    start, stop = packed.first_column[number], packed.first_column[number + 1]
    kinds, top = packed.kinds[start:stop], packed.first_row[start]
    first_row = packed.first_row[start : stop + 1] - top
    rows, in_rate = np.zeros((first_row[-1], kinds.size)), np.zeros(kinds.size, dtype=np.bool_)
    variables = -1
    for column in range(kinds.size):
        variables += kinds[column] == VARIABLE
        for row in range(first_row[column], first_row[column + 1]):
            for entry in range(packed.first_entry[top + row], packed.first_entry[top + row + 1]):
                rows[row, packed.places[entry]] += packed.entries[entry]
                in_rate[packed.places[entry]] |= is_rate(kinds[column])
    return Block(variables, kinds, first_row, rows, weights[start:stop], in_rate)


@compiled_step
def is_rate(kind: int) -> bool:
    return kind in (RATE, MINUS_RATE)


@compiled_step
def evaluate(block: Block, point: Vector) -> float:
    """Fill in a point's terms. Return its value, or minus infinity if it breaks a limit."""
    rows, first_row = block.rows, block.first_row
    for column in range(1 + block.variables, point.size):
        kind, first = block.kinds[column], first_row[column]
        if is_rate(kind):
            signal = _dot(rows, first, point, 1 + block.variables)
            nats = math.log1p(max(signal, 0.0) / _dot(rows, first + 1, point, 1 + block.variables))
            point[column] = nats if kind == RATE else -nats
        else:
            value = _dot(rows, first, point, column)
            for row in range(first + 1, first_row[column + 1]):
                branch = _dot(rows, row, point, column)
                value = min(value, branch) if kind == MINIMUM else max(value, branch)
            point[column] = value
    for row in range(first_row[1]):
        size = 0.0
        for column in range(point.size):
            size += abs(rows[row, column] * point[column])
        if not _dot(rows, row, point, point.size) >= -_LENIENCY * size:
            return -math.inf
    value = 0.0
    for column in range(point.size):
        value += block.weights[column] * point[column]
    return value


@compiled
def evaluate_all(packed: Packed, weights: Vector, points: Vector, values: Vector) -> None:
    """Evaluate every block, and write what each is worth into ``values``."""
    for number in range(values.size):
        point = points[packed.first_column[number] : packed.first_column[number + 1]]
        values[number] = evaluate(unpack(packed, number, weights), point)


@compiled_step
def _dot(rows: Table, row: int, point: Vector, count: int) -> float:
    total = 0.0
    for column in range(count):
        total += rows[row, column] * point[column]
    return total


@compiled_step
def clear(vector: Vector) -> None:
    """Set a vector to zero. NumPy's own ways would need Numba's allocator."""
    for place in range(vector.size):
        vector[place] = 0
