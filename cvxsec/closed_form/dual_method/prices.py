"""Minimising the dual function: a search over λ around a search over μ.

Each search blends its responses so that its budget holds exactly. The result is a blend of at most
four responses that meets both budgets. Its value is below the dual minimum and every g(λ, μ) is
above it, so the search knows how far it still has to go.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from cvxsec.closed_form.dual_function import COUNT, FREE, A, Lagrangian, Table, rounding
from cvxsec.closed_form.dual_method import energy_price, line_search
from cvxsec.closed_form.dual_method.energy_price import WEIGHT
from cvxsec.closed_form.dual_method.line_search import DEMAND, INTERCEPT, PRICE, SUPPLY, Records
from cvxsec.model.checks import Vector
from cvxsec.solving.kernel import compiled

# What the search carries from one compiled call to the next. The last is three numbers long.
_BOUND, _BEST_LAM, _BEST_MU, _NEXT_LAM, _NEXT_MU, _LAM_STRIDE, _MU_STRIDE = range(7)
_LAST_LAM, _LAST_MU, _STEP, _LOOSEST, _LATEST = range(7, 12)

_ROWS_PER_CALL = 5000  # Returning to Python this often lets Ctrl-C and time limits through.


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
    # g includes an allowance for rounding that grows with N, and no search gets below that.
    tolerance = max(tolerance, 32 * rounding(model))
    warm = guess is not None and min(guess) > 1e-190
    lam, mu = guess if guess is not None and warm else _first_guess(model)
    stride = 0.1 if warm else 1.5
    state = np.array([math.inf, lam, mu, lam, mu, stride, stride, 0, 0, 0, 1e-5, 0, 0, 0])
    records, blend = np.zeros((3, 4)), np.zeros((6, 5))
    steps = 1 + _ROWS_PER_CALL // len(model.table)
    while not _search(model, tolerance, cutoff, state, records, blend, steps):
        if time.perf_counter() > deadline:
            break
    bound, lam, mu = state[:3].tolist()
    _weigh(records, blend)
    return Prices(lam, mu, bound, blend[:4])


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
def _search(
    model: Lagrangian,
    tolerance: float,
    cutoff: float,
    state: Vector,
    records: Records,
    blend: Table,
    steps: int,
) -> bool:
    """Take at most ``steps`` steps in λ, and say whether the search is over.

    ``blend`` has two rows for each end of the bracket, and two for the newest inner search.
    """
    ends, newest = blend[:4], blend[4:]
    for _ in range(steps):
        lam, mu, step = state[_NEXT_LAM], state[_NEXT_MU], int(state[_STEP])
        # The inner search need be no more accurate than the outer one is about to become.
        gap = 1 - line_search.floor(records) / state[_BOUND] if step else 1.0
        inner = max(tolerance / 4, min(0.1 * gap * gap, state[_LOOSEST]))
        if model.alpha2 == FREE:
            at = energy_price.at_free_split(model, lam, mu, state[_LATEST:], inner, cutoff, newest)
        else:
            stride = state[_MU_STRIDE]
            at = energy_price.at_fixed_split(model, lam, mu, stride, inner, cutoff, newest)
        if at.bound < state[_BOUND]:
            state[_BOUND], state[_BEST_LAM], state[_BEST_MU] = at.bound, lam, at.mu
        if state[_BOUND] <= cutoff or newest[0, WEIGHT] + newest[1, WEIGHT] == 0:
            break

        side = line_search.make_room(records, model.source_power, at.spent)
        records[side, PRICE], records[side, INTERCEPT] = lam, at.rate
        records[side, SUPPLY], records[side, DEMAND] = model.source_power, at.spent
        for column in range(ends.shape[1]):
            ends[2 * side, column], ends[2 * side + 1, column] = (
                newest[0, column],
                newest[1, column],
            )
        if state[_BOUND] - line_search.floor(records) <= tolerance * state[_BOUND]:
            break
        following = line_search.next_price(records, side, state[_LAM_STRIDE] * 3.0**step, step)
        if following > 0:
            _advance(state, lam, at.mu, following)
        elif state[_LOOSEST] > 0:
            # A loose inner search can put an end on the wrong side. Begin again without them.
            records.fill(0.0)
            state[_LOOSEST] = state[_STEP] = state[_LAST_LAM] = 0.0
            state[_NEXT_LAM], state[_NEXT_MU] = state[_BEST_LAM], state[_BEST_MU]
        else:
            break
    else:
        return False
    return True


@compiled
def _advance(state: Vector, lam: float, mu: float, following: float) -> None:
    """Move to the next λ, with μ where a power law through the last two answers points."""
    move, exponent = math.log(following / lam), 1.0
    if state[_LAST_LAM] > 0:
        exponent = math.log(mu / state[_LAST_MU]) / math.log(lam / state[_LAST_LAM])
        exponent = min(max(exponent, 0.0), 1.0)
    state[_NEXT_LAM], state[_NEXT_MU] = following, max(mu * math.exp(exponent * move), 1e-190)
    state[_MU_STRIDE] = min(max(0.1 * abs(move), 1e-9), 1.0)
    state[_LAST_LAM], state[_LAST_MU] = lam, mu
    state[_STEP] += 1


@compiled
def _weigh(records: Records, blend: Table) -> None:
    """Scale each end's two rows by that end's weight."""
    weights = line_search.blend(records)
    for row in range(4):
        blend[row, WEIGHT] *= weights[row // 2]
