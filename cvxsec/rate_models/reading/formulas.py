"""Values and slopes for the atoms whose own, in CVXPY, cannot carry a proof.

CVXPY evaluates some atoms outside their domains, where a tangent cuts through the function. It has
no gradient for a few, and for others one that overflows or is wrong at a tie.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import softmax

from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.affine import along

_ABOVE = 1 + 1e-13  # A norm that is computed may be a little too small.


def is_two_sided(exponent: float) -> bool:
    """Whether CVXPY defines a power of a negative number."""
    return bool(exponent > 1 and np.log2(exponent).is_integer())


def value(atom: Any, args: list[Any]) -> Any:
    """Return an atom's value. Outside its domain that is not finite, or keeps its curvature."""
    first = args[0]
    if isinstance(atom, cp.Power):
        return _base(atom, first) ** float(atom.p.value)
    if isinstance(atom, kinds.XExp):
        return atom.numeric([first.clip(0)])
    if isinstance(atom, cp.Pnorm) and atom.p > 1:
        size = np.abs(first).max() or 1.0
        return size * atom.numeric([first / size])
    if isinstance(atom, kinds.QuadOverLin):
        squares = np.square(first).sum(axis=atom.axis)
        return np.where(squares == 0, 0.0, squares / _positive_part(args[1].item()))
    if isinstance(atom, cp.MatrixFrac):
        return np.square(np.linalg.solve(np.linalg.cholesky(args[1]), first)).sum()
    return atom.numeric(args)


def slopes(atom: Any, args: list[Any]) -> list[Any] | None:
    """Return each element's slope, by argument, or ``None`` if CVXPY's gradient serves."""
    first = args[0]
    if isinstance(atom, cp.Power):
        exponent = float(atom.p.value)
        return [exponent * _base(atom, first) ** (exponent - 1)]
    if isinstance(atom, kinds.Exp):
        return [np.exp(first)]
    if isinstance(atom, kinds.XExp):
        return [np.where(first < 0, 0.0, (1 + first) * np.exp(first))]
    if isinstance(atom, kinds.LogSumExp):
        return [softmax(first, axis=atom.axis)]
    if isinstance(atom, cp.Pnorm) and atom.p > 1:
        norms = np.reshape(value(atom, args), _kept_shape(first, atom.axis))
        ratios = np.abs(first) / np.where(norms > 0, norms, 1)
        return [np.sign(first) * ratios ** float(atom.p - 1)]
    if isinstance(atom, kinds.QuadOverLin):
        divisor = _positive_part(args[1].item())
        return [2 * first / divisor, -np.square(first / divisor).sum()]
    if isinstance(atom, kinds.SumLargest):
        places, result = along(first.shape, atom.axis), np.zeros(first.size)
        ranks = np.argsort(np.argsort(-first.ravel()[places]))
        result[places] = np.clip(float(atom.k) - ranks, 0, 1)
        return [result.reshape(first.shape)]
    return None


def _base(power: Any, x: Any) -> Any:
    exponent = float(power.p.value)
    return x if is_two_sided(exponent) or 0 < exponent < 1 else _positive_part(x)


def _positive_part(x: Any) -> Any:
    """Adding zero turns -0.0 into 0.0, so that one over it is plus infinity."""
    return np.maximum(x, 0.0) + 0.0


def _kept_shape(array: Any, axis: Any) -> tuple[int, ...]:
    shape: tuple[int, ...] = array.sum(axis=axis, keepdims=True).shape
    return shape


def support(atom: Any) -> Callable[[Any], Any] | None:
    """Return what clips a matrix into the set whose support function an atom is, if it is one.

    At an optimum several eigenvalues tie, and no one point's gradient would prove it.
    """
    if isinstance(atom, kinds.SigmaMax):
        return lambda slopes: slopes / max(1, _ABOVE * np.linalg.norm(slopes, "nuc"))
    if isinstance(atom, kinds.NormNuc):
        return lambda slopes: slopes / max(1, _ABOVE * np.linalg.norm(slopes, 2))
    return _with_unit_trace if isinstance(atom, kinds.LambdaMax) else None


def _with_unit_trace(slopes: Any) -> Any:
    values, vectors = np.linalg.eigh((slopes + slopes.T) / 2)
    weights = values.clip(0) if values[-1] > 0 else np.ones(values.size)
    return (vectors * weights / weights.sum()) @ vectors.T
