"""The certified optimum of a model: the dual method, with MM to polish its points."""

import contextlib
import math
import time
import warnings
from typing import NamedTuple

import numpy as np

from cvxsec.errors import InfeasibleError, ModelWarning, NoFeasiblePointError
from cvxsec.model import checks
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.boxes.blocks import load_kernels
from cvxsec.rate_models.dual.infeasibility import cannot_reach, has_convex_levels
from cvxsec.rate_models.dual.layout import Layout, Unprovable
from cvxsec.rate_models.dual.relaxation import TYPICAL_SHARE, Relaxation
from cvxsec.rate_models.dual.tree import Tree
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.matrices import touches
from cvxsec.rate_models.reading.declaration import Label
from cvxsec.rate_models.results import hand_over, local_solution, solvers_for
from cvxsec.rate_models.solution import RateSolution
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping

GAP = 1e-4
TIME_LIMIT = 60.0
MAX_NODES = 2000

_LEAST_GAP = 1e-9
_RESTARTS = 4
_LEVEL = 0.5  # Of the gap that is asked for, how far above the best score a level is tried.
_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.


class Proof(NamedTuple):
    """A bound on the score, why the search for it stopped, and the prices that gave it."""

    bound: float
    status: Status
    prices: dict[Label, Vector]


def certify(
    model: Model,
    solver: str,
    *,
    gap: float = GAP,
    time_limit: float = TIME_LIMIT,
    max_nodes: int = MAX_NODES,
    progress: bool | None = None,
) -> RateSolution:
    """Find a point within ``gap``, relative, of a true bound, or say why there is no bound."""
    began = time.perf_counter()
    gap = checks.tolerance(gap, "gap", least=_LEAST_GAP)
    time_limit = checks.positive(time_limit, "time_limit")
    max_nodes = checks.count(max_nodes, "max_nodes")
    with contextlib.suppress(Unprovable):
        if not model.reduced.form.is_convex and model.layout.count:
            load_kernels()  # A first compilation is not to use up the time limit.
    stop = Stopping.checked(min(TOLERANCE, gap / 10), MAX_ITERATIONS, time_limit)
    runs = Runs(model, solvers_for(model, solver, True, stop.deadline), stop)
    try:
        with contextlib.closing(Incumbent(runs, gap, progress)) as best:
            proof = _by_levels(runs, best) or _by_prices(runs, best, max_nodes)
            return _solution(runs, best, proof, began)
    except Unprovable as error:
        obstacle = str(error)
    found = runs.best(None, _RESTARTS, seed=0, must_step=False)
    solution = local_solution(runs, found, "optimal", began)
    warnings.warn(
        f"No bound is proved, because {obstacle}. This is the best of {len(solution._starts)} "
        "starts of MM, and may be only a local optimum.",
        ModelWarning,
        stacklevel=4,
    )
    return solution


def _by_levels(runs: Runs, best: Incumbent) -> Proof | None:
    """Where the points above each score are a convex set, show that none is just above MM's."""
    if not has_convex_levels(runs.model):
        return None
    best.climb_from_default()
    level = best.score + _LEVEL * best.allowance(best.score)
    inside = runs.starts.equal
    if best.point is None or not cannot_reach(runs.model, level, best.point, inside, best.deadline):
        return None
    return Proof(level, Status.OPTIMAL, {})


def _by_prices(runs: Runs, best: Incumbent, max_nodes: int) -> Proof:
    model, layout = runs.model, runs.model.layout
    good, inside = _first_point(runs, best, layout), runs.starts.equal
    points = [model.reduced.forward(x) for x in (good, inside)]
    typical = model.reduced.forward(good, TYPICAL_SHARE)
    relaxation = Relaxation(layout, points, typical, best.score, model.name_of)
    if relaxation.is_empty and best.point is None:
        raise _infeasible(runs)
    tree = Tree(relaxation, best, points)
    best.whole_bound = tree.bound
    status = tree.search(max_nodes)
    bound = max(tree.bound(), best.score)
    if bound == -math.inf:
        raise _infeasible(runs)
    if best.point is None:
        advice = "" if status == Status.PRECISION_LIMIT else "Raise time_limit or max_nodes. "
        raise NoFeasiblePointError(
            f"The search stopped ({status}) with no feasible point, and no proof that there is "
            f"none. {advice}At a typical point, the constraint broken most is "
            f"{model.worst(runs.starts.quiet)}."
        )
    model.check_value(best.score)
    if bound == math.inf:
        if status == Status.TIME_LIMIT:
            raise Unprovable("time ran out before the first one")
        if tree.pricing.endless.size:
            name = model.name_of(tree.pricing.endless[0])
            raise Unprovable(f"no constraint is known to limit {name}")
        raise Unprovable("the linear programme for the prices could not be solved")

    root = max(tree.roots, key=lambda node: node.bound)
    return Proof(bound, status, _user_prices(model, relaxation, root.prices, best.point))


def _solution(runs: Runs, best: Incumbent, proof: Proof, began: float) -> RateSolution:
    model, (bound, status, prices) = runs.model, proof
    assert best.point is not None
    best.report(bound, new_round=True)
    gap = best.gap_to(bound)
    if gap <= best.gap:
        status = Status.OPTIMAL
    elif status == Status.OPTIMAL:
        status = Status.PRECISION_LIMIT
    value, powers = hand_over(model, best.point)
    return RateSolution(
        value=value,
        powers=powers,
        status=status,
        solver=runs.solvers.asked,
        fallbacks=runs.solvers.fallbacks,
        seconds=time.perf_counter() - began,
        _history=best.history,
        _starts=[],
        method="optimal",
        bound=model.value_of(bound),
        gap=gap,
        prices=prices,
    )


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
    model: Model, relaxation: Relaxation, prices: Vector, x: Vector
) -> dict[Label, Vector]:
    """Return the price of each constraint that has a coupling row, in the user's units."""
    if not prices.size:
        return {}
    region, count = relaxation.region, relaxation.form.equal.size
    rows, found = region.origins[relaxation.origins], prices[: relaxation.origins.size]
    # An equality is there in both directions, and loosening it is raising its right side.
    by_row = np.full(count, np.nan)
    by_row[rows] = 0
    np.add.at(by_row, rows, np.where(region.is_reversed[relaxation.origins], -found, found))
    by_row = model.reduced.prices(by_row, model.reduced.forward(x))
    return model.by_constraint(np.multiply(by_row, model.price_factor(model.form.score(x))))


def _infeasible(runs: Runs) -> InfeasibleError:
    return InfeasibleError(
        "The constraints are infeasible: the dual method has shown that no point meets them all. "
        f"At a typical point, the one broken most is {runs.model.worst(runs.starts.quiet)}."
    )
