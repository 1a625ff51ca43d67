"""Minimising the dual function over μ, at a given λ.

Both searches end with a blend of two responses that spends exactly the energy that it harvests.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.closed_form.dual_function import DualData, Table, dual_function, rounding
from cvxsec.closed_form.dual_method import line_search
from cvxsec.closed_form.dual_method.line_search import DEMAND, HIGH, INTERCEPT, LOW, PRICE, SUPPLY
from cvxsec.solving.kernel import Struct, compiled

# The columns of a blend, which has a row per response.
WEIGHT, LAM, MU, ALPHA2, CHARGING = range(5)
RESPONSES, BLEND_COLUMNS = 2, CHARGING + 1

LATEST = np.dtype([("rate", float), ("sending", float), ("jamming", float)], align=True)
"""The totals of the latest response, from which the next search at a free split starts."""

# The columns that the search at a fixed split adds to its records.
_RATE, _SENDING, _CHARGING = range(line_search.COLUMNS, line_search.COLUMNS + 3)

_CHARGING_SLOT, _SENDING_SLOT = 0, 1  # The rows of the blend at a free split.
_STRIDE_GROWTH = 5.0  # Until μ is bracketed, each step may be this much longer than the last.
_STANDSTILL = 1e-15  # A relative step in μ that is only rounding.


class Balance(NamedTuple):
    """The best μ found with g(λ, μ) there, and the blend's rate and use of the source."""

    mu: float
    bound: float
    rate: float
    spent: float
    balanced: bool
    """Whether there is such a blend. If not, its weights are zero."""


@compiled
def at_fixed_split(
    model: DualData,
    lam: float,
    mu: float,
    stride: float,
    tolerance: float,
    cutoff: float,
    blend: Table,
) -> Balance:
    """Search from ``mu``, and write the two responses into ``blend``."""
    records = np.zeros((line_search.ROWS, _CHARGING + 1))
    alpha1, alpha2 = 1 - model.alpha2, model.alpha2
    best, best_mu = math.inf, mu
    for step in range(line_search.MAX_STEPS):
        at = dual_function(model, lam, mu)
        if at.bound < best:
            best, best_mu = at.bound, mu
        harvested, jamming = alpha1 * at.harvested, alpha2 * at.jamming
        rate, sending, charging = alpha2 * at.rate, alpha2 * at.sending, alpha1 * at.charging
        side = line_search.make_room(records, harvested, jamming)
        records[side, PRICE], records[side, SUPPLY], records[side, DEMAND] = mu, harvested, jamming
        records[side, INTERCEPT] = rate + lam * (model.source_power - sending - charging)
        records[side, _RATE], records[side, _SENDING] = rate, sending
        records[side, _CHARGING] = charging
        if best <= cutoff or best - line_search.floor(records) <= tolerance * best:
            break
        mu = line_search.next_price(records, side, stride * _STRIDE_GROWTH**step, step)
        if mu == 0:
            break
    rate = spent = 0.0
    weights = line_search.blend(records)
    for end in (LOW, HIGH):
        weight = weights[end]
        _write(blend, end, weight, lam, records[end, PRICE], alpha2, records[end, _CHARGING])
        rate += weight * records[end, _RATE]
        spent += weight * (records[end, _SENDING] + records[end, _CHARGING])
    return Balance(best_mu, best, rate, spent, weights[LOW] + weights[HIGH] != 0)


@compiled
def at_free_split(
    model: DualData,
    lam: float,
    mu: float,
    latest: Struct,
    tolerance: float,
    cutoff: float,
    blend: Table,
) -> Balance:
    """Find where H = J by Newton's method on J, and write the two slots into ``blend``.

    H rises with μ and is known exactly. J falls, and lies above the plane of any response.
    ``latest`` has the fields of ``LATEST``, and carries them from one call to the next.
    """
    mu, _, _ = _meeting(model, lam, mu, latest.rate - lam * latest.sending, latest.jamming, 0.0)
    best, best_mu, rate, spent = math.inf, mu, 0.0, 0.0
    for _ in range(line_search.MAX_STEPS):
        at = dual_function(model, lam, mu)
        if at.bound < best:
            best, best_mu = at.bound, mu
        latest.rate, latest.sending, latest.jamming = at.rate, at.sending, at.jamming
        profit = at.rate - lam * at.sending
        following, charging, harvested = _meeting(model, lam, mu, profit, at.jamming, at.allowance)
        if profit <= 0:
            alpha1, alpha2, charging = 1.0, 0.0, 0.0
        elif at.jamming == 0:
            alpha1, alpha2 = 0.0, 1.0
        else:
            total = harvested + at.jamming
            alpha1, alpha2 = at.jamming / total, harvested / total
        _write(blend, _CHARGING_SLOT, alpha1, lam, mu, 0.0, charging)
        _write(blend, _SENDING_SLOT, alpha2, lam, mu, 1.0, 0.0)
        rate, spent = alpha2 * at.rate, alpha1 * charging + alpha2 * at.sending
        floor = rate + lam * (model.source_power - spent)
        stuck = abs(following - mu) < _STANDSTILL * mu
        if best <= cutoff or best - floor <= tolerance * best or stuck:
            break
        mu = following
    return Balance(best_mu, best, rate, spent, True)


@compiled
def _meeting(
    model: DualData, lam: float, mu: float, profit: float, jamming: float, allowance: float
) -> tuple[float, float, float]:
    """Return the μ at which H = profit − μ·jamming, with H's charging and harvested powers.

    If the two never meet, ``mu`` stays as it is.
    """
    if profit <= 0:
        profit = jamming = 0.0
    meeting = profit / jamming if jamming > 0 else math.inf
    charging = harvested = 0.0
    for gain in model.harvest:
        if gain == 0 or meeting * gain <= lam:
            break
        charging, harvested = charging + model.source_peak, harvested + model.source_peak * gain
        meeting = (profit + lam * charging) / (jamming + harvested)
    # Step a little to the side on which g does not pay for the rounding of the steeper line.
    if harvested > jamming:
        meeting *= 1 - 4 * rounding(model)
    elif jamming > 0:
        meeting += 2 * allowance / jamming
    return meeting if meeting < math.inf else mu, charging, harvested


@compiled
def _write(
    blend: Table, row: int, weight: float, lam: float, mu: float, alpha2: float, charging: float
) -> None:
    blend[row, WEIGHT], blend[row, LAM], blend[row, MU] = weight, lam, mu
    blend[row, ALPHA2], blend[row, CHARGING] = alpha2, charging
