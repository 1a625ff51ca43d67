"""The least cost for each bit, where some bits cost nothing.

Such a ratio is least at a cost of zero, where its reciprocal, which the methods otherwise maximise,
has no value. So they are given the cost alone, and a floor on the rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from cvxsec.rate_models.numeric.arrays import Table, Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, one_per_row
from cvxsec.rate_models.numeric.products import Ratios
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.terms import UP
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.ratios import ratio_of, with_ratio
from cvxsec.rate_models.reductions.reduction import Reduction

# What costs is switched off, or else turned down, in case only its excess over a limit costs.
_FACTORS = (0.0, 1e-2, 1e-5, 1e-8, 1e-11)


@dataclass(frozen=True, eq=False)
class Costs(Ratios):
    """−cost / rate, with the arguments −cost and rate. With no rate it is minus infinity."""

    monotonicity = (UP, UP)

    def value(self, a: Table) -> Vector:
        return np.where(a[:, 1] > 0, a[:, 0] / a[:, 1], -np.inf)


def with_costs(form: Form) -> Form:
    """Return a form whose objective subtracts a ratio, with that ratio as ``Costs``."""
    ratio = ratio_of(form).term
    return oriented(with_ratio(form, Costs(ratio.arguments, ratio.width, ratio.source)))


def free_rate(form: Form) -> float:
    """Return the rate at a feasible point that costs nothing, or zero if none is found."""
    region, ratio = Region(form), ratio_of(form).term
    x = np.ones(form.size).clip(region.least, region.most)
    x[region.is_share] = 1 / (1 + len(form.shares))
    for cone in form.cones:
        x[cone.part] = cone.form.coordinates(np.eye(cone.form.side))
    slopes = np.ravel(Matrix(form.jacobian(ratio.arguments[[0]], form.values(x))).toarray())
    is_costly = np.bincount(region.groups, slopes < 0)[region.groups] > 0
    for factor in _FACTORS:
        start = region.clip(np.where(is_costly, factor * x, x))
        is_free = ratio.at(form.values(start))[0, 0] == 0
        point = region.repair(start) if is_free else None
        if point is not None:
            cost, rate = ratio.at(form.values(point))[0]
            if cost == 0 and 0 < rate < np.inf:
                return float(rate)
    return 0.0


class CostAlone(Reduction):
    """Asks for at least half of a rate that is free, and takes that for the divisor."""

    def __init__(self, form: Form, rate: float) -> None:
        self.before, ratio = form, ratio_of(form)
        one, floor = one_per_row(1.0, 0, form.width), rate / 2
        objective = ratio.constant * one + ratio.weight / floor * ratio.amount
        self.form = oriented(replace(form.with_rows(ratio.cost - floor * one), objective=objective))
