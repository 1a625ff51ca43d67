"""Affine atoms, as operations on the rows that stand for their arguments' entries."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.conv import conv, convolve
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.kron import kron
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.affine.wraps import Wrap
from scipy import sparse

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import EPSILON, Indices
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    altered,
    build,
    one_per_row,
    stacked,
    widened,
)
from cvxsec.rate_models.numeric.rows import masked, row_of
from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.space import dense, flat

# Each entry of these is an entry of an argument, or zero.
_REARRANGEMENTS = (
    *(index, special_index, kinds.Reshape, kinds.Transpose, Promote, kinds.BroadcastTo, Wrap),
    *(Hstack, Vstack, Concatenate, diag_mat, diag_vec, kinds.UpperTri),
)
# These are linear in any one argument, and are found by trying each of its entries.
_PRODUCTS = (kron, conv, convolve)
_PROBED = (*_PRODUCTS, kinds.CumSum, cp.Trace)
_WRITTEN_OUT = (AddExpression, NegExpression, kinds.Conj, kinds.Real, kinds.Imag, cp.Sum)


def is_known(atom: Any) -> bool:
    """Whether ``apply`` takes an atom."""
    return isinstance(atom, (*_WRITTEN_OUT, *_REARRANGEMENTS, *_PROBED))


def is_product(atom: Any) -> bool:
    """Whether an atom is linear only if one argument alone varies."""
    return isinstance(atom, _PRODUCTS)


def apply(atom: Any, args: list[Matrix], varies: list[bool]) -> Matrix:
    """Apply a linear atom to its arguments' rows."""
    if isinstance(atom, AddExpression):
        pairs = zip(args, atom.args, strict=True)
        return total([broadcast(rows, arg.shape, atom.shape) for rows, arg in pairs])
    if isinstance(atom, NegExpression):
        return -args[0]
    if isinstance(atom, kinds.Conj):
        return altered(args[0], args[0].data.conj())
    if isinstance(atom, kinds.Real):
        return real_part(args[0])
    if isinstance(atom, kinds.Imag):
        return real_part(-1j * args[0])
    if isinstance(atom, cp.Sum):
        places = along(atom.args[0].shape, atom.axis)
        entries = np.arange(len(places))[:, None]
        return build(1.0, entries, places, (len(places), places.size)) @ args[0]
    if isinstance(atom, _REARRANGEMENTS):
        return _rearranged(atom, args)
    return _probed(atom, args, varies.index(True))


def constant(node: Any) -> Any:
    """Return the present value of an expression that has no variables."""
    if not node.size:
        return np.zeros(node.shape)
    try:
        with np.errstate(all="ignore"):
            value = node.value
    except ValueError as error:  # As for the largest entry of an empty slice.
        raise InputError(f"{short(node)} has no value: {error}.") from None
    if value is None:
        raise InputError(f"A parameter in {short(node)} has no value. Set its .value.")
    if not np.isfinite(value.data if sparse.issparse(value) else value).all():
        for arg in node.args:
            constant(arg)  # Quote the number itself, if the fault is there.
        raise InputError(f"{short(node)} must be finite. Leave out a limit that is infinite.")
    return value


def constant_rows(values: Any) -> Matrix:
    """Return a row for each of some numbers."""
    return one_per_row(values, 0, 1)


def total(parts: list[Matrix]) -> Matrix:
    """Add matrices of any widths."""
    width = max(part.shape[1] for part in parts)
    first, *rest = parts = [widened(part, width) for part in parts]
    result = sum(rest, first)
    if result.nnz < sum(part.nnz for part in parts) and (result.data.real < 0).any():
        # All that is received less the wanted part must not leave a negative rounding error.
        sizes = sum(map(abs, rest), abs(first))[row_of(result), result.indices]
        result = masked(result, ~(np.abs(result.data) <= 4 * EPSILON * sizes))
    return result


def real_part(rows: Matrix) -> Matrix:
    """Return the real parts. The columns are all real."""
    result = altered(rows, rows.data.real)
    result.eliminate_zeros()
    return result


def labels(shape: tuple[int, ...]) -> Indices:
    """Return an array that holds each entry's number."""
    return np.arange(math.prod(shape)).reshape(shape)


def broadcast(rows: Matrix, shape: tuple[int, ...], target: tuple[int, ...]) -> Matrix:
    """Stretch an expression's rows to a shape."""
    if rows.shape[0] == math.prod(target):
        return rows
    return rows[np.broadcast_to(labels(shape), target).ravel()]


def along(shape: tuple[int, ...], axis: Any) -> Indices:
    """Return, for each entry of a reduction along some axes, the entries that it reduces."""
    axes = np.arange(len(shape)) if axis is None else np.atleast_1d(axis)
    moved = np.moveaxis(labels(shape), axes.tolist(), list(range(-axes.size, 0)))
    return moved.reshape(-1, math.prod(shape[each] for each in axes))


def factors(product: Any) -> tuple[Indices, Indices]:
    """Return, for each entry of a matrix product, the entries of its two sides that it pairs."""
    left, right = (labels(arg.shape) for arg in product.args)
    left, right = np.atleast_2d(left), right.reshape(-1, 1) if right.ndim < 2 else right
    left, right = np.broadcast_arrays(left[..., None, :], right.swapaxes(-1, -2)[..., None, :, :])
    return left.reshape(product.size, -1), right.reshape(product.size, -1)


def times_constant(product: Any, rows: Matrix, constant: Any, on_left: bool) -> Matrix:
    """Return a matrix product, one of whose sides is a constant."""
    shape = product.args[1 if on_left else 0].shape
    if sparse.issparse(constant) and constant.ndim == 2 and len(shape) <= 2:
        # Pairing the entries one by one would fill a large, sparse constant.
        if on_left:
            operator = sparse.kron(constant, sparse.eye_array(rows.shape[0] // shape[0]))
        else:
            operator = sparse.kron(sparse.eye_array(rows.shape[0] // shape[-1]), constant.T)
        return Matrix(operator) @ rows
    left, right = factors(product)
    weights, places = (flat(constant)[left], right) if on_left else (flat(constant)[right], left)
    entries = np.arange(product.size)[:, None]
    return build(weights, entries, places, (product.size, rows.shape[0])) @ rows


def _rearranged(atom: Any, args: list[Matrix]) -> Matrix:
    """Apply the atom to the entries' numbers, of which zero stands for a row of zeros."""
    firsts = np.cumsum([1, *(arg.size for arg in atom.args)])
    numbered = [first + labels(arg.shape) for first, arg in zip(firsts, atom.args, strict=False)]
    chosen = flat(atom.numeric(numbered)).astype(int)
    return stacked([Matrix((1, 1)), *args])[chosen]


def _probed(atom: Any, args: list[Matrix], moving: int) -> Matrix:
    """Apply an atom that is linear in its one variable argument to each unit vector."""
    values = [None if n == moving else dense(constant(arg)) for n, arg in enumerate(atom.args)]
    columns = []
    for entry in range(atom.args[moving].size):
        values[moving] = (labels(atom.args[moving].shape) == entry).astype(float)
        columns.append(Matrix(flat(atom.numeric(values))[None]))
    return Matrix(stacked(columns).T) @ args[moving]
