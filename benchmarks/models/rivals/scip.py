"""A sum-rate case handed whole to a global solver."""

import numpy as np
import pyscipopt as scip

from benchmarks.models.contest import GAP, Answer, Case
from benchmarks.models.rivals.links import Links


def solve(case: Case, cap: float) -> Answer:
    links, model = Links(case), scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": cap, "limits/gap": GAP, "limits/memory": 2000})
    u = [model.addVar(lb=0, ub=1) for _ in links.upper]

    def dot(row: np.ndarray) -> scip.Expr:
        return scip.quicksum(float(gain) * each for gain, each in zip(row, u, strict=True))

    rates = [model.addVar(lb=0, ub=float(np.log1p(gain))) for gain in np.diag(links.total)]
    for rate, total, cross in zip(rates, links.total, links.cross, strict=True):
        model.addCons(rate <= scip.log(1 + dot(total)) - scip.log(1 + dot(cross)))
    for row, limit in zip(links.rows, links.limits, strict=True):
        model.addCons(dot(row) <= limit)
    weighted = (float(weight) * rate for weight, rate in zip(links.weights, rates, strict=True))
    model.setObjective(scip.quicksum(weighted), "maximize")
    model.optimize()
    if not model.getNSols():
        return Answer(None)
    powers = links.powers(np.array([model.getVal(each) for each in u]))
    return Answer(powers, 1 - model.getObjVal() / model.getDualbound())
