"""Weak duality: the bound that any prices give."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import EPSILON, Indices

_SLIPS = 32  # Roundings that went into a coefficient or a sum, beside one for each summand.


class Lagrangian:
    """The objective plus the priced rows, as a weight for each column.

    Args:
        relaxation: The rows.
        prices: Numbers that are not negative, for as many of the rows as there were at the time.
        branches: The branch that each of the master's maxima takes.
        with_objective: If false, a bound below zero shows that the rows cannot hold.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        prices: Vector,
        branches: Mapping[int, int],
        with_objective: bool = True,
    ) -> None:
        self._relaxation = relaxation
        form, rows = relaxation.form, relaxation.rows
        objective = form.objective.toarray()[0] * with_objective
        given = np.append(prices, np.zeros(rows.shape[0] - prices.size))
        self.prices = self._balanced(given, objective, branches)
        self.weights = objective + self.prices @ rows
        self.weights[form.is_term] = np.where(relaxation.in_master, 0, self.weights.clip(0))[
            form.is_term
        ]
        # Each variable's weight is raised by what rounding can have taken from it.
        summands = np.bincount(rows.indices, minlength=form.width)
        self._errors = (_SLIPS + summands) * EPSILON * (np.abs(objective) + self.prices @ abs(rows))
        self.weights += self._errors * ~form.is_term

    def _balanced(self, given: Vector, objective: Vector, branches: Mapping[int, int]) -> Vector:
        """Scale the prices of each term's branches to add up to its weight, which then cancels.

        That is sound, since a term of the master's is at most any average of its branches.
        """
        relaxation = self._relaxation
        count, active = relaxation.origins.size, relaxation.active(branches)
        prices = np.append(given[:count], np.zeros(given.size - count))
        for span in reversed(relaxation.form.spans):
            mine = (
                (relaxation.owners >= span.start) & (relaxation.owners < span.stop) & active[count:]
            )
            if mine.any():
                rows, owners = count + np.flatnonzero(mine), relaxation.owners[mine]
                weights = (objective + prices @ relaxation.rows)[owners].clip(0)
                parts = np.where(np.bincount(owners, given[rows])[owners] > 0, given[rows], 1)
                prices[rows] = weights * parts / np.bincount(owners, parts)[owners]
        return prices

    def bound(self, block_bounds: Vector) -> tuple[float, Indices]:
        """Return the most of the weighted columns, and the columns that make it infinite."""
        relaxation = self._relaxation
        form, layout = relaxation.form, relaxation.layout
        # A block counts once for each unit of its phase. One with no feasible point needs none.
        is_empty = block_bounds == -np.inf
        if (relaxation.low[layout.phases[is_empty]] > 0).any():
            return -math.inf, np.zeros(0, dtype=np.intp)
        worth = np.where(is_empty, 0, block_bounds)
        worth += (_SLIPS + layout.count) * EPSILON * np.abs(worth)
        # A raised weight is on the wrong side where its variable is negative.
        below = (2 * self._errors * (-relaxation.box[0]).clip(0))[layout.is_variable]
        worth += np.bincount(layout.homes[layout.is_variable], below, layout.count)
        weights = self.weights + np.bincount(layout.phases, worth, form.width)
        weights[layout.phases[is_empty]] = 0

        with np.errstate(invalid="ignore"):
            ends = np.array([relaxation.low, relaxation.high])
            at_ends = np.where(ends > 0, weights, weights - 2 * self._errors) * ends
        parts = np.where(np.isnan(at_ends), 0, at_ends).max(axis=0)
        parts[~relaxation.in_master | form.is_term | form.in_cone] = 0
        for cone, (gain, _) in zip(form.cones, self.best_beams, strict=True):
            if gain > 0:
                parts[cone.columns.start] = gain * cone.trace(relaxation.high)
        rounding = (_SLIPS + np.count_nonzero(parts)) * EPSILON * np.abs(parts).sum()
        return float(parts.sum() + rounding), np.flatnonzero(parts == np.inf)

    @cached_property
    def best_beams(self) -> list[tuple[float, Any]]:
        """For each cone, the most that a unit of power earns, and in which direction."""
        found = []
        for cone in self._relaxation.form.cones:
            gains, directions = np.linalg.eigh(cone.form.weighting(self.weights[cone.columns]))
            rounding = 2 * self._errors[cone.columns].sum() + _SLIPS * EPSILON * np.abs(gains).sum()
            found.append((float(gains[-1] + rounding), directions[:, -1:]))
        return found
