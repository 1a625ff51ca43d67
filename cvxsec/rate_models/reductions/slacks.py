"""A variable for what is left of a budget, where that is a signal or an interference.

The search looks at points that break a budget, and there 5·(1 − Σp) is negative. With v = 1 − Σp
and v ≥ 0, it is 5·v, which is not.
"""

from dataclasses import replace

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.harvests import Harvests
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import one_per_row, widened
from cvxsec.rate_models.numeric.products import Ratios
from cvxsec.rate_models.reading.affine import total
from cvxsec.rate_models.reductions.reduction import Reduction
from cvxsec.rate_models.signs import Signs


class SlackVariables(Reduction):
    """Puts a constraint's slack in each argument that only this constraint keeps above zero."""

    def __init__(self, form: Form) -> None:
        self.before, signs = form, Signs(form)
        weights = {
            number: signs.weights(term.arguments)
            for number, term in enumerate(form.terms)
            if isinstance(term, Rates | Harvests | Ratios)
        }
        used = np.unique([index for each in weights.values() for index in each.indices])
        used = used.astype(np.intp)
        self._limits = signs.limits[used][:, : 1 + form.size]
        self._origins = signs.region.origins[signs.is_linear][used]

        form = form.with_variables(used.size)
        slacks = one_per_row(1.0, 1 + self.before.size + np.arange(used.size), form.width)
        zeros, terms = slacks - widened(self._limits, form.width), list(form.terms)
        for number, each in weights.items():
            arguments = total([terms[number].arguments, each[:, used] @ zeros])
            terms[number] = replace(terms[number], arguments=arguments)
        self.form = replace(form, terms=tuple(terms)).with_rows(slacks).with_rows(zeros, equal=True)

    def forward(self, x: Vector, least_share: float) -> Vector:
        return np.append(x, (self._limits @ np.append(1, x)).clip(0))

    def prices(self, prices: Vector, x: Vector) -> Vector:
        prices = super().prices(prices, x).copy()
        prices[self._origins] = np.nan  # The model has no meaning beyond such a limit.
        return prices
