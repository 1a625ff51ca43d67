"""From a covariance to the beam that sends it."""

from typing import Any, NamedTuple

import numpy as np

from cvxsec.errors import InputError


class Beam(NamedTuple):
    """The strongest beam of a covariance, and what it leaves out."""

    weights: Any
    """w, for which w wᴴ is the nearest matrix of rank one. Its largest entry is real."""
    residual: float
    """The share of the power that is in other beams: zero if the covariance has rank one."""


def beam(covariance: Any) -> Beam:
    """Return a covariance's beam, and how far the covariance is from rank one.

    At rank one, ``abs(h @ weights) ** 2`` is the received power ``h @ covariance @ h.conj()``.

    Args:
        covariance: A positive semidefinite matrix, or a solved ``Covariance``.
    """
    powers, directions = np.linalg.eigh(checked_covariance(covariance))
    powers, direction = powers.clip(0), directions[:, -1]
    largest = direction[np.abs(direction).argmax()]
    weights = np.sqrt(powers[-1]) * direction * (abs(largest) / largest)
    return Beam(weights, float(powers[:-1].sum() / powers.sum()) if powers.any() else 0.0)


def checked_covariance(covariance: Any) -> Any:
    """Return a positive semidefinite matrix, given one or a variable that has it as its value."""
    value = getattr(covariance, "value", covariance)
    if value is None:
        raise InputError("The covariance has no value yet. Solve its model first.")
    try:
        matrix = np.asarray(value)
    except ValueError:  # Rows of different lengths.
        matrix = np.array(None)
    if matrix.dtype.kind not in "iufc" or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"covariance must be a square matrix of numbers, got {value!r:.60}.")
    rounding = 1e-9 * np.abs(matrix).max(initial=0)
    if (
        not matrix.size
        or not np.isfinite(matrix).all()
        or np.abs(matrix - matrix.conj().T).max() > rounding
        or np.linalg.eigvalsh(matrix)[0] < -rounding
    ):
        raise InputError("covariance must be finite, Hermitian and positive semidefinite.")
    return matrix
