"""Minimising the dual function: a search over μ around a search over λ.

Each search blends the ends of its bracket so that its budget holds exactly. The result is a blend
of at most four responses that meets both budgets. Its value is below the dual minimum and every
g(λ, μ) is above it, so the search knows how far it still has to go.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from cvxsec.closed_form import line_search
from cvxsec.closed_form.dual_function import COUNT, A, Lagrangian, Table, dual_function
from cvxsec.closed_form.kernel import compiled
from cvxsec.closed_form.line_search import DEMAND, HIGH, INTERCEPT, LOW, PRICE, SUPPLY, Records
from cvxsec.model.checks import Vector

# The columns of a blend, which has a row per response.
WEIGHT, LAM, MU, ALPHA2, CHARGING = range(5)

# Further columns of the search over λ. The search over μ keeps two rows of a blend instead.
_RATE, _HARVESTED, _JAMMING, _ALPHA2, _CHARGING = range(4, 9)
_BLEND = 4

# What the search over μ carries from one compiled call to the next.
_BOUND, _BEST_LAM, _BEST_MU, _NEXT_LAM, _NEXT_MU, _STRIDE, _SPREAD, _LAST_LAM, _LAST_MU = range(9)
_STEPS = 9

_MAX_STEPS = 150
_ROWS_PER_CALL = 50_000  # Returning to Python this often lets Ctrl-C and time limits through.


class Prices(NamedTuple):
    """The best multipliers found, in nats per watt."""

    lam: float
    mu: float
    bound: float
    """g(λ, μ), which no feasible point exceeds, however early the search stopped."""
    blend: Table
    """Responses whose weighted average meets both budgets. All weights are zero if none does."""


def find_prices(
    model: Lagrangian,
    tolerance: float,
    guess: tuple[float, float] | None = None,
    cutoff: float = 0.0,
    deadline: float = math.inf,
) -> Prices:
    """Minimise g to a relative tolerance, or until it falls to ``cutoff`` or time runs out."""
    warm = guess is not None and min(guess) > 1e-190
    lam, mu = guess if guess is not None and warm else _first_guess(model)
    stride = 0.1 if warm else 1.5
    state = np.array([math.inf, lam, mu, lam, mu, stride, stride, 0, 0, 0])
    records, blend = np.zeros((3, _BLEND + 10)), np.zeros((4, 5))
    steps = 1 + _ROWS_PER_CALL // (10 * len(model.table))
    while not _search_mu(model, tolerance, cutoff, state, records, blend, steps):
        if time.perf_counter() > deadline:
            break
    bound, lam, mu = state[:3].tolist()
    return Prices(lam, mu, bound, blend)


@compiled
def _first_guess(model: Lagrangian) -> tuple[float, float]:
    """Guess from the slope of ln(1 + ax) at equal powers, and a charge that just pays."""
    share = min(model.source_power / model.harvest.size, model.source_peak)
    lam = 0.0
    for row in range(len(model.table)):
        a = model.table[row, A]
        lam += 0.3 * model.table[row, COUNT] / model.harvest.size * a / (1 + a * share)
    mu = 1.3 * lam / model.harvest[0] if model.harvest[0] > 0 else lam
    return min(max(lam, 1e-150), 1e150), min(max(mu, 1e-150), 1e150)


@compiled
def _search_mu(
    model: Lagrangian,
    tolerance: float,
    cutoff: float,
    state: Vector,
    records: Records,
    blend: Table,
    steps: int,
) -> bool:
    """Take at most ``steps`` steps in μ, and say whether the search is over."""
    inner = np.zeros((3, _CHARGING + 1))
    for _ in range(steps):
        mu = state[_NEXT_MU]
        gap = 1 - line_search.floor(records) / state[_BOUND]
        accuracy = max(tolerance / 4, 0.1 * gap * gap if abs(gap) < 1e-2 else 1e-5)
        lam = _search_lam(model, mu, accuracy, cutoff, state, inner)
        weights = line_search.blend(inner)
        if state[_BOUND] <= cutoff or weights[HIGH] + weights[LOW] == 0:
            return True

        harvested, jamming = _mean(inner, weights, _HARVESTED), _mean(inner, weights, _JAMMING)
        side = line_search.make_room(records, harvested, jamming)
        records[side, PRICE], records[side, INTERCEPT] = mu, _mean(inner, weights, _RATE)
        records[side, SUPPLY], records[side, DEMAND] = harvested, jamming
        for end in (LOW, HIGH):
            at = _BLEND + 5 * end
            records[side, at + WEIGHT], records[side, at + LAM] = weights[end], inner[end, PRICE]
            records[side, at + MU], records[side, at + ALPHA2] = mu, inner[end, _ALPHA2]
            records[side, at + CHARGING] = inner[end, _CHARGING]
        weights = line_search.blend(records)
        for row in range(4):
            for column in range(5):
                blend[row, column] = records[row // 2, _BLEND + 5 * (row % 2) + column]
            blend[row, WEIGHT] *= weights[row // 2]

        state[_STEPS] += 1
        if state[_BOUND] - line_search.floor(records) <= tolerance * state[_BOUND]:
            return True
        cautious = state[_STEPS] > 12 and state[_STEPS] % 2 == 0
        state[_NEXT_MU] = line_search.next_price(records, side, state[_STRIDE], cautious)
        if state[_NEXT_MU] == 0 or state[_STEPS] >= _MAX_STEPS:
            return True
        state[_STRIDE] *= 3
        _predict_lam(state, lam, mu)
    return False


@compiled
def _predict_lam(state: Vector, lam: float, mu: float) -> None:
    """Start the next search over λ where a power law through the last two answers points."""
    move, exponent = math.log(state[_NEXT_MU] / mu), 1.0
    if state[_LAST_MU] > 0:
        exponent = math.log(lam / state[_LAST_LAM]) / math.log(mu / state[_LAST_MU])
        exponent = min(max(exponent, 0.0), 1.0)
    state[_NEXT_LAM] = max(lam * math.exp(exponent * move), 1e-190)
    state[_SPREAD] = min(max(0.1 * abs(move), 1e-9), 1.0)
    state[_LAST_LAM], state[_LAST_MU] = lam, mu


@compiled
def _search_lam(
    model: Lagrangian, mu: float, tolerance: float, cutoff: float, state: Vector, records: Records
) -> float:
    """Minimise g over λ. Leave the bracket in ``records``, and return the best λ."""
    records[LOW, PRICE] = records[HIGH, PRICE] = 0.0
    lam, stride = state[_NEXT_LAM], state[_SPREAD]
    best, best_lam = math.inf, lam
    for step in range(_MAX_STEPS):
        response = dual_function(model, lam, mu)
        if response.bound < best:
            best, best_lam = response.bound, lam
        spent = response.charging + response.sending
        side = line_search.make_room(records, model.source_power, spent)
        records[side, PRICE], records[side, _RATE] = lam, response.rate
        records[side, INTERCEPT] = response.rate + mu * (response.harvested - response.jamming)
        records[side, SUPPLY], records[side, DEMAND] = model.source_power, spent
        records[side, _HARVESTED], records[side, _JAMMING] = response.harvested, response.jamming
        records[side, _ALPHA2], records[side, _CHARGING] = response.alpha2, response.charging
        if best <= cutoff or best - line_search.floor(records) <= tolerance * best:
            break
        lam = line_search.next_price(records, side, stride, step > 12 and step % 2 == 0)
        if lam == 0:
            break
        stride *= 5
    if best < state[_BOUND]:
        state[_BOUND], state[_BEST_LAM], state[_BEST_MU] = best, best_lam, mu
    return float(best_lam)


@compiled
def _mean(records: Records, weights: tuple[float, float], column: int) -> float:
    return float(weights[LOW] * records[LOW, column] + weights[HIGH] * records[HIGH, column])
