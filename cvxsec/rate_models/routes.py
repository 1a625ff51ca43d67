"""The one place that picks how a model gets its bound."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxsec.errors import InfeasibleError, InputError, ModelWarning, NoFeasiblePointError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.bounders import ByCones, ByPrices
from cvxsec.rate_models.boxes.blocks import load_kernels
from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price, decompose
from cvxsec.rate_models.conic.bounding import ConvexSearch
from cvxsec.rate_models.conic.levels import has_convex_levels, lowest_level
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.goal import Goal, Through, Unprovable
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.intervals import IntervalSearch
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.numeric.matrices import touches
from cvxsec.rate_models.numeric.scalars import Scalars
from cvxsec.rate_models.reading.declaration import Label
from cvxsec.rate_models.reductions.chain import Chain, lifted, reduce_objective
from cvxsec.rate_models.reductions.ratios import is_ratio
from cvxsec.rate_models.reductions.sinr import Secrecy, Sinr
from cvxsec.rate_models.settings import Settings

_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.

_FEW_MULTIPLIERS = 1
_MOST_NAMES = 8


class Proof(NamedTuple):
    """A bound on the score, why the search for it stopped, and the prices that gave it."""

    bound: float
    status: Status
    prices: dict[Label, Vector]


def prove(model: Model, runs: Runs, best: Incumbent, settings: Settings, log: Log) -> Proof:
    """Leave a feasible point in ``best``, and bound its score. Or raise ``Unprovable``."""
    reduced, form = model.reduced, model.simplified.form
    if reduced.form.is_convex and reduced.scalars is None:
        log.say("Route: one conic solve, since the model is convex.")
        first = _by_conic_solve(model, runs, best)
    elif not reduced.form.is_convex and (sinr := _in_one_sinr(model)):
        log.say("Route: conic solves, since the objective rises with one ratio.")
        first = _by_sinr(model, *sinr, runs, best, settings, log)
    elif reduced.scalars is not None:
        log.say("Route: branch and bound on the choices, the multipliers and the harvesters.")
        return _checked(model, runs, best, _by_intervals(model, reduced, runs, best, settings, log))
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
    if reduced.scalars is not None:
        return _checked(model, runs, best, first)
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


def _in_one_sinr(model: Model) -> tuple[Chain, Secrecy] | None:
    """Return the reductions to a convex form, if the objective is one rate less some leaks."""
    chain = model.simplified.before_lifting()
    secrecy = Secrecy.of(chain.form)
    # Leaks in scalar powers are left to branch and price, which has prices for them.
    if secrecy is None or (secrecy.leaks and not chain.form.cones):
        return None
    try:
        chain = reduce_objective(lifted(chain.then(Sinr(chain.form, secrecy)), model.space))
    except InputError:  # A signal or an interference is curved the wrong way.
        return None
    is_sound = chain.form.is_convex and (not chain.scalars or np.isfinite(chain.scalars.box).all())
    return (chain, secrecy) if is_sound else None


def _by_sinr(
    model: Model,
    chain: Chain,
    secrecy: Secrecy,
    runs: Runs,
    best: Incumbent,
    settings: Settings,
    log: Log,
) -> Proof:
    def back(values: Vector) -> None:
        with np.errstate(all="ignore"):
            best.keep(model.region.repair(chain.back(values[chain.form.variables])))

    best.keep(runs.cheap_start())
    goal = Through(best, back, secrecy.score_of, secrecy.ratio_of)
    if chain.scalars is not None:
        proof = _by_intervals(model, chain, runs, best, settings, log, goal, secrecy.score_of)
        return proof._replace(bound=secrecy.score_of(proof.bound))
    search = ConvexSearch(chain.region, runs.solvers)
    found = search.solve(chain.region, chain.forward(runs.starts.quiet), goal)
    prices = {}
    if best.point is not None:
        prices = _user_prices(model, found.prices * secrecy.slope_at(best.score), best.point, chain)
    return Proof(secrecy.score_of(found.bound), _status(best), prices)


def _by_intervals(
    model: Model,
    chain: Chain,
    runs: Runs,
    best: Incumbent,
    settings: Settings,
    log: Log,
    goal: Goal | None = None,
    score_of: Callable[[float], float] = float,
) -> Proof:
    assert chain.scalars is not None
    if goal is None:
        best.keep(runs.cheap_start())
    bounder = ByPrices(model.name_of)
    if chain.form.is_convex:
        bounder = ByCones(model.name_of, runs.solvers)
    elif decompose(chain.form).count:
        with best.clock_stopped():
            load_kernels()
        if best.point is None or runs.starts.unlimited.any():
            best.climb_from_default()
    search = IntervalSearch(chain, bounder, goal or best, [runs.starts.quiet, runs.starts.equal])
    log.say(f"Scalars to branch on: {_listed(search.open_names())}.")
    bound, status, nodes = search.run(
        settings.max_nodes, lambda bound: best.report(score_of(bound))
    )
    log.say(f"Nodes solved: {nodes}.")
    if status != Status.OPTIMAL:
        log.say(f"Still open: {_listed(search.open_names())}.")
        _warn_of_many_multipliers(chain.scalars)
    if bound == math.inf:
        raise Unprovable(bounder.obstacle)
    return Proof(bound, status, {})


def _warn_of_many_multipliers(scalars: Scalars) -> None:
    names = [s.name for s in scalars.each if s.is_open and not s.is_choice and s.harvest is None]
    if len(names) > _FEW_MULTIPLIERS:
        warnings.warn(
            "The search stopped early, with a true bound. It must branch on each of "
            f"{_listed(names)}, and that many seldom close. If they are power splitters, one for "
            "each user, divide by them instead: rho * received >= floor is "
            "received >= floor * cp.inv_pos(rho). That is convex, and far faster.",
            ModelWarning,
            stacklevel=7,
        )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return (", ".join(names[:_MOST_NAMES]) or "none") + more


def _checked(model: Model, runs: Runs, best: Incumbent, proof: Proof) -> Proof:
    """Return a proof that has a point to go with it, or say why there is none."""
    if best.point is None and proof.bound == -math.inf:
        raise _infeasible(runs)
    if best.point is None:
        best.climb_from_default()
    if best.point is None:
        raise _no_point(runs, proof.status)
    model.check_value(best.score)
    return proof._replace(bound=max(proof.bound, best.score))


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
