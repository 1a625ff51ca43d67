"""The rate of a receiver with several antennas."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.arrays import Mask, Table, Vector, nonzero
from cvxsec.rate_models.numeric.concave import perspective
from cvxsec.rate_models.numeric.cones import Hermitian, inverse_root
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.rows import row_sums
from cvxsec.rate_models.numeric.terms import AFFINE, Curve, Minorant, Mixture, Term


@dataclass(frozen=True, eq=False)
class MatrixTerm(Term):
    """One entry, whose arguments hold the coordinates of Hermitian matrices."""

    form: Hermitian

    monotonicity = (AFFINE,)

    @property
    def family(self) -> Hashable:
        return id(self)

    @property
    def is_semidefinite(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class MatrixRates(MatrixTerm):
    """sign · s·ln det(I + unwanted⁻¹ signal), in one entry.

    The arguments are the coordinates of the signal, those of the unwanted power, and s. As in
    ``Rates``, the minorant replaces the logarithm that is subtracted by its tangent.
    """

    sign: float = 1.0

    def negated(self) -> Term:
        return replace(self, sign=-self.sign)

    def matrices(self, a: Table) -> tuple[Any, Any]:
        """Return the signal and the unwanted power."""
        signal, unwanted = self.form.matrix(a[0, :-1].reshape(2, -1))
        return signal, unwanted

    def value(self, a: Table) -> Vector:
        return np.where(a[:, -1] > 0, self.sign * a[:, -1] * self._nats(a), 0.0)

    def slopes(self, a: Table) -> Table:
        if not np.isfinite(self._nats(a)):
            return np.full_like(a, np.nan)
        signal, unwanted = self.matrices(a)
        gain, loss = (self.form.weights(np.linalg.inv(m)) for m in (signal + unwanted, unwanted))
        share = a[0, -1]
        slopes = np.hstack([share * gain, share * (gain - loss), self._nats(a)])
        return np.array([self.sign * slopes])

    def tangent(self, a: Table, target: Table) -> Table:
        gain = self.form.weighting(target[0, : self.form.size])
        # A solver's slopes that are far from those at its own point are only noise.
        ratios = np.linalg.eigvals(np.nan_to_num(gain @ sum(self.matrices(a)) / a[0, -1]))
        if not (np.abs(ratios - 1) < 0.5).all():
            return self.slopes(a)
        unwanted = a[0, self.form.size : -1] / a[0, -1]
        signal = self.form.coordinates(np.linalg.inv(gain)) - unwanted
        return self.slopes(np.hstack([signal, unwanted, 1])[None])

    def dimensions(self) -> Table:
        return np.eye(2)[[0] * (self.width - 1) + [1, 1]]

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        zero, far = np.zeros(1), np.full(1, np.inf)
        return (zero, far) if self.sign > 0 else (-far, zero)

    def concave(self) -> Mask:
        share = self.arguments.indices[self.arguments.indptr[-2]]
        moving = row_sums(self.arguments, self.arguments.indices != share) > 0
        return np.array([self.sign > 0 and not moving[self.form.size :].any()])

    def resistance(self, a: Table) -> Table:
        signal, unwanted = self.matrices(a)
        slopes = self.form.weights(np.linalg.inv(unwanted + (signal if self.sign < 0 else 0)))
        return np.hstack([slopes if self.sign < 0 else 0 * slopes, slopes, 0])[None]

    def extent(self, a: Table, sizes: Table) -> Vector:
        signal, unwanted = (np.trace(matrix).real for matrix in self.matrices(sizes))
        return sizes[:, -1] * min(signal / nonzero(unwanted), 1)

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        """Here ``sizes`` must be the arguments at some point, and so semidefinite."""
        signal, unwanted = self.matrices(a)
        typical_signal, typical_unwanted = self.matrices(sizes)
        if self.sign > 0:
            kept, dropped = typical_signal + typical_unwanted, unwanted
        else:
            kept, dropped = typical_unwanted, signal + unwanted
        now, share = a[0, -1], nonzero(sizes[:, -1])
        whitening = inverse_root(kept)
        linear = -now * self.resistance(a)
        linear[0, -1] = self.form.side - np.linalg.slogdet(dropped / now)[1]
        linear[0, -1] -= 2 * np.linalg.slogdet(whitening * np.sqrt(share))[1]
        weights = self.form.congruence(whitening)
        parts = self.places[0, :-1].reshape(2, 1, -1)[0 if self.sign > 0 else 1 :]
        inner = [Mixture(weights, np.arange(self.form.size)[:, None], parts)]
        if self.has_share:
            inner.append(self._mix(1 / share[:, None], [-1]))
        return Minorant(linear, share, inner)

    def curve(self, inner: list[cp.Expression]) -> Curve:
        def log_det(vectors: list[cp.Expression]) -> cp.Expression:
            matrix = embedded(self.form, vectors[0])
            nats = cp.log_det(matrix) * (self.form.side / matrix.shape[0])
            return cp.reshape(nats, (1,), order="C")

        if self.has_share:
            return perspective(log_det, inner[:1], inner[1])
        return Curve(log_det(inner))

    def _nats(self, a: Table) -> float:
        signal, unwanted = self.matrices(a)
        try:
            whitening = np.linalg.inv(np.linalg.cholesky(unwanted))
            ratios = np.linalg.eigvalsh(whitening @ signal @ whitening.conj().T)
        except np.linalg.LinAlgError:
            return np.nan
        return float(np.log1p(ratios).sum())


def embedded(form: Hermitian, coordinates: cp.Expression) -> cp.Expression:
    """Return a real symmetric matrix to stand for a Hermitian one in a cone or a log-determinant.

    The plain one has every eigenvalue twice, on which interior-point solvers stall. So the solver
    may add any [[A, B], [B, −A]]. It gains nothing by that: a quarter turn of the complex plane
    negates the added part alone, and by concavity the average of the two matrices is as good.
    """
    fixed, free = _embedding(form)
    entries = fixed @ coordinates
    if form.complex:
        entries += free @ cp.Variable(free.shape[1])
    return cp.reshape(entries, form.embedding.shape[:2], order="F")


@cache
def _embedding(form: Hermitian) -> tuple[Matrix, Matrix]:
    part = Hermitian(form.side, complex=False).basis
    zero = np.zeros_like(part)
    free = [np.block([[part, zero], [zero, -part]]), np.block([[zero, part], [part, zero]])]
    fixed = form.embedding.reshape(-1, form.size)
    return Matrix(fixed), Matrix(np.reshape(free, (2 * len(part), -1)).T)
