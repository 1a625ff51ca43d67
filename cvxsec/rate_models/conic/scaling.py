"""The coordinates in which a solver sees a form, near a point.

A variable is counted in its unit, a covariance is T·U·Tᴴ, and a term is its value at the point plus
a change, counted in its own unit. So the form's columns are ``basis`` times the scaled ones.
"""

from typing import Any

import numpy as np

from cvxsec.rate_models.numeric.arrays import Vector, finite, nonzero
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, build
from cvxsec.rate_models.numeric.ranges import Ranges, lowest
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.roots import Roots
from cvxsec.rate_models.numeric.units import Units, objective_extent

_TRUST = 1e3  # How many of its units a column may move in one step of MM.
_FALL = 1e2  # How many a term may fall. One that nothing uses would sink, and spoil the scale.


class Scaling:
    """A form's scale and its minorants, at the point whose columns are ``values``.

    Args:
        trusted: Whether the columns are kept to a trust region, as well as to their own limits.
        parabolas: Whether a faint rate may give way to a parabola, which is only near to it.

    Attributes:
        fixed: Which variables the constraints leave no room to move, and which terms are off.
        basis: The matrix that takes the scaled columns to the form's.
        in_cones: Which scaled columns are the coordinates of some U.
        extent: A typical change in the objective.
        minorants: Each term's. That of a concave term is nearly always the term itself.
        low, high: The box in which the variables must end. It does not apply to covariances.
        scaled_low, scaled_high, scaled_now: That box and the point, for every scaled column.
    """

    def __init__(
        self,
        region: Region,
        ranges: Ranges,
        values: Vector,
        units: Units,
        trusted: bool,
        parabolas: bool = True,
    ) -> None:
        self.form, self.ranges, self.units = region.form, ranges, units
        self.values = values = finite(values)
        form = region.form
        self.fixed = (ranges.low >= ranges.high) & ~form.is_term & ~form.in_cone
        for term, span in form.each_term():
            if isinstance(term, Rates | Roots) and term.has_share:
                shares = term.arguments[term.places[:, -1]]
                self.fixed[span] = lowest(form, -shares, ranges.low, ranges.high) >= 0
        unit = np.where(self.fixed | form.in_cone, 0, units.columns)
        base = np.where(self.fixed != form.is_term, values, 0)
        pairs = zip(form.cones, units.factors, strict=True)
        self.basis = _basis(form, base, unit, [cone.form.congruence(t) for cone, t in pairs])
        self.in_cones = np.zeros(form.width - 1, dtype=bool)
        for cone in form.cones:
            self.in_cones[cone.start : cone.start + cone.inner.size] = True
        self.extent = objective_extent(form, units.columns)
        with np.errstate(all="ignore"):
            sizes = zip(form.terms, units.arguments, strict=True)
            self.minorants = [
                term.in_logarithms(term.at(values), each)
                if isinstance(term, Rates) and not parabolas
                else term.minorant(term.at(values), each)
                for term, each in sizes
            ]

        x, step = values[form.variables], unit[form.variables]
        self.low, self.high = region.least, region.most
        terms = np.full(form.is_term.sum(), 1 if trusted else np.inf)
        if trusted:
            # The ranges hold for every better point. A unit beyond them, they never bind.
            low = np.maximum(x - _TRUST * step, ranges.low[form.variables] - step)
            high = np.minimum(x + _TRUST * step, ranges.high[form.variables] + step)
            self.low = np.minimum(np.maximum(self.low, low), x)
            self.high = np.maximum(np.minimum(self.high, high), x)
        # A fixed variable gets an idle interval, since a solver needs an interior.
        box = np.where(step > 0, [self.low, x, self.high] / nonzero(step), [[-1], [0], [1]])
        of_terms = [-_FALL * terms, np.zeros(terms.size), _TRUST * terms]
        self.scaled_low, self.scaled_now, self.scaled_high = np.hstack([box, of_terms])


def basis_pattern(form: Form) -> Matrix:
    """Return a matrix with an entry wherever a scaling's basis may have one."""
    ones = np.ones(form.width)
    blocks = [np.ones((cone.form.size, cone.inner.size)) for cone in form.cones]
    return _basis(form, ones, ones, blocks)


def _basis(form: Form, base: Vector, unit: Vector, blocks: list[Any]) -> Matrix:
    """On a face, U has fewer coordinates than Q. It takes the first of Q's columns."""
    places = np.arange(form.width)
    parts = [(base, places, np.zeros_like(places)), (unit, places, places)]
    for cone, block in zip(form.cones, blocks, strict=True):
        rows, columns = cone.columns.start + np.indices(block.shape)
        parts.append((block.ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return build(values, rows, columns, (form.width, form.width))
