"""The coordinates in which one MM step is taken, and how far it may go."""

from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, build, nonzero
from cvxsec.rate_models.numeric.ranges import Ranges
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.units import Units

_TRUST = 1e3  # How many of its units a column may move in one step.
_FALL = 1e2  # How many a term may fall. One that nothing uses would sink, and spoil the scale.


class Frame:
    """Each variable is counted in its unit, and each term's change in its own.

    Attributes:
        fixed: Which columns the constraints leave no room to move.
        basis: The matrix that takes the scaled columns to the form's.
        low, high: The box in which the variables must end. It does not apply to covariances.
        scaled_low, scaled_high, scaled_now: That box and the iterate, for every scaled column.
    """

    def __init__(self, region: Region, ranges: Ranges, values: Vector, units: Units) -> None:
        form = region.form
        self.fixed = (ranges.low >= ranges.high) & ~form.is_term & ~form.in_cone
        unit = np.where(self.fixed | form.in_cone, 0, units.columns)
        base = np.where(self.fixed | form.is_term, values, 0)
        pairs = zip(form.cones, units.factors, strict=True)
        self.basis = _basis(form, base, unit, [cone.form.congruence(t) for cone, t in pairs])

        # The ranges hold for every better point. A unit beyond them, they never bind.
        x, step = values[form.variables], unit[form.variables]
        low = np.max([region.least, x - _TRUST * step, ranges.low[form.variables] - step], axis=0)
        high = np.min([region.most, x + _TRUST * step, ranges.high[form.variables] + step], axis=0)
        self.low, self.high = np.minimum(low, x), np.maximum(high, x)

        # A fixed variable gets an idle interval, since a solver needs an interior.
        terms = np.ones(form.is_term.sum())
        self.scaled_low = np.append(
            np.where(step > 0, self.low / nonzero(step), -1), -_FALL * terms
        )
        self.scaled_high = np.append(
            np.where(step > 0, self.high / nonzero(step), 1), _TRUST * terms
        )
        self.scaled_now = np.append(np.where(step > 0, x / nonzero(step), 0), 0 * terms)


def basis_pattern(form: Form) -> Matrix:
    """Return a matrix with an entry wherever a frame's basis may have one."""
    ones = np.ones(form.width)
    return _basis(form, ones, ones, [np.ones((cone.form.size,) * 2) for cone in form.cones])


def _basis(form: Form, base: Vector, unit: Vector, blocks: list[Any]) -> Matrix:
    places = np.arange(form.width)
    parts = [(base, places, np.zeros_like(places)), (unit, places, places)]
    for cone, block in zip(form.cones, blocks, strict=True):
        rows, columns = np.meshgrid(places[cone.columns], places[cone.columns], indexing="ij")
        parts.append((block.ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return build(values, rows, columns, (form.width, form.width))
