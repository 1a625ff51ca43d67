"""What a careful researcher writes today: the paper's MM, well scaled, rebuilt at each step.

It uses cvxsec only to hold the problem and to make each answer feasible.
"""

import contextlib
import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from cvxsec import Allocation, Problem, evaluate
from cvxsec.model.evaluator import project


def solve(problem: Problem) -> Allocation:
    """Search log10(1 − α2) to 1e-3, with MM at each split."""
    found = []

    def loss(exponent: float) -> float:
        found.append(evaluate(problem, _mm(problem, 1 - 10**exponent)))
        return -found[-1].rate

    minimize_scalar(loss, bounds=(-5, 0), method="bounded", options={"xatol": 1e-3})
    return max(found, key=lambda each: each.rate).allocation


def _mm(problem: Problem, alpha2: float) -> Allocation:
    point = _start(problem, alpha2)
    rate = evaluate(problem, point).rate
    for _ in range(200):
        following = _step(problem, point)
        rise = evaluate(problem, following).rate - rate
        if rise > 0:
            point, rate = following, rate + rise
        if rise <= 1e-4 * rate:
            break
    return point


def _start(problem: Problem, alpha2: float) -> Allocation:
    a, b, c, d, harvest = problem.coefficients
    power, peak = problem.source_power, problem.source_peak
    p_pt = np.empty(a.size)
    p_pt[np.argsort(-harvest)] = (power - peak * np.arange(a.size)).clip(0, peak)
    p_j = (d > c) * (1 - alpha2) / alpha2 * (harvest @ p_pt) / max((d > c).sum(), 1)
    used = a / (1 + c * p_j) > b / (1 + d * p_j)
    return project(problem, alpha2, p_pt, used * power / max(used.sum(), 1), p_j)


def _step(problem: Problem, at: Allocation) -> Allocation:
    """Each log's argument is over its value now, each power in its unit, and each budget 1."""
    a, b, c, d, harvest = problem.coefficients
    alpha2, x0, y0, peak = at.alpha2, at.p_it, at.p_j, problem.source_peak
    at_d, at_e, overheard = 1 + a * x0 + c * y0, 1 + d * y0, 1 + b * x0 + d * y0
    unit_x, unit_y = np.minimum(peak, at_d / a), np.minimum(problem.jammer_peak, at_e / d)
    u_pt, u_it, u_j = (cp.Variable(a.size, nonneg=True) for _ in range(3))
    p_pt, x, y = peak * u_pt, cp.multiply(unit_x, u_it), cp.multiply(unit_y, u_j)
    surrogate = (
        cp.sum(
            cp.log(
                1 / at_d
                + cp.multiply(a * unit_x / at_d, u_it)
                + cp.multiply(c * unit_y / at_d, u_j)
            )
        )
        + cp.sum(cp.log(1 / at_e + cp.multiply(d * unit_y / at_e, u_j)))
        - (b / overheard * unit_x) @ u_it
        - ((c / (1 + c * y0) + d / overheard) * unit_y) @ u_j
    )
    most_harvest = (1 - alpha2) * peak * harvest.sum()
    constraints = [
        ((1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(x)) / problem.source_power <= 1,
        (alpha2 * cp.sum(y) - (1 - alpha2) * harvest @ p_pt) / most_harvest <= 0,
        u_pt <= 1,
        x / peak <= 1,
        y / problem.jammer_peak <= 1,
    ]
    with contextlib.suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Maximize(surrogate), constraints).solve(solver=cp.CLARABEL)
    return at if x.value is None else project(problem, alpha2, p_pt.value, x.value, y.value)
