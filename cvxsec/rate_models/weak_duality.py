"""Weak duality: the bound that any prices give. It trusts no solver, and no source of prices.

It does take as true the form, the rows, the ranges and the blocks' bounds that it is given.

Write z for a form's columns, c for its objective, and A z ≥ 0 for some rows that every feasible
point meets. For any prices y ≥ 0, and w = c + yᵀA, the score of such a point is

    c·z ≤ w·z ≤ Σ max(wⱼ lowⱼ, wⱼ highⱼ)  +  Σ λmax(W)⁺ max tr Q,
                columns                     covariances

where W is the matrix of a covariance's weights, on its face. Two kinds of column are not left to
their ranges.

- A term t that owns rows, each of which says that a branch or a tangent is at least t. Their prices
  are scaled to add up to the weight that t has without them, and so t cancels.
- The columns of a block. Together they add at most s·B, where s is the block's phase, and B bounds
  their weighted sum at s = 1. So B is added to the weight of s. The constant counts as a phase.

Rounding is kept to the last part of this file. It makes each weight an interval, and raises sums.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cvxsec.rate_models.numeric.arrays import EPSILON, Indices, Mask, Vector
from cvxsec.rate_models.numeric.cones import Cone, diagonal_scaling
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.rows import row_of

NO_OWNER = -1


class BlockBounds(NamedTuple):
    """What the blocks add, at a Lagrangian's ``weights``."""

    bounds: Vector
    """Each block's B. It is minus infinity for a block with no feasible point."""
    phases: Indices
    """Each block's phase, as a column."""
    block_of: Indices
    """Each column's block, which is negative for a column in none."""
    low: Vector
    """The least of each block's variables at a phase of one, and zero in other columns."""


