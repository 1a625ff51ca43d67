"""An ``ofdma`` case handed whole to SCIP, as a convex mixed-integer programme in numbers near one.

A user's rate r on a tone, in nats, costs (exp(r) − 1) / gain, and is zero unless it has the tone.
"""

import numpy as np
import pyscipopt as scip
from scipy.optimize import brentq

from benchmarks.models.contest import GAP, Case


def solve(case: Case, cap: float) -> tuple[dict | None, float]:
    """Return SCIP's assignment with the best powers for it, and its lower bound in watts."""
    data = case["data"]
    gains, floors = data["gains"] / data["noise"], data["floors"] * np.log(2)
    users, tones = gains.shape
    watt = 1 / gains.mean()
    # No tone takes more than the whole power of a simple assignment, or carries more than a floor.
    in_turn = np.arange(tones) % users == np.arange(users)[:, None]
    enough = _water_filled(gains, floors, in_turn).sum()
    most = np.minimum(floors[:, None], np.log1p(gains * enough))
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": cap, "limits/gap": GAP, "limits/memory": 2000})
    x, rates, powers = (np.empty(gains.shape, object) for _ in range(3))
    for at in np.ndindex(gains.shape):
        x[at], rates[at] = model.addVar(vtype="B"), model.addVar(ub=most[at])
        powers[at] = model.addVar(obj=1)
        model.addCons(rates[at] <= float(most[at]) * x[at])
        model.addCons(scip.exp(rates[at]) - 1 <= float(gains[at] * watt) * powers[at])
    for column in x.T:
        model.addCons(scip.quicksum(column) <= 1)
    for row, floor in zip(rates, floors, strict=True):
        model.addCons(scip.quicksum(row) >= floor)
    model.optimize()
    bound = watt * max(model.getDualbound(), 0)
    if not model.getNSols():
        return None, bound
    chosen = np.vectorize(model.getVal)(x).round()
    return {"x": chosen, "p": _water_filled(gains, floors, chosen > 0)}, bound


def _water_filled(gains: np.ndarray, floors: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Return the least powers that reach each floor, in nats, on the chosen tones."""
    powers = np.zeros(gains.shape)
    for row, gain, floor, own in zip(powers, gains, floors, chosen, strict=True):
        logs = np.log(gain[own])
        ends = -logs.max(), floor + 1 - logs.max()
        level = brentq(
            lambda x, logs, floor: (x + logs).clip(0).sum() - floor, *ends, (logs, floor)
        )
        row[own] = (np.exp(level) - 1 / gain[own]).clip(0)
    return powers
