"""Proofs that functions of the variables are not negative at any feasible point."""

from functools import cached_property

import numpy as np

from cvxsec.rate_models.numeric.arrays import Mask, Vector, finite
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, build
from cvxsec.rate_models.numeric.ranges import box_of, enclose_terms, lowest
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import constants, touches
from cvxsec.rate_models.reading.affine import total

_ROUNDING = 1e-14


class Signs:
    """Bounds rows from below by each variable's own limits, the cones, and the linear constraints.

    A row that is a multiple of a constraint's slack plus a rest is no less than that rest. So
    5·(1 − Σp) is not negative under Σp ≤ 1.

    Attributes:
        low, high: Each column's range.
        took_limits: Whether any bound so far has needed a linear constraint.
    """

    def __init__(self, form: Form) -> None:
        self.form, self.region = form, Region(form)
        self.low, self.high = box_of(self.region)
        enclose_terms(form, self.low, self.high)
        self.took_limits = False

    @cached_property
    def is_linear(self) -> Mask:
        """Which of the region's rows have no term."""
        return ~touches(self.region.rows, self.form.is_term)

    @cached_property
    def limits(self) -> Matrix:
        """Those rows."""
        return self.region.rows[self.is_linear]

    def least(self, rows: Matrix) -> Vector:
        """Return a lower bound on each row."""
        weights = self.weights(rows)
        if weights.nnz:
            self.took_limits, rows = True, total([rows, -weights @ self.limits])
        return self._lowest(rows)

    def nonneg(self, rows: Matrix) -> Mask:
        """Say which rows are never below zero, but for rounding."""
        return self.least(rows) >= -_rounding(rows)

    def weights(self, rows: Matrix) -> Matrix:
        """Return the multiples of ``limits`` to take from each row that can be negative alone."""
        found = []
        for row in np.flatnonzero(~(self._lowest(rows) >= -_rounding(rows))):
            rest = self._from_corner(rows[[row]])
            for number in np.flatnonzero(touches(self.limits, self._harmful(rest))):
                limit, harmful = self._from_corner(self.limits[[number]]), self._harmful(rest)
                shared = harmful & (np.sign(limit) == np.sign(rest))
                weight = (rest[shared] / limit[shared]).max(initial=0)
                after = rest - weight * limit
                after[np.abs(after) <= _ROUNDING * np.abs(rest)] = 0
                if weight > 0 and not (self._harmful(after) & ~harmful).any():
                    rest = after
                    found.append((weight, row, number))
        weights, places, numbers = np.reshape(found, (-1, 3)).T
        shape = rows.shape[0], self.limits.shape[0]
        return build(weights, places.astype(int), numbers.astype(int), shape)

    def _from_corner(self, row: Matrix) -> Vector:
        """Return a row as a function of how far each column is above its least value."""
        shifted: Vector = row.toarray()[0]
        shifted[0] = shifted @ finite(self.low)
        return shifted

    def _harmful(self, row: Vector) -> Mask:
        """Say which entries of such a row can take from it."""
        harmful: Mask = (row < 0) | ((row > 0) & (self.low == -np.inf))
        return harmful

    def _lowest(self, rows: Matrix) -> Vector:
        with np.errstate(invalid="ignore"):
            return lowest(self.form, rows, self.low, self.high)


def _rounding(rows: Matrix) -> Vector:
    return _ROUNDING * np.abs(constants(rows))
