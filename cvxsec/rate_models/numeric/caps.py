"""Limits on variables that only a price or a curved constraint holds down."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cvxsec.rate_models.numeric.arrays import Vector, nonzero
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, altered, build, one_per_row, stacked
from cvxsec.rate_models.numeric.ranges import Ranges, find_ranges, lowest, narrowed, rows_to_achieve
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import masked, row_of, touches
from cvxsec.rate_models.numeric.terms import Term
from cvxsec.rate_models.numeric.tolerances import rounding_of

_FAR = (1e1, 1e4, 1e8)
_MOST_ALONE = 32  # Up to this many variables with no limit are also tried one by one.
_MOST_DENSE = 10**6  # Entries of a matrix that is worth inverting.
_ROUNDING = 1e-9  # Of a tangent's terms. A cap need not be tight.


def capped_ranges(region: Region, points: Sequence[Vector], score: float) -> Ranges:
    """Enclose the points that achieve a score, with tangents from far away where needed.

    A concave function is below each of its tangents. Far out, where a price has overtaken a
    logarithm or a norm its limit, the tangent falls, and so caps the variables.
    """
    form, ranges = region.form, find_ranges(region, points, score)
    unlimited = np.flatnonzero(~np.isfinite(ranges.high - ranges.low)[form.variables])
    rows = rows_to_achieve(region, score)
    if not unlimited.size:
        return ranges
    above = _without_interference(form, ranges)
    concave = rows[touches(rows, form.is_term) & ~touches(rows, above.is_not_concave)]
    if not concave.shape[0]:
        return ranges
    far = [_tangents(above, concave, x) for x in _far_points(region, points, unlimited)]
    return narrowed(form, stacked([rows, *far]), ranges.low, ranges.high, points)


def _without_interference(form: Form, ranges: Ranges) -> Form:
    """Return a form whose terms are no smaller: with no interference, and with nothing leaked."""
    terms: list[Term] = []
    for term in form.terms:
        if isinstance(term, Rates) and not term.concave().all():
            rows = term.arguments
            entry, argument = np.divmod(row_of(rows), term.width)
            if term.sign > 0:
                harm = (argument == 1) & (rows.indices != term.share_columns[entry])
            else:
                harm = argument == 0
            is_nonneg = lowest(form, altered(rows, rows.data * harm), ranges.low, ranges.high) >= 0
            term = replace(term, arguments=masked(rows, ~(harm & is_nonneg[row_of(rows)])))
        terms.append(term)
    return replace(form, terms=tuple(terms))


def _far_points(
    region: Region, points: Sequence[Vector], unlimited: np.ndarray
) -> Iterator[Vector]:
    x, sizes = points[0], np.abs(points).max(axis=0)
    for cone in region.form.cones:  # Far out, a covariance has power in every direction.
        sizes[cone.part] = cone.form.coordinates(sizes[cone.part].max() * np.eye(cone.form.side))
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
    return _in_traces(
        form, (placed + one_per_row(constants, 0, form.width))[np.isfinite(constants)]
    )


def _in_traces(form: Form, rows: Matrix) -> Matrix:
    """Put λmax(W)·tr Q, which is no less, in the place of each covariance's part ⟨W, Q⟩."""
    result = masked(rows, ~form.in_cone[rows.indices])
    for cone in form.cones:
        gains = np.linalg.eigvalsh(cone.form.weighting(rows[:, cone.columns].toarray()))
        most = gains[:, -1:] + _ROUNDING * np.abs(gains).max(axis=1, keepdims=True)
        places = np.arange(len(most))[:, None], cone.columns.start + np.arange(cone.form.side)
        result = result + build(most, *places, rows.shape)
    return result


def cap_jointly(form: Form, rows: Matrix, low: Vector, high: Vector) -> None:
    """Limit, in place, the variables x that some rows hold down only together, as |A·x| ≤ 1.

    For any matrix P, x = P·(A·x) + (I − P·A)·x. If P is nearly a left inverse, the second part is a
    small fraction of x's largest entry, and so the first part limits that.
    """
    is_free = ~np.isfinite(high - low) & ~form.is_term & ~form.in_cone
    rows = rows[touches(rows, is_free)]
    if not is_free.any() or is_free.sum() * rows.shape[0] > _MOST_DENSE:
        return
    rests = -lowest(form, altered(rows, -rows.data * ~is_free[rows.indices]), low, high)
    parts = rows[:, np.flatnonzero(is_free)].toarray() + 0.0
    limits = {
        part.tobytes(): rest for part, rest in zip(parts, rests, strict=True) if rest < np.inf
    }
    widths = np.fmax(rests, [limits.get((0.0 - part).tobytes(), np.inf) for part in parts])
    parts, widths = parts[np.isfinite(widths)], widths[np.isfinite(widths)]
    is_held = parts.any(axis=0)
    if not is_held.any():
        return
    relative = parts[widths > 0] / widths[widths > 0, None]
    units = 1 / nonzero(np.linalg.norm(relative, axis=0))[is_held]
    scaled = parts[:, is_held] * units
    sizes = np.linalg.norm(scaled, axis=1)
    inverse = np.linalg.pinv(scaled / sizes[:, None]) / sizes
    errors = np.abs(np.eye(len(inverse)) - inverse @ scaled)
    errors += rounding_of(len(scaled), np.abs(inverse) @ np.abs(scaled))
    if errors.sum(axis=1).max() < 0.5:
        columns = np.flatnonzero(is_free)[is_held]
        caps = 2 * (np.abs(inverse) @ widths.clip(0)).max() * units
        low[columns] = np.maximum(low[columns], -caps)
        high[columns] = np.minimum(high[columns], caps)
