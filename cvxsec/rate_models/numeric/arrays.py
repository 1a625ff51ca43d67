"""Dense arrays: their kinds, and what to do about entries that are zero or not finite."""

from typing import Any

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


def densified(matrix: Any) -> Any:
    """Return a matrix as an array, unless that would be large."""
    small = sparse.issparse(matrix) and matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE
    return matrix.toarray() if small else matrix
