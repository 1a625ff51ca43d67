"""Weak duality: the bound that any prices give."""

from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import EPSILON, Mask

_HOPELESS = (
    -1e150
)  # What a block with no feasible point is worth. Times a phase of zero, it is zero.


class Lagrangian:
    """The objective plus the priced rows, as a weight for each column.

    Args:
        relaxation: The rows.
        prices: A number that is not negative for each of them.
        active: Which of them apply.
        with_objective: If false, a bound below zero shows that the rows cannot hold.
    """

    def __init__(
        self, relaxation: Relaxation, prices: Vector, active: Mask, with_objective: bool
    ) -> None:
        self._relaxation = relaxation
        form, rows, count = relaxation.form, relaxation.rows, relaxation.origins.size
        objective = form.objective.toarray()[0] * with_objective
        self.prices = np.zeros(rows.shape[0])
        self.prices[:count] = prices[:count]
        # A term of the master's is at most any average of its branches. So the branches' prices
        # are scaled to add up to the term's weight, which leaves the term itself with none.
        for span in reversed(form.spans):
            chosen = count + np.flatnonzero(
                (relaxation.owners >= span.start) & (relaxation.owners < span.stop)
            )
            chosen = chosen[active[chosen]]
            if chosen.size:
                owners, wanted = relaxation.owners[chosen - count], objective + self.prices @ rows
                shares = np.where(
                    np.bincount(owners, prices[chosen])[owners] > 0, prices[chosen], 1
                )
                self.prices[chosen] = (
                    wanted[owners].clip(0) * shares / np.bincount(owners, shares)[owners]
                )
        self.weights = objective + self.prices @ rows
        self.weights[form.is_term & relaxation.in_master] = 0
        self.weights[form.is_term] = self.weights[form.is_term].clip(0)
        summands = np.bincount(rows.indices, minlength=form.width)
        self._errors = (32 + summands) * EPSILON * (np.abs(objective) + self.prices @ abs(rows))
        self.weights[~form.is_term] += self._errors[~form.is_term]

    def bound(self, block_bounds: Vector) -> float:
        """Return the most of the weighted columns, given the most of each block's."""
        relaxation = self._relaxation
        form, layout = relaxation.form, relaxation.layout
        # Raising a weight by its error covers it only where the variable is not negative.
        below = 2 * self._errors * (-relaxation.box[0]).clip(0)
        worth = np.maximum(block_bounds, _HOPELESS)
        worth = worth + (32 + layout.count) * EPSILON * np.abs(worth)
        worth += np.bincount(
            layout.homes[layout.is_variable], below[layout.is_variable], layout.count
        )
        weights = self.weights + np.bincount(layout.phases, worth, form.width)
        own = relaxation.in_master & ~form.is_term & ~form.in_cone
        with np.errstate(invalid="ignore"):
            high, low = relaxation.high[own], relaxation.low[own]
            least_weight = weights[own] - 2 * self._errors[own]
            ends = [np.where(end > 0, weights[own], least_weight) * end for end in (low, high)]
        parts = np.nan_to_num(ends, nan=0, posinf=np.inf, neginf=-np.inf).max(axis=0)
        self.endless = np.flatnonzero(own)[parts == np.inf]
        for cone, (gain, _) in zip(form.cones, self.best_beams(), strict=True):
            power = relaxation.high[cone.columns][: cone.form.side].sum()
            parts = np.append(parts, gain * power if gain > 0 else 0)
            if parts[-1] == np.inf:
                self.endless = np.append(self.endless, cone.columns.start)
        return float(parts.sum() + (32 + parts.size) * EPSILON * np.abs(parts).sum())

    def best_beams(self) -> list[tuple[float, Any]]:
        """Return, for each cone, the most that a unit of power earns, and in which direction."""
        found = []
        for cone in self._relaxation.form.cones:
            gains, directions = np.linalg.eigh(cone.form.weighting(self.weights[cone.columns]))
            rounding = 2 * self._errors[cone.columns].sum() + 32 * EPSILON * np.abs(gains).sum()
            found.append((float(gains[-1] + rounding), directions[:, -1:]))
        return found
