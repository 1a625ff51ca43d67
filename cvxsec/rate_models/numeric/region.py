"""A model's feasible points: how far a point is from being one, and how to repair it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxsec.rate_models.numeric.arrays import (
    EPSILON,
    Mask,
    Vector,
    densified,
    least_squares,
    nonzero,
)
from cvxsec.rate_models.numeric.evaluator import Evaluator
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, diagonal, one_per_row
from cvxsec.rate_models.numeric.rows import constants, row_of, row_sums, touches, uncancelled
from cvxsec.rate_models.numeric.tolerances import TOLERANCE

_TOLERANCE = TOLERANCE / 5  # A repaired point is well within the evaluator's tolerance.
_AIM = 1e-13  # Of a row's size. Repairing goes on to here if it can.
_MOST_STEPS = 30
_GENTLE_STEPS = 12  # Until then no entry is sent to zero, from where it could not come back.
_MOST_GROWTH = 10.0


class Region:
    """The points that meet a form's rows.

    Args:
        form: The model.
        priced: Columns whose limits are to be among ``rows`` too, unless they are zero.

    Attributes:
        least, most: The box that the rows on single variables make.
        rows: The other rows, each to be at least zero.
        origins: For each of those, the form's row that it came from.
        is_reversed: Which are an equality's second direction.
    """

    def __init__(self, form: Form, priced: Mask | None = None) -> None:
        self.form = form
        rows, origins = form.inequalities
        single = row_sums(rows, rows.indices > 0) == 1
        single &= ~touches(rows, form.is_term | form.in_cone)
        self.least, self.most = _box(rows[single], form.size)
        if priced is not None:
            single &= ~(touches(rows, priced) & touches(rows, np.arange(form.width) == 0))
        self.rows, self.origins = rows[~single], origins[~single]
        self.is_reversed = np.flatnonzero(~single) >= form.equal.size
        self.is_share = np.isin(np.arange(form.size), form.shares)
        self.is_choice = np.isin(np.arange(form.size), form.choices)
        # A covariance moves as a whole, so that it stays semidefinite.
        leaders = np.arange(form.size)
        for cone in form.cones:
            leaders[cone.part] = cone.start
        self.groups = np.unique(leaders, return_inverse=True)[1]
        self._members = one_per_row(1.0, self.groups, int(self.groups.max()) + 1)

    @cached_property
    def evaluator(self) -> Evaluator:
        """The judge of ``rows``."""
        return Evaluator(self.form, self.rows, self.form.equal[self.origins])

    @cached_property
    def _quick_rows(self) -> Any:
        return densified(self.rows)

    @property
    def origin(self) -> Vector:
        """The point of the box that is nearest to zero."""
        return np.zeros(self.form.size).clip(self.least, self.most)

    def clip(self, x: Vector) -> Vector:
        """Return the nearest point of the box whose covariances are semidefinite."""
        x = x.clip(self.least, self.most)
        for cone in self.form.cones:
            x[cone.part] = cone.nearest(x[cone.part])
        return x

    def excesses(self, x: Vector, floor: Vector | float = 0.0) -> Vector:
        """Return how far each of the form's rows is broken, over its size at max(|x|, floor)."""
        form = self.form
        values = form.values(x)
        sizes = form.magnitudes(values)
        sizes[form.variables] = np.maximum(sizes[form.variables], floor)
        with np.errstate(all="ignore"):
            slack = form.rows @ values / nonzero(uncancelled(form.rows, sizes))
        excess = np.where(form.equal, np.abs(slack), -slack)
        return np.where(np.isnan(excess), np.inf, excess.clip(0))

    def room(self, x: Vector) -> Vector:
        """Return the change in each entry for a relative move of one.

        Each entry moves in proportion to its own size: a nanowatt of jamming can matter as much as
        a watt of signal. What matters of a share near one is the rest. A choice stays.
        """
        return np.where(self.is_share, x * (1 - x), x * ~self.is_choice)

    def elasticities(self, rows: Any, values: Vector, hopeful: bool = False) -> Any:
        """Return how much some rows change with each group's relative move."""
        room = self.room(values[self.form.variables])
        jacobian = self.form.jacobian(rows, values, hopeful)
        if sparse.issparse(jacobian):
            jacobian = jacobian @ diagonal(room)
            jacobian.data[~np.isfinite(jacobian.data)] = 0
        else:
            with np.errstate(all="ignore"):
                jacobian = jacobian * room
            jacobian[~np.isfinite(jacobian)] = 0
        return jacobian @ self._members if self.form.cones else jacobian

    def row_elasticities(self, chosen: Mask, values: Vector) -> Any:
        """Return the ``elasticities`` of some of ``rows``."""
        return self.elasticities(self._quick_rows[chosen], values)

    def blocked(self, x: Vector, moves: Vector) -> Mask:
        """Say which groups the box keeps from making some relative moves."""
        change = self.room(x) * moves[self.groups]
        stopped = ((x <= self.least) & (change < 0)) | ((x >= self.most) & (change > 0))
        return np.bincount(self.groups, stopped) > 0

    def repair(self, x: Vector) -> Vector | None:
        """Return a nearby feasible point, or ``None`` if Newton's method finds none."""
        repaired, held = None, np.zeros(self.rows.shape[0], dtype=bool)
        for step in range(_MOST_STEPS):
            if not np.isfinite(x).all():
                break
            x = self.clip(x)
            x[self.is_choice] = x[self.is_choice].round() + 0.0
            if (x != x.clip(self.least, self.most)).any():
                break
            values = self.form.values(x, self.evaluator.terms)
            slacks = self.evaluator.slacks(values, _TOLERANCE)
            short = ~slacks.hold | (slacks.values < -_AIM)
            if not short.any():
                return x
            if np.isnan(slacks.values).any() or repaired is not None:
                break
            if slacks.hold.all():
                repaired = x
            # A row that was broken once is held, or two rows could break each other in turn.
            held |= short
            aims = np.where(slacks.allowed < EPSILON, _AIM - 2 * slacks.allowed, 0)
            system, wanted = self.row_elasticities(held, values), (aims - slacks.values).clip(0)
            if not np.isfinite(wanted).all():
                break
            moves = self._least_moves(x, system, slacks.sizes[held], wanted[held])
            moves = moves.clip(-0.9 if step < _GENTLE_STEPS else -1, _MOST_GROWTH)
            moved = x + self.room(x) * moves[self.groups]
            moved[np.abs(moved) < 1e-9 * np.abs(x)] = 0
            if np.array_equal(moved, x):
                break
            x = moved
        return repaired

    def _least_moves(self, x: Vector, system: Any, sizes: Vector, wanted: Vector) -> Vector:
        """Return the moves that raise each row by a share of its size, within the box."""
        free = np.ones(system.shape[1], dtype=bool)
        while True:
            scaled, weights = balanced(system, sizes, free)
            moves: Vector = weights * least_squares(scaled, wanted)
            stopped = self.blocked(x, moves)
            if not stopped.any():
                return moves
            free &= ~stopped


def balanced(system: Any, sizes: Vector, free: Mask) -> tuple[Any, Vector]:
    """Divide a system's rows by their sizes, and weight its ``free`` columns. Return the weights.

    With these, a least-squares solution takes the same fraction from all who share a budget.
    """
    effect = (1 / sizes) @ abs(system)
    weights = free / np.sqrt(np.where(effect > 0, effect, np.inf))
    if sparse.issparse(system):
        return diagonal(1 / sizes) @ system @ diagonal(weights), weights
    return system / sizes[:, None] * weights, weights


def _box(rows: Matrix, size: int) -> tuple[Vector, Vector]:
    """Return the limits that rows with one variable each set."""
    moving = rows.indices > 0
    slopes, places = rows.data[moving], rows.indices[moving] - 1
    edges = -constants(rows)[row_of(rows)[moving]] / slopes + 0.0
    least, most = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(least, places[slopes > 0], edges[slopes > 0])
    np.minimum.at(most, places[slopes < 0], edges[slopes < 0])
    # Two limits that meet can cross by the rounding of the division.
    is_point = least - most <= 4 * EPSILON * np.abs(most)
    return np.where(is_point, np.minimum(least, most), least), most
