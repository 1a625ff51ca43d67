"""A model's constraints as numbers: how far a point breaks them, and how to mend it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Equality, Inequality
from scipy import sparse
from scipy.sparse.linalg import lsqr

from cvxsec.convex.expressions import Space, dense, flat, short, uncancelled
from cvxsec.convex.rates import Rate
from cvxsec.errors import InputError
from cvxsec.model.checks import Vector

TOLERANCE = 2e-10
"""Of the sum of a constraint's terms, which keeps it within 1e-9 of either side."""

_LEAST_RATE = 1e-3  # A rate's size, below which a constraint on it is judged in bits.


class Limit(NamedTuple):
    """The constraint ``expression ≤ 0``, or ``= 0``."""

    source: cp.Constraint
    expression: cp.Expression
    equality: bool
    affine: tuple[sparse.csr_array, Vector] | None


def limits_of(space: Space, constraints: Sequence[Any]) -> list[Limit]:
    """Read the constraints, and after them the variables' own signs and bounds."""
    limits = []
    for constraint in [*constraints, *(c for v in space.originals for c in v.domain)]:
        if not isinstance(constraint, Inequality | Equality):
            raise InputError(
                f"{short(constraint)} cannot be used. Write each constraint with <=, >= or ==, "
                "and a cone as cp.norm(x) <= t."
            )
        expression = space.copy(constraint.expr)
        affine = space.affine(expression) if expression.is_affine() else None
        limits.append(Limit(constraint, expression, isinstance(constraint, Equality), affine))
    return limits


class Region:
    """The points that meet some limits.

    ``least`` and ``most`` are the box that the limits on single entries make.
    """

    def __init__(self, space: Space, limits: Sequence[Limit]) -> None:
        self.space, self.limits = space, list(limits)
        self._curved = [limit.expression for limit in limits if not limit.affine]
        rows = [(sparse.csr_array((0, space.size)), np.zeros(0))]
        for limit in limits:
            if limit.affine:
                matrix, offset = limit.affine
                rows += [(sign * matrix, sign * offset) for sign in (1, -1)[: 1 + limit.equality]]
        self._matrix = sparse.vstack([matrix for matrix, _ in rows], format="csr")
        self._offset = np.concatenate([offset for _, offset in rows])
        single = np.diff(self._matrix.indptr) == 1
        entries = self._matrix[single]
        edge, upper = -self._offset[single] / entries.data + 0.0, entries.data > 0
        self.least, self.most = np.full(space.size, -np.inf), np.full(space.size, np.inf)
        np.maximum.at(self.least, entries.indices[~upper], edge[~upper])
        np.minimum.at(self.most, entries.indices[upper], edge[upper])

    @property
    def origin(self) -> Vector:
        """The point of the box that is nearest to zero."""
        return np.zeros(self.space.size).clip(self.least, self.most)

    def violation(self, x: Vector, floor: Vector | float = 0.0) -> float:
        """Return the worst excess, relative to its constraint's terms at max(|x|, floor)."""
        excess, size = self._rows(x, floor)
        return float(np.nan_to_num(excess / size, nan=np.inf).max(initial=0))

    def worst(self, x: Vector) -> cp.Constraint:
        """Return the constraint that a point breaks most."""
        return max(self.limits, key=lambda limit: Region(self.space, [limit]).violation(x)).source

    def repair(self, x: Vector) -> Vector | None:
        """Return a nearby feasible point, or ``None`` if Newton's method finds none.

        Each entry moves in proportion to its own size. A nanowatt of jamming can matter as much
        as a watt of signal, and an entry at zero stays there.
        """
        x = x.clip(self.least, self.most)
        held, stuck = np.zeros(1, dtype=bool), np.zeros(x.size, dtype=bool)
        for step in range(30):
            excess, size = self._rows(x)
            if not np.isfinite(x).all() or not np.isfinite(excess).all():
                return None
            if (excess <= TOLERANCE * size).all():
                return x
            held = held | (excess > 0)
            jacobians = [self.space.jacobian(expression, x) for expression in self._curved]
            if any(jacobian is None for jacobian in jacobians):
                return None
            room = np.abs(x) * ~stuck
            system = sparse.vstack([self._matrix, *jacobians], format="csr")[held]
            system = sparse.diags_array(1 / size[held]) @ system @ sparse.diags_array(room)
            move = lsqr(system, -excess[held].clip(0) / size[held], atol=1e-14, btol=1e-14)[0]
            moved = x + room * move.clip(-0.9 if step < 12 else -1, 10)
            moved[np.abs(moved) < 1e-9 * np.abs(x)] = 0
            x = moved.clip(self.least, self.most)
            stuck = (stuck | (x != moved)) & (step % 6 < 5)
        return None

    def reach(self, x: Vector) -> tuple[Vector, Vector]:
        """Return how high each entry can go, and how high if it shares each budget equally.

        The limits must be convex, so that their tangents at ``x`` hold wherever they do.
        """
        matrices, offsets = [self._matrix], [self._offset]
        for expression in self._curved:
            jacobian, value = self.space.jacobian(expression, x), self.space.value(expression, x)
            if jacobian is not None and np.isfinite(value).all():
                matrices.append(jacobian)
                offsets.append(value - jacobian @ x - 1e-12 * np.abs(value))
        matrix, offset = sparse.vstack(matrices, format="coo"), np.concatenate(offsets)
        rising = matrix.data > 0
        row, column, slope = matrix.row[rising], matrix.col[rising], matrix.data[rising]
        cap = self.most.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            for _ in range(3):
                slack = (-lowest(matrix, offset, self.least, cap)).clip(0)
                np.fmin.at(cap, column, self.least[column] + slack[row] / slope)
            share, users = cap.copy(), np.bincount(row, minlength=offset.size)
            np.fmin.at(share, column, self.least[column] + slack[row] / slope / users[row])
        return cap, share

    def scales(self) -> Vector:
        """Return the largest size at which each entry alone would meet an affine limit."""
        matrix, result = self._matrix.tocoo(), np.zeros(self.space.size)
        np.maximum.at(result, matrix.col, np.abs(self._offset[matrix.row] / matrix.data))
        return result

    def _rows(self, x: Vector, floor: Vector | float = 0.0) -> tuple[Vector, Vector]:
        """Return each row's excess and its size."""
        with np.errstate(all="ignore"):
            excess = [self._matrix @ x + self._offset]
            size = [abs(self._matrix) @ np.maximum(np.abs(x), floor) + np.abs(self._offset)]
            for expression in self._curved:
                excess.append(self.space.value(expression, x))
                size.append(flat(magnitude(expression)))
        return np.concatenate(excess), np.maximum(np.concatenate(size), 1e-290)


def lowest(matrix: Any, offset: Vector, least: Vector, most: Vector) -> Vector:
    """Return the least value of each row of Ax + b over a box."""
    entries = matrix.tocoo()
    ends = np.where(entries.data > 0, least[entries.col], most[entries.col])
    return offset + np.bincount(entries.row, entries.data * ends, offset.size)


def magnitude(expression: cp.Expression) -> Any:
    """Return the value that an expression would have now if none of its terms cancelled."""
    if isinstance(expression, AffAtom):
        return uncancelled(expression, [magnitude(arg) for arg in expression.args])
    return np.abs(dense(expression.value)) + _LEAST_RATE * isinstance(expression, Rate)
