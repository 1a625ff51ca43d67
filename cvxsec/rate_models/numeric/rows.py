"""Work on a sparse matrix row by row, through its stored entries."""

from typing import Any

import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Mask, Vector
from cvxsec.rate_models.numeric.matrices import Matrix, altered, stacked


def row_of(matrix: Matrix) -> Indices:
    """Return the row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def row_sums(matrix: Matrix, values: Any) -> Vector:
    """Add up, row by row, a number for each stored entry."""
    sums: Vector = np.bincount(row_of(matrix), values, matrix.shape[0]).astype(float)
    return sums


def row_maxima(matrix: Matrix, values: Any, least: Any = 0.0) -> Any:
    """Return, row by row, the greatest of a number for each stored entry and of ``least``."""
    maxima = np.full(matrix.shape[0], least)
    np.maximum.at(maxima, row_of(matrix), values)
    return maxima


def constants(matrix: Matrix) -> Vector:
    """Return each row's constant."""
    return row_sums(matrix, matrix.data * (matrix.indices == 0))


def touches(matrix: Matrix, columns: Mask) -> Mask:
    """Say which rows have an entry in any of some columns."""
    return row_sums(matrix, columns[matrix.indices]) > 0


def uncancelled(matrix: Matrix, values: Vector) -> Vector:
    """Return the size that each row would have if none of its terms cancelled."""
    return row_sums(matrix, np.abs(matrix.data * values[matrix.indices]))


def scaled_rows(matrix: Matrix, factors: Vector) -> Matrix:
    """Multiply each row by its own factor."""
    return altered(matrix, matrix.data * factors[row_of(matrix)])


def masked(matrix: Matrix, kept: Mask) -> Matrix:
    """Return a copy with only some of the stored entries."""
    result = altered(matrix, np.where(kept, matrix.data, 0))
    result.eliminate_zeros()
    return result


def replaced_rows(matrix: Matrix, chosen: Indices, new: Matrix) -> Matrix:
    """Return a copy with new rows in the places of the chosen ones."""
    order = np.arange(matrix.shape[0])
    order[chosen] = order.size + np.arange(chosen.size)
    return stacked([matrix, new])[order]


def multiplied(matrix: Matrix, columns: Indices | int) -> Matrix:
    """Put a column in the place of the constant: one for all the rows, or one for each."""
    each = np.broadcast_to(columns, matrix.shape[:1])[row_of(matrix)]
    return altered(matrix, columns=np.where(matrix.indices == 0, each, matrix.indices))
