"""The one place that picks how a model gets its bound."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from cvxsec.errors import InputError, ModelWarning
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.attempt import Attempt, Proof
from cvxsec.rate_models.bounders import ByCones, ByPrices
from cvxsec.rate_models.boxes.blocks import load_kernels
from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price, decompose
from cvxsec.rate_models.conic.bounding import ConvexSearch
from cvxsec.rate_models.conic.levels import has_convex_levels, lowest_level
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.goal import Goal, Through, Unprovable
from cvxsec.rate_models.intervals import IntervalSearch
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.numeric.matrices import touches
from cvxsec.rate_models.numeric.scalars import Scalars
from cvxsec.rate_models.reductions.chain import Chain, lifted, reduce_objective
from cvxsec.rate_models.reductions.ratios import is_ratio
from cvxsec.rate_models.reductions.sinr import Secrecy, Sinr

_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.
_MOST_NAMES = 8  # Of the scalars that a message lists.


def prove(attempt: Attempt) -> Proof:
    """Leave a feasible point in ``attempt.best``, and bound its score. Or raise ``Unprovable``."""
    model, best, log = attempt.model, attempt.best, attempt.log
    reduced, form = model.reduced, model.simplified.form
    if reduced.form.is_convex and reduced.scalars is None:
        log.say("Route: one conic solve, since the model is convex.")
        first = _by_conic_solve(attempt)
    elif not reduced.form.is_convex and (sinr := _in_one_sinr(model)):
        log.say("Route: conic solves, since the objective rises with one ratio.")
        first = _by_sinr(attempt, *sinr)
    elif reduced.scalars is not None:
        log.say("Route: branch and bound on the choices, the multipliers and the harvesters.")
        best.keep(attempt.runs.cheap_start())
        first = _by_intervals(attempt, reduced, best)
    elif not is_ratio(form) and has_convex_levels(form):
        log.say("Route: level sets, since the points above each score form a convex set.")
        first = _by_levels(attempt)
    else:
        log.say("Route: branch and price, since the model has terms that are not concave.")
        return _by_branch_and_price(attempt)

    if best.is_met(first.bound):
        return attempt.checked(first)
    if reduced.scalars is not None:
        if best.point is None:
            best.climb_from_default()
        return attempt.checked(first)
    log.say("That left a gap, so branch and price takes over, with tangents for the cones.")
    try:
        return min(first, _by_branch_and_price(attempt), key=lambda proof: proof.bound)
    except Unprovable:
        if first.bound == math.inf or best.point is None:
            raise
        return attempt.checked(first)


def _by_conic_solve(attempt: Attempt) -> Proof:
    chain, runs = attempt.model.reduced, attempt.runs
    search = ConvexSearch(chain.region, runs.solvers)
    found = search.solve(chain.region, chain.forward(runs.starts.quiet), attempt.best)
    return Proof(found.bound, attempt.status(), attempt.prices(chain, found.prices))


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


def _by_sinr(attempt: Attempt, chain: Chain, secrecy: Secrecy) -> Proof:
    model, runs, best = attempt.model, attempt.runs, attempt.best

    def keep(values: Vector) -> None:
        with np.errstate(all="ignore"):
            best.keep(model.region.repair(chain.back(values[chain.form.variables])))

    best.keep(runs.cheap_start())
    goal = Through(best, keep, secrecy.score_of, secrecy.ratio_of)
    if chain.scalars is not None:
        return _by_intervals(attempt, chain, goal, secrecy.score_of)
    search = ConvexSearch(chain.region, runs.solvers)
    found = search.solve(chain.region, chain.forward(runs.starts.quiet), goal)
    prices = attempt.prices(chain, found.prices * secrecy.slope_at(best.score))
    return Proof(secrecy.score_of(found.bound), attempt.status(), prices)


def _by_intervals(
    attempt: Attempt, chain: Chain, goal: Goal, score_of: Callable[[float], float] = float
) -> Proof:
    """``score_of`` turns the objective of the chain's form into the model's score."""
    model, runs, best, settings, log = attempt
    assert chain.scalars is not None
    bounder = ByPrices(model.name_of)
    if chain.form.is_convex:
        bounder = ByCones(model.name_of, runs.solvers)
    elif decompose(chain.form).count:
        with best.clock_stopped():
            load_kernels()
        if best.point is None or runs.starts.unlimited.any():
            best.climb_from_default()
    search = IntervalSearch(chain, bounder, goal, [runs.starts.quiet, runs.starts.equal])
    log.say(f"Scalars to branch on: {_listed(search.open_names())}.")
    bound, status, nodes = search.run(settings.max_nodes, lambda b: best.report(score_of(b)))
    log.say(f"Nodes solved: {nodes}.")
    if status != Status.OPTIMAL:
        log.say(f"Still open: {_listed(search.open_names())}.")
        _warn_of_many_multipliers(chain.scalars)
    if bound == math.inf:
        raise Unprovable(bounder.obstacle)
    return Proof(score_of(bound), status, {})


def _warn_of_many_multipliers(scalars: Scalars) -> None:
    names = [s.name for s in scalars.each if s.is_open and not s.is_choice and s.harvest is None]
    if len(names) > 1:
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


def _by_levels(attempt: Attempt) -> Proof:
    chain, runs, best = attempt.model.simplified, attempt.runs, attempt.best
    best.keep(runs.cheap_start())
    if best.point is None:
        best.climb_from_default()

    def point() -> Vector:
        assert best.point is not None
        return chain.forward(best.point)

    bound = math.inf if best.point is None else lowest_level(chain.form, point, best, runs.solvers)
    return Proof(bound, attempt.status(), {})


def _by_branch_and_price(attempt: Attempt) -> Proof:
    model, runs, best, settings, log = attempt
    form, layout = model.reduced.form, decompose(model.reduced.form)
    if layout.count:
        with best.clock_stopped():
            load_kernels()
    start = Start.at(model.reduced, _first_point(attempt, layout), runs.starts.equal)
    found = branch_and_price(
        form, start, best, settings.max_nodes, model.name_of, best.report, log.say, layout
    )
    proof = attempt.checked(Proof(found.bound, found.status, {}))
    if proof.bound == math.inf:
        raise Unprovable(found.obstacle)
    return proof._replace(prices=attempt.prices(model.reduced, found.prices))


def _first_point(attempt: Attempt, layout: Layout) -> Vector:
    """Return a good point, with MM where the search needs its help."""
    form, runs, best = layout.form, attempt.runs, attempt.best
    best.keep(runs.cheap_start())
    # A cost, unlike a rate, has no natural size until a good point shows it.
    is_cost = not touches(form.objective, form.has_rate)[0]
    is_quick = 0 < layout.sizes.max(initial=0) <= _LARGE_BLOCK
    if best.point is None or is_cost or runs.starts.unlimited.any() or not is_quick:
        best.climb_from_default()
    return runs.starts.quiet if best.point is None else best.point
