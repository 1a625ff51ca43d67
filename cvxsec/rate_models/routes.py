"""The one place that picks how a model gets its bound."""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.errors import InfeasibleError, NoFeasiblePointError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.boxes.blocks import load_kernels
from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price, decompose
from cvxsec.rate_models.conic.bounding import ConvexSearch
from cvxsec.rate_models.conic.levels import SinrGoal, has_convex_levels, lowest_level
from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.matrices import touches
from cvxsec.rate_models.reading.declaration import Label
from cvxsec.rate_models.reductions.chain import Chain
from cvxsec.rate_models.reductions.ratios import is_ratio
from cvxsec.rate_models.reductions.sinr import Sinr
from cvxsec.rate_models.settings import Settings

_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.


class Proof(NamedTuple):
    """A bound on the score, why the search for it stopped, and the prices that gave it."""

    bound: float
    status: Status
    prices: dict[Label, Vector]


def prove(model: Model, runs: Runs, best: Incumbent, settings: Settings, log: Log) -> Proof:
    """Leave a feasible point in ``best``, and bound its score. Or raise ``Unprovable``."""
    form = model.simplified.form
    if model.reduced.form.is_convex:
        log.say("Route: one conic solve, since the model is convex.")
        first = _by_conic_solve(model, runs, best)
    elif Sinr.fits(form) and (sinr := Sinr(form)).form.is_convex:
        log.say("Route: one conic solve, since the objective rises with one ratio.")
        first = _by_sinr(model, sinr, runs, best)
    elif not is_ratio(form) and has_convex_levels(form):
        log.say("Route: level sets, since the points above each score form a convex set.")
        first = _by_levels(model, runs, best)
    else:
        log.say("Route: branch and price, since the model has terms that are not concave.")
        return _by_branch_and_price(model, runs, best, settings, log)

    if first.bound == -math.inf and best.point is None:
        raise _infeasible(runs)
    if best.is_met(first.bound):
        model.check_value(best.score)
        return first._replace(bound=max(first.bound, best.score))
    log.say("That left a gap, so branch and price takes over, with tangents for the cones.")
    try:
        return min(first, _by_branch_and_price(model, runs, best, settings, log), key=_bound)
    except Unprovable:
        if first.bound == math.inf or best.point is None:
            raise
        return first


def _bound(proof: Proof) -> float:
    return proof.bound


def _by_conic_solve(model: Model, runs: Runs, best: Incumbent) -> Proof:
    region, guess = model.reduced.region, model.reduced.forward(runs.starts.quiet)
    found = ConvexSearch(region, runs.solvers).solve(region, guess, best)
    prices = {} if best.point is None else _user_prices(model, found.prices, best.point)
    return Proof(found.bound, _status(best), prices)


def _by_sinr(model: Model, sinr: Sinr, runs: Runs, best: Incumbent) -> Proof:
    chain = model.simplified.then(sinr)
    search = ConvexSearch(chain.region, runs.solvers)
    found = search.solve(chain.region, chain.forward(runs.starts.quiet), SinrGoal(best, sinr))
    prices = {}
    if best.point is not None:
        prices = _user_prices(model, found.prices * sinr.slope_at(best.score), best.point, chain)
    return Proof(sinr.score_of(found.bound), _status(best), prices)


def _by_levels(model: Model, runs: Runs, best: Incumbent) -> Proof:
    chain = model.simplified
    best.keep(runs.cheap_start())
    if best.point is None:
        best.climb_from_default()

    def point() -> Vector:
        assert best.point is not None
        return chain.forward(best.point)

    bound = math.inf if best.point is None else lowest_level(chain.form, point, best, runs.solvers)
    return Proof(bound, _status(best), {})


def _status(best: Incumbent) -> Status:
    """Return why a route without a tree stopped, if its bound does not meet the best score."""
    return Status.TIME_LIMIT if best.is_late() else Status.PRECISION_LIMIT


def _by_branch_and_price(
    model: Model, runs: Runs, best: Incumbent, settings: Settings, log: Log
) -> Proof:
    form, layout = model.reduced.form, decompose(model.reduced.form)
    if layout.count:
        with best.clock_stopped():
            load_kernels()
    start = Start.at(model.reduced, _first_point(runs, best, layout), runs.starts.equal)
    found = branch_and_price(
        form, start, best, settings.max_nodes, model.name_of, best.report, log.say, layout
    )
    bound = max(found.bound, best.score)
    if bound == -math.inf:
        raise _infeasible(runs)
    if best.point is None:
        raise _no_point(runs, found.status)
    model.check_value(best.score)
    if bound == math.inf:
        raise Unprovable(found.obstacle)
    return Proof(bound, found.status, _user_prices(model, found.prices, best.point))


def _first_point(runs: Runs, best: Incumbent, layout: Layout) -> Vector:
    """Return a good point, with MM where the search needs its help."""
    form = layout.form
    best.keep(runs.cheap_start())
    # A cost, unlike a rate, has no natural size until a good point shows it.
    is_cost = not touches(form.objective, form.has_rate)[0]
    is_quick = 0 < layout.sizes.max(initial=0) <= _LARGE_BLOCK
    if best.point is None or is_cost or runs.starts.unlimited.any() or not is_quick:
        best.climb_from_default()
    return runs.starts.quiet if best.point is None else best.point


def _user_prices(
    model: Model, by_row: Vector, x: Vector, chain: Chain | None = None
) -> dict[Label, Vector]:
    """Turn the prices of the reduced form's rows, NaN where there is none, into the user's."""
    chain = chain or model.reduced
    by_row = chain.prices(by_row, chain.forward(x))
    return model.by_constraint(np.multiply(by_row, model.price_factor(model.form.score(x))))


def _infeasible(runs: Runs) -> InfeasibleError:
    return InfeasibleError(
        "The constraints are infeasible: the dual method has shown that no point meets them all. "
        f"At a typical point, the one broken most is {runs.model.worst(runs.starts.quiet)}."
    )


def _no_point(runs: Runs, status: Status) -> NoFeasiblePointError:
    advice = "" if status == Status.PRECISION_LIMIT else "Raise time_limit or max_nodes. "
    return NoFeasiblePointError(
        f"The search stopped ({status}) with no feasible point, and no proof that there is "
        f"none. {advice}At a typical point, the constraint broken most is "
        f"{runs.model.worst(runs.starts.quiet)}."
    )
