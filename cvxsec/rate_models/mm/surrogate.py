"""The convex problem that each MM step solves, declared once and then given new numbers."""

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.conic.problem import ConicProblem, Margins
from cvxsec.rate_models.conic.scaling import Scaling
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.terms import TIE
from cvxsec.rate_models.numeric.units import find_units
from cvxsec.rate_models.reductions.chain import Chain

_TYPICAL_SHARE = 1e-3  # A smaller share is scaled as if it were this, so that it can grow again.
_MARGINS = Margins(matrices=1e-8)  # Ten times a solver's tolerance.


class Surrogate(ConicProblem):
    """The surrogate of a reduced form, at one feasible point after another.

    Attributes:
        noise: The error that a solver's tolerance can leave in the value.
    """

    def __init__(self, reduced: Chain, x: Vector) -> None:
        super().__init__(reduced.region, for_mm=True)
        self.reduced, self.form = reduced, reduced.form
        self._ranged_at = np.nan
        self.move_to(x)

    def move_to(self, x: Vector) -> None:
        """Touch the model at another point."""
        form, reduced = self.form, self.reduced
        values, typical = form.values(reduced.forward(x)), reduced.forward(x, _TYPICAL_SHARE)
        # Where a better point can be is found anew whenever the objective's size has changed much.
        score = float((form.objective @ values)[0])
        if not abs(score - self._ranged_at) <= min(abs(score), abs(self._ranged_at)):
            self._ranges = find_ranges(reduced.region, [typical], score)
            self._ranged_at = score
        units = find_units(form, self._ranges, form.values(typical) if form.phases else values)
        self.place(Scaling(reduced.region, self._ranges, values, units, trusted=True), _MARGINS)
        self.noise = 10 * TIE * self.scaling.extent

    def point(self, swept: bool = False) -> Vector:
        """Return the solver's answer in the variables from before the reductions."""
        return self.reduced.back(self.columns(swept)[self.form.variables])
