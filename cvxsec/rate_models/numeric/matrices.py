"""Building sparse matrices whose rows are affine functions. Column 0 holds the constants."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from cvxsec.model.checks import Vector


class _QuickMatrix(sparse.csr_array):  # type: ignore[misc]
    """SciPy's matrix, with short cuts for what a solve does hundreds of times.

    On matrices as small as ours, SciPy spends longer on checking its arguments than on the work.
    """

    def __init__(
        self, parts: Any, shape: Any = None, dtype: Any = None, copy: bool = False, **rest: Any
    ) -> None:
        if type(parts) is type(self) and shape is dtype is None and not copy:
            self.__dict__ = parts.__dict__.copy()
            return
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
    shape = np.broadcast(values, columns).shape
    values, columns = (np.full(shape, each).ravel() for each in (values, columns))
    return Matrix((values, columns, np.arange(values.size + 1)), shape=(values.size, width))


def diagonal(values: Vector) -> Matrix:
    """Return a diagonal matrix."""
    return one_per_row(values, np.arange(values.size), values.size)


def altered(
    matrix: Matrix, values: Any = None, columns: Any = None, width: int | None = None
) -> Matrix:
    """Return a copy whose entries have other values or other columns."""
    values = matrix.data if values is None else values
    parts = values, matrix.indices if columns is None else columns, matrix.indptr
    return Matrix(parts, shape=(matrix.shape[0], width or matrix.shape[1]), copy=True)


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
    counts = np.concatenate([[0], *(each.indptr[1:] - each.indptr[:-1] for each in matrices)])
    values = np.concatenate([each.data for each in matrices])
    columns = np.concatenate([each.indices for each in matrices])
    shape = (counts.size - 1, max(each.shape[1] for each in matrices))
    return Matrix((values, columns, counts.cumsum()), shape=shape)


def interleaved(matrices: Sequence[Matrix]) -> Matrix:
    """Return each matrix's first row, then each one's second, and so on."""
    rows = stacked(matrices)
    return rows[np.arange(rows.shape[0]).reshape(len(matrices), -1).T.ravel()]
