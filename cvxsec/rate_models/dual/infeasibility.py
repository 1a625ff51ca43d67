"""A proof that a model's convex constraints cannot all hold."""

import math
from dataclasses import replace

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.dual.goal import Goal
from cvxsec.rate_models.dual.layout import Layout, Unprovable
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.dual.tree import Tree
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.matrices import Matrix, touches
from cvxsec.rate_models.reductions.orientation import oriented


def convex_part_is_infeasible(model: Model, closest: Vector, inside: Vector) -> bool:
    """Say whether prices show that no point meets the constraints that are convex and rate-free.

    Args:
        model: The model.
        closest: The nearest to a feasible point that was found.
        inside: A point well within every term's domain.
    """
    chain = model.simplified
    form = chain.form
    awkward = form.has_rate | form.is_not_concave
    with_rates = np.isin(
        form.sources, model.form.sources[touches(model.form.rows, model.form.has_rate)]
    )
    form = form.only_rows(~touches(form.rows, awkward) & ~with_rates)
    form = oriented(replace(form, objective=Matrix((1, form.width))))
    points = [chain.forward(closest), chain.forward(inside)]
    try:
        relaxation = Relaxation(Layout(form), points, chain.forward(closest, 0.05), -math.inf, str)
    except Unprovable:
        return False
    if relaxation.is_empty:
        return True
    tree = Tree(relaxation, Goal(), points)
    tree.search(max_nodes=1)
    return tree.bound() == -math.inf
