"""Limits on variables that only a price or a curved constraint holds down."""

from collections.abc import Iterator, Sequence

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, one_per_row, stacked, touches
from cvxsec.rate_models.numeric.ranges import Ranges, find_ranges, narrowed, rows_to_achieve
from cvxsec.rate_models.numeric.region import Region

_FAR = (1e1, 1e4, 1e8)
_MOST_ALONE = 32  # Up to this many variables with no limit are also tried one by one.
_ROUNDING = 1e-9  # Of a tangent's terms. A cap need not be tight.


def capped_ranges(region: Region, points: Sequence[Vector], score: float) -> Ranges:
    """Enclose the points that achieve a score, with tangents from far away where needed.

    A concave function is below each of its tangents. Far out, where a price has overtaken a
    logarithm or a norm its limit, the tangent falls, and so caps the variables.
    """
    form, ranges = region.form, find_ranges(region, points, score)
    unlimited = np.flatnonzero(~np.isfinite(ranges.high - ranges.low)[form.variables])
    rows = rows_to_achieve(region, score)
    concave = rows[touches(rows, form.is_term) & ~touches(rows, form.is_not_concave)]
    if not unlimited.size or not concave.shape[0]:
        return ranges
    far = [_tangents(form, concave, x) for x in _far_points(region, points, unlimited)]
    return narrowed(form, stacked([rows, *far]), ranges.low, ranges.high, points)


def _far_points(
    region: Region, points: Sequence[Vector], unlimited: np.ndarray
) -> Iterator[Vector]:
    x, sizes = points[0], np.abs(points).max(axis=0)
    for factor in _FAR:
        together = x.copy()
        together[unlimited] = factor * sizes[unlimited]
        yield together
    for place in unlimited if unlimited.size <= _MOST_ALONE else ():
        for sign in (1, -1) if region.least[place] < 0 else (1,):
            alone = x.copy()
            alone[unlimited] = 0
            alone[place] = sign * _FAR[1] * (sizes.max() or 1)
            yield alone


def _tangents(form: Form, rows: Matrix, x: Vector) -> Matrix:
    """Return the tangent of each row that has one at a point."""
    values = form.values(x)
    slopes = Matrix(form.jacobian(rows, values))
    with np.errstate(all="ignore"):
        size = abs(rows) @ form.magnitudes(values) + abs(slopes) @ np.abs(x)
        constants = rows @ values - slopes @ x + _ROUNDING * size
    placed = slopes @ one_per_row(1.0, np.arange(1, 1 + form.size), form.width)
    return (placed + one_per_row(constants, 0, form.width))[np.isfinite(constants)]
