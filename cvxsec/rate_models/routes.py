"""The one place that picks how a model gets its bound."""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.errors import InfeasibleError, NoFeasiblePointError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.boxes.blocks import load_kernels
from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price, decompose
from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.infeasibility import cannot_reach, has_convex_levels
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.matrices import touches
from cvxsec.rate_models.reading.declaration import Label
from cvxsec.rate_models.settings import Settings

_LEVEL = 0.5  # Of the gap that is asked for, how far above the best score a level is tried.
_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.


class Proof(NamedTuple):
    """A bound on the score, why the search for it stopped, and the prices that gave it."""

    bound: float
    status: Status
    prices: dict[Label, Vector]


def prove(model: Model, runs: Runs, best: Incumbent, settings: Settings, log: Log) -> Proof:
    """Leave a feasible point in ``best``, and bound its score. Or raise ``Unprovable``."""
    if has_convex_levels(model):
        log.say("Route: level sets, since the points above each score form a convex set.")
        if proof := _by_levels(model, runs, best):
            return proof
        log.say("The level just above MM's value was not ruled out.")
    why = "is convex" if model.reduced.form.is_convex else "has terms that are not concave"
    log.say(f"Route: branch and price, since the model {why}.")
    return _by_branch_and_price(model, runs, best, settings, log)


def _by_levels(model: Model, runs: Runs, best: Incumbent) -> Proof | None:
    """Show that no feasible point is just above MM's."""
    best.climb_from_default()
    level = best.score + _LEVEL * best.allowance(best.score)
    inside = runs.starts.equal
    if best.point is None or not cannot_reach(model, level, best.point, inside, best.deadline):
        return None
    return Proof(level, Status.OPTIMAL, {})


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


def _user_prices(model: Model, by_row: Vector, x: Vector) -> dict[Label, Vector]:
    """Turn the prices of the reduced form's rows, NaN where there is none, into the user's."""
    by_row = model.reduced.prices(by_row, model.reduced.forward(x))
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
