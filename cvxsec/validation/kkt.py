"""How far a point and its multipliers are from the KKT conditions."""

import math

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.region import Region
from cvxsec.validation.statement import Statement


def kkt_residuals(
    statement: Statement, x: Vector, scale: float, *choices: list[Vector]
) -> list[float]:
    """Return the worst residual with each choice of multipliers, or NaN where it cannot be had.

    Each one is the change in the objective that it stands for, over ``scale``. So units do not
    matter, and a point on a flat optimum is not blamed. The constraints that have no multiplier
    must be bounds on single entries.
    """
    form = statement.form
    values = form.values(x)
    slope = np.ravel(Matrix(form.jacobian(form.objective, values)).toarray())
    if not (statement.objective.is_smooth() and scale and np.isfinite(slope).all()):
        return [math.nan] * len(choices)
    return [_worst(statement, values, slope, choice, scale) for choice in choices]


def _worst(
    statement: Statement, values: Vector, slope: Vector, multipliers: list[Vector], scale: float
) -> float:
    form, x = statement.form, values[statement.form.variables]
    is_priced = form.sources < len(multipliers)
    priced, box = form.only_rows(is_priced), Region(form.only_rows(~is_priced))
    smooth = all(limit.expr.is_smooth() for limit in statement.limits[: len(multipliers)])
    jacobian = Matrix(form.jacobian(priced.rows, values))
    if box.rows.shape[0] or not smooth or not np.isfinite(jacobian.data).all():
        return math.nan
    prices = np.concatenate([[], *multipliers])
    size = np.abs(slope) + np.abs(prices) @ abs(jacobian)
    slope = slope + prices @ jacobian
    unspent = np.abs(prices * (priced.rows @ values))[~priced.equal]
    negative = (-prices * (abs(jacobian) @ np.abs(x)))[~priced.equal]
    room = np.where(slope > 0, box.most - x, x - box.least).clip(0)
    room = np.where(x != 0, np.minimum(room, np.abs(x)), room)
    moving = slope != 0
    gains = np.abs(slope[moving]) * np.minimum(room[moving] / scale, 1 / size[moving])
    return float(np.concatenate([unspent / scale, negative / scale, gains]).max(initial=0))
