"""A model that is not convex, but whose points above each score form a convex set.

So it is for the least of several rates, since a floor on each is linear. A level is set just above
the best score, and the rows that ask for it are all relaxed by one slack t, which is maximised. If
t cannot be positive, the level is a bound. Otherwise the answer is a better point. This is
Dinkelbach's method, as Crouzeix, Ferland and Schaible extended it.
"""

import math
from dataclasses import replace

import numpy as np

from cvxsec.rate_models.best_point import BestPoint
from cvxsec.rate_models.conic.bounding import solve_convex
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.numeric.arrays import Vector, nonzero
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import one_per_row
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.units import sizes_of
from cvxsec.rate_models.reductions.chain import Chain
from cvxsec.rate_models.reductions.limits import EachBranch, LinearFloors
from cvxsec.rate_models.reductions.orientation import without_objective
from cvxsec.solving.solvers import Solvers

_MOST_LEVELS = 40
_ABOVE = 0.5  # Of the gap that is asked for, how far above the best score a level is set.
_LEVEL = -2  # Marks the rows that ask for the level, in the place of a constraint's number.


class _SlackGoal(Goal):
    """Asks whether the slack can be positive, and passes on the points that show it."""

    def __init__(self, goal: Goal) -> None:
        self.score, self.gap, self.deadline, self._goal = 0.0, goal.gap, goal.deadline, goal

    def allowance(self, bound: float) -> float:
        return 0.0

    def offer(self, values: Vector) -> None:
        self._goal.offer(values)


def has_convex_levels(form: Form) -> bool:
    """Whether a form with no ratio has a convex set of points above each score."""
    if form.is_term[form.objective.indices].sum() != 1:
        return False
    return _above(form, form.objective[0, 0] + 1e-9 * abs(form.objective).sum()).is_convex


def lowest_level(chain: Chain, goal: BestPoint, solvers: Solvers) -> float:
    """Raise a goal's score to the optimum. Return a level that it cannot pass, or infinity."""
    for _ in range(_MOST_LEVELS):
        if goal.point is None:
            break
        score = goal.score
        level = score + _ABOVE * goal.allowance(score)
        if bound_on_slack(chain.form, level, chain.forward(goal.point), goal, solvers) <= 0:
            return level
        if not goal.score > score or goal.is_late():
            break
    return math.inf


def bound_on_slack(form: Form, level: float, near: Vector, goal: Goal, solvers: Solvers) -> float:
    """Return a number that is not positive only if no feasible point scores more than a level."""
    form = _above(form, level)
    if not form.is_convex:
        return math.inf
    sizes = nonzero(sizes_of(form, form.rows, form.magnitudes(form.values(near))))
    form = form.with_variables(1)
    slack = one_per_row(sizes * (form.sources == _LEVEL), form.size, form.width)
    form = replace(form, objective=one_per_row(1.0, form.size, form.width), rows=form.rows - slack)
    guess = np.append(near, 1)
    return solve_convex(Region(form), guess, _SlackGoal(goal), solvers, is_relaxation=True).bound


def _above(form: Form, level: float) -> Form:
    form = form.with_rows(form.objective - one_per_row(level, 0, form.width))
    form = without_objective(replace(form, sources=np.append(form.sources[:-1], _LEVEL)))
    return LinearFloors(EachBranch(form).form).form
