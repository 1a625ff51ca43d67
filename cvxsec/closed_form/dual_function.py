"""The Lagrange dual function of (P1), (P2) or an MM surrogate, in nats.

    g(λ, μ) = λ·P_S + (1 − α2)·H + α2·J,
    H = P_S,peak · Σ (μ·η·|h_J|² − λ)⁺,
    J = Σ max over the box of (f(x, y) − λx − μy).

It is linear in α2, so a free split takes the larger of H and J.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.closed_form.surrogate_response import surrogate_gain, surrogate_response
from cvxsec.closed_form.true_response import EPSILON, magnitude, secrecy, true_response
from cvxsec.model import checks
from cvxsec.model.allocation import Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2
from cvxsec.model.problem import Problem, require_problem
from cvxsec.solving.kernel import compiled

Table = NDArray[np.float64]

# A table has a row for each run of sub-carriers with the same gains and box. The last three
# columns hold a surrogate's iterate and f there.
A, B, C, D, X_LEAST, X_MOST, Y_LEAST, Y_MOST, COUNT, X_AT, Y_AT, F_AT = range(12)

FREE = -1.0


class DualData(NamedTuple):
    """All that the dual function depends on."""

    table: Table
    harvest: Vector
    """η·|h_J|², from the largest down."""
    source_power: float
    source_peak: float
    alpha2: float
    """The split, or ``FREE``."""
    surrogate: bool


def lagrangian(problem: Problem, alpha2: float | None) -> DualData:
    """Return the Lagrangian of (P1) or (P2), with a row per sub-carrier."""
    k = problem.coefficients
    table = np.zeros((problem.subcarriers, F_AT + 1))
    table[:, A], table[:, B], table[:, C], table[:, D] = k.a, k.b, k.c, k.d
    table[:, X_MOST : COUNT + 1] = problem.source_peak, 0, problem.jammer_peak, 1
    harvest = np.sort(k.harvest)[::-1].copy()
    split = FREE if alpha2 is None else alpha2
    return DualData(table, harvest, problem.source_power, problem.source_peak, split, False)


def dual_bound(problem: Problem, multipliers: Multipliers, alpha2: float | None = None) -> float:
    """Return the dual function of (P1) or (P2) in bit/s/Hz, which no feasible rate exceeds.

    Args:
        problem: The nonconvex problem.
        multipliers: Any λ and μ that are not negative.
        alpha2: The split, or ``None`` for a bound that holds at every split.
    """
    alpha2 = None if alpha2 is None else checks.fraction(alpha2, "alpha2")
    model = lagrangian(require_problem(problem), alpha2)
    return dual_value(model, *in_nats(multipliers)) / LN2


def in_nats(multipliers: Multipliers) -> tuple[float, float]:
    """Convert to nats per watt. Weak duality needs prices that are not negative."""
    lam, mu = multipliers
    return checks.nonnegative(lam, "lam") * LN2, checks.nonnegative(mu, "mu") * LN2


class Response(NamedTuple):
    """The Lagrangian's maximiser at some prices, as totals over the sub-carriers in each slot."""

    bound: float
    """g(λ, μ), raised by an allowance for rounding."""
    allowance: float
    """The part of that allowance that is added to J."""
    rate: float
    sending: float
    jamming: float
    charging: float
    harvested: float


@compiled
def dual_function(model: DualData, lam: float, mu: float) -> Response:
    """Evaluate g(λ, μ)."""
    table = model.table
    sending = jamming = rate = size = 0.0
    for row in range(len(table)):
        x, y, f = respond(table, model.surrogate, row, lam, mu)
        count = table[row, COUNT]
        sending, jamming, rate = sending + count * x, jamming + count * y, rate + count * f
        gains = table[row, A], table[row, B], table[row, C], table[row, D]
        size += count * magnitude(gains, x, y, f)
    error, cost = rounding(model), lam * sending + mu * jamming
    charging = harvested = 0.0
    for gain in model.harvest:
        if mu * gain * (1 + 4 * EPSILON) <= lam:  # A tie charges, so that it gets its allowance.
            break
        charging, harvested = charging + model.source_peak, harvested + model.source_peak * gain

    charge = mu * harvested * (1 + error) - lam * charging
    allowance = error * (size + cost)
    jam = rate - cost + allowance
    if model.alpha2 == FREE:
        slots = max(charge, jam)
    else:
        slots = (1 - model.alpha2) * charge + model.alpha2 * jam
    bound = lam * model.source_power * (1 + error) + slots
    return Response(bound, allowance, rate, sending, jamming, charging, harvested)


@compiled
def dual_value(model: DualData, lam: float, mu: float) -> float:
    """Return g(λ, μ) alone, which is safe to call from Python."""
    return dual_function(model, lam, mu).bound


@compiled
def rounding(model: DualData) -> float:
    """Return the relative error allowed for a sum over the sub-carriers."""
    return (16 + model.harvest.size) * EPSILON


@compiled
def respond(
    table: Table, surrogate: bool, row: int, lam: float, mu: float
) -> tuple[float, float, float]:
    """Return a row's best x and y at these prices, and its objective there."""
    gains = table[row, A], table[row, B], table[row, C], table[row, D]
    box = table[row, X_LEAST], table[row, X_MOST], table[row, Y_LEAST], table[row, Y_MOST]
    if not surrogate:
        return true_response(gains, box, lam, mu)
    at = table[row, X_AT], table[row, Y_AT]
    x, y = surrogate_response(gains, box, at, lam, mu)
    return x, y, table[row, F_AT] + surrogate_gain(gains, at, x, y)


def responses(model: DualData, lam: float, mu: float) -> Table:
    """Return x, y and the objective for every row, as three rows of an array."""
    result = np.empty((3, len(model.table)))
    _respond_to_all(model, lam, mu, result)
    return result


@compiled
def _respond_to_all(model: DualData, lam: float, mu: float, result: Table) -> None:
    for row in range(len(model.table)):
        x, y, f = respond(model.table, model.surrogate, row, lam, mu)
        result[0, row], result[1, row], result[2, row] = x, y, f


@compiled
def linearise(table: Table, p_it: Vector, p_j: Vector) -> None:
    """Write an MM iterate into the table."""
    for row in range(len(table)):
        gains = table[row, A], table[row, B], table[row, C], table[row, D]
        table[row, X_AT], table[row, Y_AT] = p_it[row], p_j[row]
        table[row, F_AT] = secrecy(gains, p_it[row], p_j[row])
