"""How far a point and its multipliers are from the KKT conditions."""

import math

import numpy as np

from cvxsec.convex.region import Region
from cvxsec.model.checks import Vector
from cvxsec.validation.statement import Statement


def kkt_residuals(
    statement: Statement, x: Vector, scale: float, *choices: list[Vector]
) -> list[float]:
    """Return the worst residual with each choice of multipliers, or NaN where it cannot be had.

    Each one is the change in the objective that it stands for, over ``scale``. So units do not
    matter, and a point on a flat optimum is not blamed. The constraints that have no multiplier
    must be bounds on single entries.
    """
    smooth = statement.objective.is_smooth()
    gradient = statement.space.jacobian(statement.objective, x) if smooth and scale else None
    if gradient is None:
        return [math.nan] * len(choices)
    return [_worst(statement, x, gradient.toarray()[0], choice, scale) for choice in choices]


def _worst(
    statement: Statement, x: Vector, slope: Vector, multipliers: list[Vector], scale: float
) -> float:
    space, limits = statement.space, statement.region.limits
    priced, rest = limits[: len(multipliers)], limits[len(multipliers) :]
    boxed = all(limit.affine and np.diff(limit.affine[0].indptr).max() <= 1 for limit in rest)
    if not boxed or not all(limit.expression.is_smooth() for limit in priced):
        return math.nan
    size, residuals = np.abs(slope), [0.0]
    for limit, price in zip(priced, multipliers, strict=True):
        jacobian = limit.affine[0] if limit.affine else space.jacobian(limit.expression, x)
        if jacobian is None:
            return math.nan
        slope, size = slope - jacobian.T @ price, size + abs(jacobian).T @ np.abs(price)
        if not limit.equality:
            residuals.append(np.abs(price * space.value(limit.expression, x)).max() / scale)
            residuals.append((-price * (abs(jacobian) @ np.abs(x))).max() / scale)
    box = Region(space, rest)
    room = np.where(slope > 0, box.most - x, x - box.least).clip(0)
    room = np.where(x != 0, np.minimum(room, np.abs(x)), room)
    moving = slope != 0
    gains = np.abs(slope[moving]) * np.minimum(room[moving] / scale, 1 / size[moving])
    return float(max(*residuals, gains.max(initial=0)))
