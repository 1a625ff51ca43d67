"""The MM surrogate, solved by its Lagrange dual (Appendices A and D).

A surrogate's value is in bit/s/Hz, with the factor α2 and with its constants kept, so that it
equals the rate at the iterate ``at``.
"""

from cvxsec.closed_form import recovery
from cvxsec.closed_form.dual_function import (
    Lagrangian,
    dual_function,
    lagrangian,
    linearise,
    responses,
)
from cvxsec.closed_form.prices import find_prices
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2, evaluate, project
from cvxsec.model.problem import Problem

_TOLERANCE = 1e-11


def maximise_surrogate(
    problem: Problem, at: Allocation, guess: Multipliers | None = None
) -> tuple[Allocation, Multipliers]:
    """Return the feasible maximiser of the surrogate at ``at``, and the budgets' multipliers.

    ``guess`` only speeds up the search. The previous iteration's multipliers are a good one.
    """
    model = _surrogate(problem, at)
    prices = find_prices(model, _TOLERANCE, None if guess is None else _nats(guess))
    multipliers = Multipliers(prices.lam / LN2, prices.mu / LN2)
    if prices.bound <= 0:  # Nothing can be gained.
        return project(problem, at.alpha2, at.p_pt, at.p_it, at.p_j), multipliers
    shares = recovery.share_out(model, prices.blend)
    p_it, p_j = shares[recovery.X], shares[recovery.Y]
    return recovery.complete(problem, model, prices.blend, p_it, p_j), multipliers


def surrogate_bound(problem: Problem, at: Allocation, multipliers: Multipliers) -> float:
    """Return the surrogate's dual function, which its maximum cannot exceed."""
    return dual_function(_surrogate(problem, at), *_nats(multipliers)).bound / LN2


def best_response(
    problem: Problem, at: Allocation, multipliers: Multipliers
) -> tuple[Vector, Vector]:
    """Return the p_IT and p_J that maximise the surrogate's Lagrangian within the peaks."""
    p_it, p_j, _ = responses(_surrogate(problem, at), *_nats(multipliers))
    return p_it, p_j


def _surrogate(problem: Problem, at: Allocation) -> Lagrangian:
    evaluate(problem, at)  # The kernels do not check lengths.
    model = lagrangian(problem, at.alpha2)
    linearise(model.table, at.p_it, at.p_j)
    return model._replace(surrogate=True)


def _nats(multipliers: Multipliers) -> tuple[float, float]:
    """Convert to nats per watt. Weak duality needs prices that are not negative."""
    return max(float(multipliers[0]), 0.0) * LN2, max(float(multipliers[1]), 0.0) * LN2
