"""The certified optimum: the Lagrange dual method, then branching if a duality gap remains."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cvxsec.closed_form.dual_function import lagrangian
from cvxsec.closed_form.dual_method import recovery
from cvxsec.closed_form.dual_method.branching import SplitTree
from cvxsec.closed_form.dual_method.prices import find_prices
from cvxsec.closed_form.power_transfer import fill_strongest
from cvxsec.model import checks
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.evaluator import LN2, evaluate, project
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome, relative_gap
from cvxsec.model.status import Status

GAP = 1e-6

_DUAL_TOLERANCE = 1e-10
_LEAST_GAP = 1e-9


def run(
    problem: Problem,
    alpha2: float | None,
    *,
    gap: float | None = None,
    time_limit: float = 60.0,
    max_nodes: int = 20_000,
    constraints: Callable[..., Any] | None = None,
) -> Outcome:
    """Find an allocation whose rate is within ``gap``, relative, of a true upper bound.

    Args:
        problem: What to solve.
        alpha2: The split, or ``None`` to optimise it.
        gap: The relative gap at which to stop. By default 1e-6, or 1e-4 with ``constraints``.
        time_limit: Seconds after which to return the best allocation so far.
        max_nodes: The most dual problems to solve. One is the plain dual method.
        constraints: A function that returns further constraints.
    """
    if constraints is not None:
        from cvxsec.methods.extra_constraints import ExtraConstraints  # It loads CVXPY.

        limits = {"time_limit": time_limit, "max_nodes": max_nodes}
        options = limits if gap is None else limits | {"gap": gap}
        return ExtraConstraints(problem, constraints).optimum(alpha2, **options)
    gap = checks.tolerance(GAP if gap is None else gap, "gap", least=_LEAST_GAP)
    time_limit = checks.positive(time_limit, "time_limit")
    max_nodes = checks.count(max_nodes, "max_nodes")
    if not secrecy_is_possible(problem, alpha2):
        return silence(problem, alpha2)

    deadline = time.perf_counter() + time_limit
    model = lagrangian(problem, alpha2)
    prices = find_prices(model, _DUAL_TOLERANCE, deadline=deadline)
    shares = recovery.share_out(model, prices.blend)
    powers = shares[recovery.X], shares[recovery.Y]
    best = project(problem, *recovery.complete(problem, model, prices.blend, *powers))
    rate, bound = evaluate(problem, best).rate, prices.bound / LN2
    history = [{"iteration": 1, "rate": rate, "upper_bound": bound}]
    status = Status.OPTIMAL
    if relative_gap(rate, bound) > gap:
        tree = SplitTree(problem, model, prices, best, gap)
        status = tree.search(max_nodes, deadline)
        best, bound, history = tree.best, tree.bound, history + tree.history
    multipliers = Multipliers(prices.lam / LN2, prices.mu / LN2)
    return Outcome(best, status, history, upper_bound=bound, multipliers=multipliers)


def secrecy_is_possible(problem: Problem, alpha2: float | None) -> bool:
    """Say whether the optimum is above zero.

    It is if some sub-carrier favours the destination, either unjammed or with all the jamming
    that the jammer can afford. A free split affords the peak, by charging for long enough.
    """
    if alpha2 == 0 or problem.source_power == 0 or problem.source_peak == 0:
        return False
    k = problem.coefficients
    if (k.a > k.b).any():
        return True
    most = problem.jammer_peak if k.harvest.any() else 0.0
    if alpha2 is not None:
        budget = problem.source_power / (1 - alpha2) if alpha2 < 1 else math.inf
        harvested = float(k.harvest @ fill_strongest(k.harvest, budget, problem.source_peak))
        most = min(most, (1 - alpha2) * harvested / alpha2)
    return bool((k.advantage(np.full(problem.subcarriers, most)) > 0).any())


def silence(problem: Problem, alpha2: float | None) -> Outcome:
    """Return the optimum of a problem in which no secrecy is possible."""
    nothing = np.zeros(problem.subcarriers)
    allocation = Allocation(1.0 if alpha2 is None else alpha2, nothing, nothing, nothing)
    history = [{"iteration": 0, "rate": 0.0, "upper_bound": 0.0}]
    return Outcome(allocation, Status.OPTIMAL, history, upper_bound=0.0)
