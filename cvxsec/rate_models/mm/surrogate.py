"""The convex problem that each MM step solves, declared once and then given new numbers."""

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.conic.problem import ConicProblem, Margins
from cvxsec.rate_models.conic.scaling import Scaling
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.terms import TIE
from cvxsec.rate_models.numeric.units import find_units
from cvxsec.rate_models.reductions.chain import Chain

_TYPICAL_SHARE = 1e-3  # A smaller share is scaled as if it were this, so that it can grow again.
_MARGINS = Margins(matrices=1e-8)  # Ten times a solver's tolerance.


class ConicSurrogate(ConicProblem):
    """The surrogate of a reduced form, at one feasible point after another.

    Attributes:
        noise: The error that a solver's tolerance can leave in the value.
    """

    def __init__(self, reduced: Chain) -> None:
        self.reduced, self.form, region = reduced, reduced.form, reduced.region
        if reduced.scalars is not None:
            region = Region(reduced.scalars.linearised_pattern(reduced.form))
        super().__init__(region, for_mm=True)
        self._ranged_at = np.nan

    def move_to(self, x: Vector, radius: float = 0.0, is_feasible: bool = True) -> None:
        """Touch the model at another point.

        Choices stay as they are there. Each multiplier may move by a ``radius``, relative, but then
        its products are only linearised, and the surrogate is no longer below the model.
        """
        reduced, region = self.reduced, self.reduced.region
        values, typical = self.form.values(reduced.forward(x)), reduced.forward(x, _TYPICAL_SHARE)
        if reduced.scalars is not None:
            region = Region(reduced.scalars.linearised(reduced.form, values, radius))
            self.form, self._ranged_at = region.form, np.nan
        # Where a better point can be is found anew whenever the objective's size has changed much.
        form = self.form
        score = float((form.objective @ values)[0]) if is_feasible else -np.inf
        if not abs(score - self._ranged_at) <= min(abs(score), abs(self._ranged_at)):
            self._ranges, self._ranged_at = find_ranges(region, [typical], score), score
        units = find_units(form, self._ranges, form.values(typical) if form.phases else values)
        self.place(Scaling(region, self._ranges, values, units, trusted=True), _MARGINS)
        self.noise = 10 * TIE * self.scaling.extent

    def point(self, swept: bool = False) -> Vector:
        """Return the solver's answer in the variables from before the reductions."""
        return self.reduced.back(self.columns(swept)[self.form.variables])
