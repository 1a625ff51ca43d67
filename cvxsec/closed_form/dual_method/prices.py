"""Minimising the dual function: a search over λ around a search over μ.

Each search blends its responses so that its budget holds exactly. The result is a blend of at most
four responses that meets both budgets. Its value is below the dual minimum and every g(λ, μ) is
above it, so the search knows how far it still has to go.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.closed_form.dual_function import COUNT, FREE, A, DualData, Table, rounding
from cvxsec.closed_form.dual_method import energy_price, line_search
from cvxsec.closed_form.dual_method.energy_price import BLEND_COLUMNS, RESPONSES, WEIGHT
from cvxsec.closed_form.dual_method.line_search import (
    DEMAND,
    HIGH,
    INTERCEPT,
    LOW,
    PRICE,
    SUPPLY,
    Records,
)
from cvxsec.solving.kernel import Struct, compiled

# What the search carries from one compiled call to the next.
_STATE = np.dtype(
    [
        ("bound", float),  # The least g so far, and the prices that gave it.
        ("best_lam", float),
        ("best_mu", float),
        ("next_lam", float),  # The λ to try next, and where its search over μ starts.
        ("next_mu", float),
        ("last_lam", float),  # The λ tried before, or zero if there was none, and its μ.
        ("last_mu", float),
        ("lam_stride", float),  # The longest first step, in the logarithm of each price.
        ("mu_stride", float),
        ("step", np.int64),
        ("strict", bool),  # Whether every search over μ runs to the full tolerance.
        ("latest", energy_price.LATEST),
    ],
    align=True,
)

_ROWS_PER_CALL = 5000  # Returning to Python this often lets Ctrl-C and time limits through.
_LEAST_ROUNDINGS = 32  # g includes an allowance for rounding, and no search gets near that.

# A line search gives up outside 1e±200. These leave it room to move.
_LEAST_START, _LEAST_GUESS, _MOST_GUESS = 1e-190, 1e-150, 1e150

# The rest affect only the speed.
_WARM_STRIDE, _COLD_STRIDE = 0.1, 1.5  # A caller's guess is off by a tenth, and ours by a factor.
_STRIDE_GROWTH = 3.0  # Until λ is bracketed, each step may be this much longer than the last.
_LEAST_MU_STRIDE, _MOST_MU_STRIDE = 1e-9, 1.0
_LOOSEST_INNER = 1e-5  # Any looser, and the searches over μ would often mislead the one over λ.


class Prices(NamedTuple):
    """The best multipliers found, in nats per watt."""

    lam: float
    mu: float
    bound: float
    """g(λ, μ), which no feasible point exceeds, however early the search stopped."""
    blend: Table
    """Responses whose weighted average meets both budgets. All weights are zero if none does."""


def find_prices(
    model: DualData,
    tolerance: float,
    guess: tuple[float, float] | None = None,
    cutoff: float = 0.0,
    deadline: float = math.inf,
) -> Prices:
    """Minimise g to a relative tolerance, or until it falls to ``cutoff`` or time runs out."""
    memory = np.zeros(1, _STATE)  # Python hands a kernel an array faster than one entry of it.
    if guess is not None and min(guess) > _LEAST_START:
        _start(memory, *guess, _WARM_STRIDE)
    else:
        _start(memory, *_first_guess(model), _COLD_STRIDE)
    records = np.zeros((line_search.ROWS, line_search.COLUMNS))
    blends = np.zeros((2, RESPONSES, BLEND_COLUMNS))  # One for each end of the bracket on λ.
    steps = 1 + _ROWS_PER_CALL // len(model.table)
    while not _search(model, tolerance, cutoff, memory, records, blends, steps):
        if time.perf_counter() > deadline:
            break
    lam, mu, bound = _finish(memory, records, blends)
    return Prices(lam, mu, bound, blends.reshape(-1, BLEND_COLUMNS))


@compiled
def _start(memory: NDArray[np.void], lam: float, mu: float, stride: float) -> None:
    state: Struct = memory[0]
    state.bound = math.inf
    state.best_lam = state.next_lam = lam
    state.best_mu = state.next_mu = mu
    state.lam_stride = state.mu_stride = stride


@compiled
def _first_guess(model: DualData) -> tuple[float, float]:
    """Guess from the slope of ln(1 + ax) at equal powers, and a charge that just pays."""
    kept, margin = 0.3, 1.3  # What the eavesdropper leaves of the slope, and the charge's return.
    share = min(model.source_power / model.harvest.size, model.source_peak)
    lam = 0.0
    for row in range(len(model.table)):
        a = model.table[row, A]
        lam += kept * model.table[row, COUNT] / model.harvest.size * a / (1 + a * share)
    mu = margin * lam / model.harvest[0] if model.harvest[0] > 0 else lam
    return min(max(lam, _LEAST_GUESS), _MOST_GUESS), min(max(mu, _LEAST_GUESS), _MOST_GUESS)


@compiled
def _search(
    model: DualData,
    tolerance: float,
    cutoff: float,
    memory: NDArray[np.void],
    records: Records,
    blends: Table,
    steps: int,
) -> bool:
    """Take at most ``steps`` steps in λ, and say whether the search is over."""
    state: Struct = memory[0]
    tolerance = max(tolerance, _LEAST_ROUNDINGS * rounding(model))
    blend = np.zeros((RESPONSES, BLEND_COLUMNS))
    for _ in range(steps):
        # Find the best μ at this λ.
        lam, mu = state.next_lam, state.next_mu
        inner = _inner_tolerance(state, records, tolerance)
        if model.alpha2 == FREE:
            at = energy_price.at_free_split(model, lam, mu, state.latest, inner, cutoff, blend)
        else:
            at = energy_price.at_fixed_split(model, lam, mu, state.mu_stride, inner, cutoff, blend)
        if at.bound < state.bound:
            state.bound, state.best_lam, state.best_mu = at.bound, lam, at.mu
        if state.bound <= cutoff or not at.balanced:
            return True

        # It becomes one end of the bracket.
        side = line_search.make_room(records, model.source_power, at.spent)
        records[side, PRICE], records[side, INTERCEPT] = lam, at.rate
        records[side, SUPPLY], records[side, DEMAND] = model.source_power, at.spent
        for row in range(RESPONSES):  # Numba is slow to compile an assignment to a slice.
            for column in range(BLEND_COLUMNS):
                blends[side, row, column] = blend[row, column]
        if state.bound - line_search.floor(records) <= tolerance * state.bound:
            return True

        # Choose the next λ.
        stride = state.lam_stride * _STRIDE_GROWTH**state.step
        following = line_search.next_price(records, side, stride, state.step)
        if following > 0:
            _advance(state, lam, at.mu, following)
        elif not state.strict:
            # A loose search over μ can put an end on the wrong side. Begin again without them.
            records.fill(0.0)
            state.strict, state.step, state.last_lam = True, 0, 0.0
            state.next_lam, state.next_mu = state.best_lam, state.best_mu
        else:
            return True
    return False


@compiled
def _inner_tolerance(state: Struct, records: Records, tolerance: float) -> float:
    """The search over μ need be no more accurate than the one over λ is about to become."""
    tightest = tolerance / 4  # Most of the tolerance is left for the search over λ.
    if state.strict:
        return tightest
    gap = 1 - line_search.floor(records) / state.bound if state.step > 0 else 1.0
    next_gap = 0.1 * gap * gap  # At best, a step squares the gap. Stay a digit ahead of that.
    return max(tightest, min(next_gap, _LOOSEST_INNER))


@compiled
def _advance(state: Struct, lam: float, mu: float, following: float) -> None:
    """Move to the next λ, with μ where a power law through the last two answers points."""
    move, exponent = math.log(following / lam), 1.0
    if state.last_lam > 0:
        exponent = math.log(mu / state.last_mu) / math.log(lam / state.last_lam)
        exponent = min(max(exponent, 0.0), 1.0)
    state.next_lam = following
    state.next_mu = max(mu * math.exp(exponent * move), _LEAST_START)
    miss = 0.1 * abs(move)  # How far off the power law is taken to be.
    state.mu_stride = min(max(miss, _LEAST_MU_STRIDE), _MOST_MU_STRIDE)
    state.last_lam, state.last_mu = lam, mu
    state.step += 1


@compiled
def _finish(
    memory: NDArray[np.void], records: Records, blends: Table
) -> tuple[float, float, float]:
    """Scale each end's blend by that end's weight, and return the best λ and μ with g there."""
    state: Struct = memory[0]
    low, high = line_search.blend(records)
    for row in range(RESPONSES):
        blends[LOW, row, WEIGHT] *= low
        blends[HIGH, row, WEIGHT] *= high
    return state.best_lam, state.best_mu, state.bound