class Lagrangian:
    """The objective plus the priced rows, as a weight for each column.

    Args:
        form: The model.
        rows: What every feasible point keeps at zero or above.
        owners: For a row that is a branch or a tangent less its term, the term's column. For any
            other, ``NO_OWNER``. Such a row with a price of zero takes no part, and need not hold.
        prices: A number for each row. Those below zero count as zero.
        with_objective: If false, a bound below zero shows that the rows cannot hold.

    Attributes:
        prices: Those that are used.
        weights: The most that each column's weight can be, given rounding.
    """

    def __init__(
        self,
        form: Form,
        rows: Matrix,
        owners: Indices,
        prices: Vector,
        with_objective: bool = True,
    ) -> None:
        self._form, self._rows, self._row_of = form, rows, row_of(rows)
        objective = np.bincount(form.objective.indices, form.objective.data, form.width)
        self._objective = objective * float(with_objective)
        self.prices = self._cancelling(np.fmax(prices, 0), owners)
        weights = self._weights(self.prices)
        # A form only gains when a term rises, so a term's weight is negative only by rounding.
        weights[form.is_term] = weights[form.is_term].clip(0)
        weights[owners[owners != NO_OWNER]] = 0
        self._errors = np.where(form.is_term, 0, self._rounding_of_weights())
        self.weights: Vector = weights + self._errors

    def bound(self, low: Vector, high: Vector, blocks: BlockBounds | None = None) -> float:
        """Return a score that no feasible point within some ranges of the columns exceeds."""
        parts = self.parts(low, high, blocks)
        if (parts == -np.inf).any():
            return -math.inf
        return float(parts.sum() + _slip(np.count_nonzero(parts)) * np.abs(parts).sum())

    def parts(self, low: Vector, high: Vector, blocks: BlockBounds | None = None) -> Vector:
        """Return the most that each column adds. A covariance's part is in its first column."""
        form, weights, apart = self._form, self.weights, self._form.in_cone
        if blocks is not None:
            # A block with no feasible point leaves its phase no length.
            is_empty = blocks.bounds == -np.inf
            if (low[blocks.phases[is_empty]] > 0).any():
                return np.full(form.width, -np.inf)
            bounds = self._raised(blocks, is_empty)
            weights = weights + np.bincount(blocks.phases, bounds, form.width)
            weights[blocks.phases[is_empty]] = 0
            apart = apart | (blocks.block_of >= 0)
        parts = np.maximum(self._most_at(low, weights), self._most_at(high, weights))
        parts[apart] = 0
        for cone in form.cones:
            parts[cone.columns.start] = self._most_of_covariance(cone, high)
        return np.where(np.isnan(parts), np.inf, parts)

    def _most_of_covariance(self, cone: Cone, high: Vector) -> float:
        """Write Q = D·U·D for a diagonal D, so that no large weight hides a small one."""
        caps = np.nan_to_num(high[cone.columns][: cone.form.side], nan=np.inf, posinf=np.inf)
        # An antenna with no power has a row and a column of zeros, whatever their weights.
        is_live = np.outer(caps > 0, caps > 0)
        matrix = np.where(is_live, cone.form.weighting(self.weights[cone.columns]), 0)
        sizes = np.where(is_live, cone.form.weighting(self._errors[cone.columns]), 0)
        if np.isfinite(caps).all():
            scale = np.sqrt(np.where(caps > 0, caps, caps.max() or 1))
        else:
            scale = diagonal_scaling(np.abs(sizes))
        if not (np.isfinite(matrix).all() and np.isfinite(scale).all() and scale.all()):
            return math.inf
        basis = np.linalg.qr(cone.directions / scale[:, None])[0] * scale[:, None]
        if not basis.size:
            return 0.0
        gain = np.linalg.eigvalsh(basis.conj().T @ matrix @ basis)[-1]
        # Rounding: twice the weights' own errors, and then the eigenvalue's.
        errors = 2 * np.abs(sizes) + _slip(cone.form.side) * np.abs(matrix)
        gain += np.linalg.norm(np.abs(basis).T @ errors @ np.abs(basis))
        return 0.0 if gain <= 0 else float(gain * (caps / scale**2).sum())

    def _weights(self, prices: Vector) -> Vector:
        return self._objective + self._column_sums(prices[self._row_of] * self._rows.data)

    def _column_sums(self, entries: Vector) -> Vector:
        return np.bincount(self._rows.indices, entries, self._form.width).astype(float)

    def _cancelling(self, given: Vector, owners: Indices) -> Vector:
        """Scale the prices of each term's rows. The last term is first, as it uses the others."""
        prices = np.where(owners == NO_OWNER, given, 0.0)
        for span in reversed(self._form.spans):
            rows = np.flatnonzero((owners >= span.start) & (owners < span.stop))
            if rows.size:
                terms = owners[rows]
                shares = np.where(np.bincount(terms, given[rows])[terms] > 0, given[rows], 1)
                shares = shares / np.bincount(terms, shares)[terms]
                prices[rows] = self._weights(prices)[terms].clip(0) * shares
        return prices

    # Rounding. A true weight lies between ``weights`` and that less twice ``_errors``.

    def _rounding_of_weights(self) -> Vector:
        sizes = self._column_sums(self.prices[self._row_of] * np.abs(self._rows.data))
        summands = np.bincount(self._rows.indices, minlength=self._form.width)
        errors: Vector = _slip(summands) * (np.abs(self._objective) + sizes)
        return errors

    def _most_at(self, ends: Vector, weights: Vector) -> Vector:
        """Return weight times end, for the worst weight. A weight of zero needs no finite end."""
        worst = np.where(ends > 0, weights, weights - 2 * self._errors)
        return worst * np.where(worst == 0, 0, ends)

    def _raised(self, blocks: BlockBounds, is_empty: Mask) -> Vector:
        """Return each B, with what its sum and its negative variables' true weights can add."""
        bounds = np.where(is_empty, 0, blocks.bounds)
        negative = np.flatnonzero(blocks.low < 0)
        extra = 2 * self._errors[negative] * -blocks.low[negative]
        raised: Vector = bounds + _slip(bounds.size) * np.abs(bounds)
        return raised + np.bincount(blocks.block_of[negative], extra, bounds.size)


def _slip(summands: Any) -> Any:
    """Return a sum's relative error. Some 32 roundings have gone into each summand."""
    return (32 + summands) * EPSILON
