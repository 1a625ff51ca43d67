"""Proofs, by prices alone, that some convex constraints cannot all hold."""

import math

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price
from cvxsec.rate_models.goal import Goal, Unprovable
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import one_per_row, touches
from cvxsec.rate_models.reductions.limits import EachBranch, LinearFloors
from cvxsec.rate_models.reductions.orientation import without_objective
from cvxsec.rate_models.reductions.ratios import is_ratio


def convex_part_is_infeasible(
    model: Model, closest: Vector, inside: Vector, deadline: float
) -> bool:
    """Say whether it is proved that no point meets the constraints that are convex and rate-free.

    Args:
        model: The model.
        closest: The nearest to a feasible point that was found.
        inside: A point well within every term's domain.
        deadline: When to give up.
    """
    form, user = model.simplified.form, model.form
    with_rates = np.isin(form.sources, user.sources[touches(user.rows, user.has_rate)])
    awkward = with_rates | touches(form.rows, form.has_rate | form.is_not_concave)
    form = without_objective(form.only_rows(~awkward))
    return _is_infeasible(model, form, closest, inside, deadline)


def has_convex_levels(model: Model) -> bool:
    """Whether a model that is not convex has a convex set of points above each score.

    So it is for the least of some rates, since a floor on each is linear.
    """
    form = model.simplified.form
    if form.is_convex or is_ratio(form) or form.is_term[form.objective.indices].sum() != 1:
        return False
    return _above(form, form.objective[0, 0] + 1e-9 * abs(form.objective).sum()).is_convex


def cannot_reach(
    model: Model, score: float, best: Vector, inside: Vector, deadline: float = math.inf
) -> bool:
    """Say whether it is proved that no feasible point achieves a score."""
    form = _above(model.simplified.form, score)
    return form.is_convex and _is_infeasible(model, form, best, inside, deadline)


def _above(form: Form, score: float) -> Form:
    form = without_objective(form.with_rows(form.objective - one_per_row(score, 0, form.width)))
    return LinearFloors(EachBranch(form).form).form


def _is_infeasible(model: Model, form: Form, near: Vector, inside: Vector, deadline: float) -> bool:
    goal, start = Goal(), Start.at(model.simplified, near, inside)
    goal.deadline = deadline
    try:
        return branch_and_price(form, start, goal, 1, model.name_of).bound == -math.inf
    except Unprovable:
        return False
