"""The proof that a matrix expression is positive semidefinite at every feasible point.

An affine function is so if each covariance enters by a completely positive map, which Choi's matrix
shows, and the rest is semidefinite at each corner of the other variables' box. Sums, nonnegative
multiples, real parts, transposes and products A·X·Aᴴ of such matrices are so too.
"""

import itertools
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.wraps import Wrap

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.cones import Hermitian, is_semidefinite
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, widened
from cvxsec.rate_models.numeric.ranges import enclose_terms, lowest
from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.affine import constant
from cvxsec.rate_models.reading.reader import Reader
from cvxsec.rate_models.reading.space import Space, dense
from cvxsec.rate_models.signs import Signs

_MOST_INDEFINITE = 12  # Variables whose two ends must both be tried.


class MatrixSigns:
    """Proves it for the signal or the interference of a ``mimo_rate``."""

    def __init__(self, space: Space, signs: Signs) -> None:
        self._reader, self._signs, self._size = Reader(space), signs, space.size
        self._cones = tuple(cone for cone in signs.form.cones if cone.start < space.size)

    def proves(self, node: Any) -> bool:
        """Whether a square matrix expression is shown to be semidefinite."""
        return self._by_coefficients(node) or self._by_parts(node)

    def _by_parts(self, node: Any) -> bool:
        if isinstance(node, cp.Variable):
            return self._reader.space.parts[node.name()] in [cone.part for cone in self._cones]
        if isinstance(node, AddExpression):
            return all(arg.shape == node.shape and self.proves(arg) for arg in node.args)
        if isinstance(node, kinds.Real | kinds.Conj | kinds.Transpose | Wrap):
            return self.proves(node.args[0])
        if isinstance(node, DivExpression):
            return self._is_multiple(*node.args)
        if isinstance(node, kinds.Multiply):
            return self._is_multiple(*node.args) or self._is_multiple(*node.args[::-1])
        if type(node) is cp.MulExpression:
            left, right = node.args
            triples = [(*left.args, right)] if type(left) is cp.MulExpression else []
            triples += [(left, *right.args)] if type(right) is cp.MulExpression else []
            return any(self._is_congruence(*each) for each in triples)
        return False

    def _is_multiple(self, matrix: Any, factor: Any) -> bool:
        """Whether a factor is one number that is not negative, and a matrix semidefinite."""
        if self._reader.is_complex(factor) or matrix.ndim != 2 or isinstance(matrix, Promote):
            return False
        rows, form, low, high = self._read(factor)
        is_one = not (rows - rows[np.zeros(factor.size, dtype=int)]).count_nonzero()
        if self._reader.is_affine(factor):
            first = widened(rows[:1, : 1 + self._size], self._signs.form.width)
            is_nonneg = self._signs.nonneg(first)[0]
        else:
            is_nonneg = lowest(form, rows[:1], low, high)[0] >= 0
        return bool(is_one and is_nonneg and self.proves(matrix))

    def _is_congruence(self, left: Any, middle: Any, right: Any) -> bool:
        """Whether the right side is a positive multiple of the left's conjugate transpose."""
        if any(self._reader.tree.varies(side) for side in (left, right)):
            return False
        a, b = dense(constant(left)), dense(constant(right)).conj().T
        if a.ndim != 2 or a.shape != b.shape:
            return False
        same = np.allclose(a * np.abs(b).max(), b * np.abs(a).max(), rtol=1e-13, atol=0)
        return same and self.proves(middle)

    def _by_coefficients(self, node: Any) -> bool:
        if node.ndim != 2 or node.shape[0] != node.shape[1]:
            return False
        rows, form, low, high = self._read(node)

        def matrices(columns: Any) -> Any:
            return rows[:, columns].toarray().T.reshape(-1, *node.shape)

        used = np.unique(np.append(0, rows.indices))
        for cone in self._cones:
            is_used = rows[:, cone.columns].nnz > 0
            if is_used and not _is_positive_map(cone.form, matrices(cone.columns)):
                return False
        used = used[~form.in_cone[used]]
        return _holds_on_box(matrices(used), low[used], high[used])

    def _read(self, node: Any) -> tuple[Matrix, Form, Vector, Vector]:
        """Return an expression's rows, a form that has their columns, and the columns' ranges."""
        reader, nothing = self._reader, np.zeros(0, dtype=np.intp)
        rows, empty = reader.read(node), Matrix((0, 1))
        form = Form(
            self._size, tuple(reader.terms), empty, empty, nothing > 0, nothing, self._cones
        )
        form = form.rewritten(lambda matrix: widened(matrix, reader.width))
        unknown = np.full(reader.width - self._size - 1, np.inf)
        low = np.append(self._signs.low[: 1 + self._size], -unknown)
        high = np.append(self._signs.high[: 1 + self._size], unknown)
        enclose_terms(form, low, high)
        return widened(rows, reader.width), form, low, high


def _is_positive_map(form: Hermitian, images: Any) -> bool:
    """Whether the map with these images of a basis is completely positive, or so of Qᵀ."""
    blocks = np.einsum("kij,kab->iajb", form.extraction.reshape(form.basis.shape), images)
    side = form.side * images.shape[1]
    choices = (each.reshape(side, side) for each in (blocks, blocks.transpose(2, 1, 0, 3)))
    return any(map(_is_hermitian_semidefinite, choices))


def _holds_on_box(matrices: Any, low: Vector, high: Vector) -> bool:
    """Whether Σ xⱼ·Mⱼ is semidefinite wherever low ≤ x ≤ high."""
    ends = []
    for matrix, least, most in zip(matrices, low, high, strict=True):
        if least == most or _is_hermitian_semidefinite(matrix):
            ends.append([least])
        else:
            ends.append([most] if _is_hermitian_semidefinite(-matrix) else [least, most])
    if sum(len(each) > 1 for each in ends) > _MOST_INDEFINITE:
        return False
    corners = np.array(list(itertools.product(*ends)))
    if not np.isfinite(corners).all():
        return False
    sizes = np.abs(corners) @ np.abs(np.diagonal(matrices, 0, 1, 2))
    return _is_hermitian_semidefinite(np.tensordot(corners, matrices, 1), sizes)


def _is_hermitian_semidefinite(matrix: Any, sizes: Any = None) -> bool:
    mirror = matrix.conj().swapaxes(-1, -2)
    is_hermitian = np.abs(matrix - mirror).max() <= 1e-9 * np.abs(matrix).max()
    return bool(is_hermitian and is_semidefinite((matrix + mirror) / 2, sizes).all())
