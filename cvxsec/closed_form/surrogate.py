"""The MM surrogate, solved by its Lagrange dual (Appendices A and D).

A surrogate's value is in bit/s/Hz, with the factor α2 and with its constants kept, so that it
equals the rate at the iterate ``at``.
"""

import numpy as np

from cvxsec.closed_form.dual_function import (
    F_AT,
    DualData,
    dual_value,
    in_nats,
    lagrangian,
    linearise,
    responses,
)
from cvxsec.closed_form.dual_method import recovery
from cvxsec.closed_form.dual_method.energy_price import WEIGHT
from cvxsec.closed_form.dual_method.prices import find_prices
from cvxsec.errors import InputError, SolverError
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2, evaluate
from cvxsec.model.problem import Problem

_TOLERANCE = 1e-11


def maximise_surrogate(
    problem: Problem, at: Allocation, guess: Multipliers | None = None
) -> tuple[Allocation, Multipliers]:
    """Return the maximiser of the surrogate at a feasible iterate, and the budgets' multipliers.

    ``guess`` only speeds up the search. The previous iteration's multipliers are a good one.
    """
    model = _surrogate(problem, at)
    # The search needs a positive maximum, and a constant moves neither powers nor prices.
    model.table[:, F_AT] = np.maximum(model.table[:, F_AT], 0)
    prices = find_prices(model, _TOLERANCE, None if guess is None else in_nats(guess))
    multipliers = Multipliers(prices.lam / LN2, prices.mu / LN2)
    if prices.bound <= 0:  # Nothing can be gained.
        if not evaluate(problem, at).feasible:
            raise InputError(f"at must be feasible, got {evaluate(problem, at)}.")
        return at, multipliers
    if not prices.blend[:, WEIGHT].any():
        raise SolverError("closed-form found no prices at which both budgets hold")
    shares = recovery.share_out(model, prices.blend)
    p_it, p_j = shares[recovery.X], shares[recovery.Y]
    return Allocation._own(*recovery.complete(problem, model, prices.blend, p_it, p_j)), multipliers


def surrogate_bound(problem: Problem, at: Allocation, multipliers: Multipliers) -> float:
    """Return the surrogate's dual function, which its maximum cannot exceed."""
    return dual_value(_surrogate(problem, at), *in_nats(multipliers)) / LN2


def best_response(
    problem: Problem, at: Allocation, multipliers: Multipliers
) -> tuple[Vector, Vector]:
    """Return the p_IT and p_J that maximise the surrogate's Lagrangian within the peaks."""
    p_it, p_j, _ = responses(_surrogate(problem, at), *in_nats(multipliers))
    return p_it, p_j


def _surrogate(problem: Problem, at: Allocation) -> DualData:
    evaluate(problem, at)  # The kernels do not check lengths.
    model = lagrangian(problem, at.alpha2)
    linearise(model.table, at.p_it, at.p_j)
    return model._replace(surrogate=True)
