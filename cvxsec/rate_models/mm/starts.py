"""Where MM starts."""

import numpy as np

from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.numeric.arrays import Mask, Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.units import equal_shares, variable_units

_NEGLIGIBLE = 1e-3


class Starts:
    """Points at a model's natural sizes. They need not be feasible.

    Attributes:
        quiet: A point at which no power drowns a listener's noise.
        equal: Equal shares of each budget.
        loud: Equal shares for the signals, while what only interferes is quiet.
        floor: Sizes at which a variable disturbs no listener and spends next to nothing.
        unlimited: Which variables no constraint is known to hold down.
        is_refuted: Whether the ranges show that no point meets the constraints exactly.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        region, chain = model.region, model.simplified
        form, size = chain.form, model.form.size
        # Every share starts above zero, and so does one less their sum.
        origin = np.where(region.is_share, 1 / (region.is_share.sum() + 1), 0)
        # A multiplier starts inside its range, at whose ends a product would have no slope.
        is_multiplier, middle = np.zeros(size, dtype=bool), origin
        if chain.lifting is not None:
            is_multiplier, middle = chain.lifting.middles(size)
            origin = np.where(is_multiplier & ~region.is_share, middle, origin)
        at = chain.forward(origin.clip(region.least, region.most))
        values = form.values(at)
        ranges = find_ranges(chain.region, [at])
        self.is_refuted = ranges.is_empty
        sized = np.zeros(form.size, dtype=bool)
        sized[:size] = ~region.is_share & (region.least >= 0)
        sized[:size] &= ~is_multiplier
        if chain.lifting is not None:
            lifted = slice(chain.lifting.before.size, None)
            sized[lifted] = ranges.low[form.variables][lifted] >= 0
        sized |= form.in_cone[form.variables]

        def placed(sizes: Vector) -> Vector:
            x = chain.back(np.where(sized, sizes[form.variables], at))
            return region.clip(np.where(is_multiplier, origin, x))

        self.equal = placed(equal_shares(form, ranges, values))
        self.quiet = placed(variable_units(form, ranges, values)[0])
        self.loud = np.where(_in_a_signal(form)[1 : 1 + size], self.equal, self.quiet)
        self.floor = np.minimum(np.abs(self.quiet), _NEGLIGIBLE * np.abs(self.equal))
        if not np.isfinite(ranges.high[1 : 1 + size]).all():
            ranges = find_ranges(chain.region, [at, chain.forward(self.equal)])
        self.unlimited = ~np.isfinite(ranges.high[1 : 1 + size])

    def random(self, rng: np.random.Generator) -> Vector:
        """Return powers some decades below equal shares, and beams that point anywhere."""
        region = self._model.region
        x = self.equal * 10 ** rng.uniform(-4, 0.5, self.equal.size)
        x[region.is_share] = rng.uniform(size=region.is_share.sum())
        x[region.is_choice] = rng.uniform(size=region.is_choice.sum())
        for cone in region.form.cones:
            side = cone.form.side
            factor = cone.form.matrix(rng.normal(size=cone.form.size)) * 0.1 ** np.arange(side)
            power = self.equal[cone.start] * 10 ** rng.uniform(-1, 0)
            x[cone.part] = power * cone.form.coordinates(factor @ factor.conj().T)
        return x


def _in_a_signal(form: Form) -> Mask:
    result = np.zeros(form.width, dtype=bool)
    for term in form.terms:
        if isinstance(term, Rates | MatrixRates):
            signals = term.places[:, : term.width // 2]
            result[term.arguments[signals.ravel()].indices] = True
    return result
