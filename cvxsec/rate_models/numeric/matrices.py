"""Sparse matrices whose rows are affine functions. Column 0 holds the constants."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr

from cvxsec.model.checks import Vector

Table = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)

_MOST_DENSE = 100_000  # Entries, above which sparse arithmetic is the faster.


class _QuickMatrix(sparse.csr_array):  # type: ignore[misc]
    """SciPy's matrix, with short cuts for two things that a solve does hundreds of times.

    On matrices as small as ours, SciPy spends longer on checking its arguments than on the work.
    """

    def __init__(
        self, parts: Any, shape: Any = None, dtype: Any = None, copy: bool = False, **rest: Any
    ) -> None:
        if not (isinstance(parts, tuple) and len(parts) == 3 and shape and len(shape) == 2):
            super().__init__(parts, shape, dtype, copy, **rest)
            return
        values, columns, starts = parts
        as_array: Any = np.array if copy else np.asarray
        self.__dict__ = _blank(*shape).copy()
        self.indptr, count = as_array(starts, np.intp), starts[-1]
        self.data = as_array(values[:count], dtype)
        self.indices = as_array(columns[:count], np.intp)
        assert self.indptr.size == shape[0] + 1 and self.data.size == self.indices.size == count

    def __getitem__(self, key: Any) -> Any:
        if not (isinstance(key, np.ndarray) and key.ndim == self.ndim - 1 == 1 and key.size):
            return super().__getitem__(key)
        firsts = self.indptr[:-1][key]
        counts = self.indptr[1:][key] - firsts
        starts = np.concatenate([[0], counts.cumsum()])
        entries = np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(counts)
        parts = self.data[entries], self.indices[entries], starts
        return Matrix(parts, shape=(firsts.size, self.shape[1]))


if TYPE_CHECKING:  # SciPy has no annotations, so the checker knows nothing of a matrix's operators.
    Matrix: TypeAlias = sparse.csr_array
else:
    Matrix = _QuickMatrix


@lru_cache(maxsize=1024)
def _blank(*shape: int) -> dict[str, Any]:
    """Return what SciPy keeps of a matrix, other than its arrays."""
    state = vars(sparse.csr_array(shape))
    return {name: part for name, part in state.items() if not isinstance(part, np.ndarray)}


def build(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Matrix:
    """Return the matrix with these entries, which broadcast. Those in one place add up."""
    values, rows, columns = (a.ravel() for a in np.broadcast_arrays(values, rows, columns))
    assert (rows >= 0).all() and (rows < shape[0]).all()
    assert (columns >= 0).all() and (columns < shape[1]).all()
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
    matrix = Matrix((values[order], columns[order], starts), shape=shape)
    matrix.sum_duplicates()
    return matrix


def one_per_row(values: Any, columns: Any, width: int) -> Matrix:
    """Return the matrix that has one entry in each row."""
    values, columns = (a.ravel().copy() for a in np.broadcast_arrays(values, columns))
    return Matrix((values, columns, np.arange(values.size + 1)), shape=(values.size, width))


def diagonal(values: Vector) -> Matrix:
    """Return a diagonal matrix."""
    return one_per_row(values, np.arange(values.size), values.size)


def altered(
    matrix: Matrix, values: Any = None, columns: Any = None, width: int | None = None
) -> Matrix:
    """Return a copy whose entries have other values or other columns."""
    parts = (
        matrix.data if values is None else values,
        matrix.indices if columns is None else columns,
        matrix.indptr,
    )
    return Matrix(parts, shape=(matrix.shape[0], width or matrix.shape[1]), copy=True)


def multiplied(matrix: Matrix, columns: Indices | int) -> Matrix:
    """Put a column in the place of the constant: one for all the rows, or one for each."""
    each = np.broadcast_to(columns, matrix.shape[:1])[row_of(matrix)]
    return altered(matrix, columns=np.where(matrix.indices == 0, each, matrix.indices))


def ones_like(matrix: Matrix) -> Matrix:
    """Return a matrix with a one for each stored entry."""
    return altered(matrix, np.ones(matrix.nnz))


def widened(matrix: Matrix, width: int) -> Matrix:
    """Return the same functions, over more columns."""
    return matrix if matrix.shape[1] == width else altered(matrix, width=width)


def stacked(matrices: Sequence[Matrix]) -> Matrix:
    """Put matrices one below another, at the width of the widest."""
    if len(matrices) == 1:
        return matrices[0]
    counts = np.concatenate([[0], *(np.diff(each.indptr) for each in matrices)])
    values = np.concatenate([each.data for each in matrices])
    columns = np.concatenate([each.indices for each in matrices])
    shape = (counts.size - 1, max(each.shape[1] for each in matrices))
    return Matrix((values, columns, counts.cumsum()), shape=shape)


def interleaved(matrices: Sequence[Matrix]) -> Matrix:
    """Return each matrix's first row, then each one's second, and so on."""
    rows = stacked(matrices)
    return rows[np.arange(rows.shape[0]).reshape(len(matrices), -1).T.ravel()]


def densified(matrix: Any) -> Any:
    """Return a matrix as an array, unless that would be large."""
    small = sparse.issparse(matrix) and matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE
    return matrix.toarray() if small else matrix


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


def masked(matrix: Matrix, kept: Mask) -> Matrix:
    """Return a copy with only some of the stored entries."""
    result = altered(matrix, np.where(kept, matrix.data, 0))
    result.eliminate_zeros()
    return result


def touches(matrix: Matrix, columns: Mask) -> Mask:
    """Say which rows have an entry in any of some columns."""
    return row_sums(matrix, columns[matrix.indices]) > 0


def uncancelled(matrix: Matrix, values: Vector) -> Vector:
    """Return the size that each row would have if none of its terms cancelled."""
    return row_sums(matrix, np.abs(matrix.data * values[matrix.indices]))


def scaled_rows(matrix: Matrix, factors: Vector) -> Matrix:
    """Multiply each row by its own factor."""
    return altered(matrix, matrix.data * factors[row_of(matrix)])


def nonzero(size: Any) -> Any:
    """Return a size that can be divided by."""
    return np.where((size > 0) & np.isfinite(size), size, 1.0)


def finite(values: Vector) -> Vector:
    """Return some numbers, with zero for each that is not finite."""
    return np.where(np.isfinite(values), values, 0.0)


def least_squares(matrix: Any, target: Vector) -> Vector:
    """Return the shortest of the best solutions of a dense or a sparse system."""
    if sparse.issparse(matrix):
        return np.asarray(lsqr(matrix, target, atol=1e-14, btol=1e-14)[0])
    return np.asarray(np.linalg.lstsq(matrix, target, rcond=1e-12)[0])
