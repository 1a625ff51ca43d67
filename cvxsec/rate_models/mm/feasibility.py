"""The search for a feasible point, by MM on the constraints' shortfall."""

from dataclasses import replace

import numpy as np

from cvxsec.errors import InfeasibleError
from cvxsec.model.status import Status
from cvxsec.rate_models.best_point import BestPoint
from cvxsec.rate_models.conic.bounding import solve_convex
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.mm.climbing import Climber
from cvxsec.rate_models.numeric.arrays import Mask, Vector, nonzero
from cvxsec.rate_models.numeric.extremes import Minima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, build, interleaved, one_per_row
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import scaled_rows, touches
from cvxsec.rate_models.numeric.units import find_units, sizes_of
from cvxsec.rate_models.reductions.chain import Chain
from cvxsec.rate_models.reductions.orientation import oriented, without_objective
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping
from cvxsec.solving.solvers import OutOfTime, Solvers

_ROUNDS = 3  # Each measures the shortfalls anew, since a start's sizes can be decades off.
_LEAST_SHARE = 1e-6  # In a phase of no length, the limits on its powers would all hold.


class _AnyPoint(BestPoint):
    """One conic solve for a point of some convex constraints."""

    def __init__(self, form: Form, near: Vector, solvers: Solvers) -> None:
        chain = Chain(without_objective(form))
        super().__init__(chain.region, chain, self.gap, solvers.deadline)
        self.is_infeasible = solve_convex(chain.region, near, self, solvers).bound == -np.inf

    def is_met(self, bound: float) -> bool:
        return self.point is not None


def within_convex_part(model: Model, near: Vector, solvers: Solvers) -> Vector | None:
    """Return a point that meets the constraints that are convex and have no rate, if one is found.

    Raises:
        InfeasibleError: It is proved that there is none.
    """
    chain, user = model.simplified, model.form
    with_rates = np.isin(chain.form.sources, user.sources[touches(user.rows, user.has_rate)])
    awkward = with_rates | touches(chain.form.rows, chain.form.has_rate | chain.form.is_not_concave)
    goal = _AnyPoint(chain.form.only_rows(~awkward), chain.forward(near, _LEAST_SHARE), solvers)
    if goal.point is None and goal.is_infeasible:
        raise InfeasibleError(
            "The constraints are infeasible: no point meets them all. At a typical point, the one "
            f"broken most is {model.worst(near)}."
        )
    return None if goal.point is None else chain.back(goal.point)


def feasible_point(form: Form, near: Vector, solvers: Solvers, stop: Stopping) -> Vector | None:
    """Return a point of a reduced form, or ``None`` if none is found."""
    region, is_hard = Region(form), touches(form.rows, form.is_not_concave)
    if (repaired := region.repair(near)) is not None:
        return repaired
    goal = _AnyPoint(form.only_rows(~is_hard), near, solvers)
    if goal.point is None:
        return None
    closest = _least_shortfall(without_objective(form), is_hard, goal.point, solvers, stop)
    return region.repair(closest)


def nearest_to_feasible(model: Model, x: Vector, solvers: Solvers, stop: Stopping) -> Vector:
    """Return a point that ``Region.repair`` can make feasible, or else the closest that was found.

    The convex constraints are met first, and then kept while the others are approached.
    """
    chain = model.simplified
    form = without_objective(chain.form)
    if form.phases:
        phases = one_per_row(1.0, np.array(form.phases), form.width)
        least = one_per_row(np.full(len(form.phases), _LEAST_SHARE), 0, form.width)
        form = form.with_rows(phases - least)
    general = np.isin(np.arange(form.equal.size), Region(form).origins)
    with_rates = touches(form.rows, form.has_rate)
    stop = replace(stop, tolerance=TOLERANCE, max_iterations=MAX_ITERATIONS)
    point = chain.forward(model.region.clip(x), _LEAST_SHARE)
    for _ in range(_ROUNDS):
        convex = oriented(form.only_rows(~with_rates))
        point = _least_shortfall(convex, general[~with_rates], point, solvers, stop)
        if with_rates.any() and (repaired := Region(convex).repair(point)) is not None:
            point = _least_shortfall(form, with_rates, repaired, solvers, stop)
        x = model.region.clip(chain.back(point))
        if model.region.repair(x) is not None:
            break
    return x


def _least_shortfall(form: Form, soft: Mask, x: Vector, solvers: Solvers, stop: Stopping) -> Vector:
    """Maximise the sum of min(row / size, 0) over the ``soft`` rows, subject to the others."""
    whole = Region(form)
    if (repaired := whole.repair(x)) is not None or not soft.any():
        return x if repaired is None else repaired
    hard = form.only_rows(~soft)
    x = whole.clip(x)
    units = find_units(form, find_ranges(Region(hard), [x]), form.values(x))
    rows = form.only_rows(soft).inequalities[0]
    rows = scaled_rows(rows, 1 / nonzero(sizes_of(form, rows, units.columns)))
    count, width = rows.shape[0], form.width
    hard = hard.with_term(Minima(interleaved([rows, Matrix((count, 1))]), 2, None))
    shortfall = build(1.0, 0, width + np.arange(count), (1, width + count))
    chain = Chain(oriented(replace(hard, objective=shortfall)))
    run = Climber(chain.region, chain, solvers).climb(x, stop)
    if run.status == Status.TIME_LIMIT:
        raise OutOfTime
    return run.point
