"""The nonconvex problem, with a free split, handed whole to a global solver."""

import numpy as np
import pyscipopt as scip

from cvxsec import Allocation, Problem
from cvxsec.model.evaluator import LN2, project


def solve(problem: Problem, seconds: float) -> tuple[Allocation, float, float]:
    """Return SCIP's answer made feasible, the rate that it claimed, and its upper bound."""
    a, b, c, d, harvest = problem.coefficients
    peak = problem.source_peak
    # Each power runs from 0 to 1. The jammer's unit is the most that it could ever harvest.
    unit_y = min(problem.jammer_peak, peak * harvest.sum())
    model = scip.Model()
    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.setParam("limits/memory", 2000)
    alpha2, rate = model.addVar(lb=0, ub=1), model.addVar(lb=0)
    pt, it, j = ([model.addVar(lb=0, ub=1) for _ in a] for _ in range(3))
    terms = []
    for n in range(a.size):
        x, y = peak * it[n], unit_y * j[n]
        terms.append(model.addVar(lb=0, ub=float(np.log1p(a[n] * peak))))
        heard = scip.log(1 + a[n] * x + c[n] * y) - (scip.log(1 + c[n] * y) if c[n] else 0)
        leaked = scip.log(1 + b[n] * x + d[n] * y) - scip.log(1 + d[n] * y)
        model.addCons(terms[n] <= heard - leaked)
    total = scip.quicksum
    model.addCons((1 - alpha2) * total(pt) + alpha2 * total(it) <= problem.source_power / peak)
    stored = total(gain * peak / unit_y * power for gain, power in zip(harvest, pt, strict=True))
    model.addCons(alpha2 * total(j) <= (1 - alpha2) * stored)
    model.addCons(rate <= alpha2 * total(terms) / LN2)
    model.setObjective(rate, "maximize")
    model.optimize()
    if not model.getNSols():
        return Allocation(1, 0 * a, 0 * a, 0 * a), np.nan, model.getDualbound()
    pt, it, j = (np.array([model.getVal(v) for v in group]) for group in (pt, it, j))
    split = min(model.getVal(alpha2), 1.0)
    point = project(problem, split, peak * pt, peak * it, unit_y * j)
    return point, model.getObjVal(), model.getDualbound()
