"""The two languages in which a drawn model is read: CVXPY's symbols, and plain numbers.

A model is a function of a language ``m``. It returns its sense, its objective, and its limits as
pairs (low, high). ``most`` only tells the rival where to look, and cvxsec never sees it.
"""

import operator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import cvxsec

WIDE = np.longdouble


@dataclass(frozen=True)
class Unknown:
    """A variable: its length or antennas, its largest useful size, and any fixed sum."""

    size: int
    most: float | np.ndarray
    total: float | None = None
    share: bool = False
    matrix: bool = False


class Symbols:
    """Builds the ``RateProblem``, and lists its variables in ``unknowns``."""

    def __init__(self, write):
        self.unknowns, self.equalities = {}, []
        sense, objective, limits = write(self)
        self.goal = cp.Maximize(objective) if sense == "max" else cp.Minimize(objective)
        self.constraints = [operator.le(*pair) for pair in limits] + self.equalities

    def __getattr__(self, name):
        return getattr(cvxsec if name.endswith("rate") else cp, name)

    def power(self, name, size, most, total=None):
        return self._listed(cp.Variable(size, nonneg=True, name=name), Unknown(size, most, total))

    def share(self, name, size=None, total=None):
        unknown = Unknown(size or 1, 1.0, total, share=True)
        return self._listed(cvxsec.Share(size or (), name=name), unknown)

    def covariance(self, name, size, most):
        return self._listed(cvxsec.Covariance(size, name=name), Unknown(size, most, matrix=True))

    def level(self, name, best):
        """An epigraph variable. The rival takes ``best`` for it."""
        return cp.Variable(name=name)

    def times(self, matrix, x):
        return matrix @ x

    def received(self, h, q):
        return cp.real(h.conj() @ q @ h)

    def spent(self, q):
        return cp.real(cp.trace(q))

    def _listed(self, variable, unknown):
        self.unknowns[variable.name()] = unknown
        if unknown.total is not None:
            self.equalities.append(cp.sum(variable) == unknown.total)
        return variable


class Numbers:
    """Evaluates many points at once in extended precision. Each point is a row.

    ``blur`` is applied to every variable and every rate, to learn what rounding could change.
    """

    multiply, maximum, minimum, log, sqrt = np.multiply, np.maximum, np.minimum, np.log, np.sqrt

    def __init__(self, points, blur=lambda x: x):
        self.points, self.blur = points, blur

    def power(self, name, size, most, total=None):
        return self.blur(self.points[name])

    def share(self, name, size=None, total=None):
        # Small enough to count as zero, while an energy can still be divided by it.
        return np.clip(self.blur(self.points[name]), WIDE(1e-200), 1 - WIDE(2) ** -64)

    def covariance(self, name, size, most):
        return self.points[name]

    def level(self, name, best):
        return self.blur(self.points.get(name, best))

    def times(self, matrix, x):
        return x @ np.atleast_2d(matrix).T

    def received(self, h, q):
        return self.pos(self.blur(np.einsum("i,nij,j->n", h.conj(), q, h).real[:, None]))

    def spent(self, q):
        return np.einsum("nii->n", q).real[:, None]

    def sum(self, x):
        return x.sum(-1, keepdims=True)

    def min(self, x):
        return x.min(-1, keepdims=True)

    def max(self, x):
        return x.max(-1, keepdims=True)

    def pos(self, x):
        return np.maximum(x, 0)

    def inv_pos(self, x):
        return 1 / x

    def sum_squares(self, x):
        return self.sum(x * x)

    def norm(self, x):
        return np.sqrt(self.sum_squares(x))

    def rate(self, signal, noise, interference=0):
        return self.blur(np.log1p(signal / (noise + interference)) / np.log(WIDE(2)))

    def mimo_rate(self, signal, noise):
        modes = np.linalg.eigvalsh((signal / noise).astype(complex)).astype(WIDE)
        return self.sum(self.rate(self.pos(modes), 1))
