"""SLSQP, and IPOPT through CVXPY's ``nlp=True``, with exact derivatives on a scaled problem."""

import contextlib
import itertools
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.models.contest import Answer, Case, value
from benchmarks.models.rivals.links import Links
from benchmarks.models.rivals.tones import Tones

STARTS = 20
KNEE = 1e-4

Scaled = Links | Tones
Descent = Callable[[np.ndarray], np.ndarray]


def paths(scaled: type[Scaled]) -> dict[str, Callable[[Case], Answer]]:
    solvers = {f"SLSQP, {STARTS} starts": (slsqp, STARTS)}
    if "IPOPT" in cp.installed_solvers():
        solvers |= {"IPOPT": (ipopt, 1), f"IPOPT, {STARTS} starts": (ipopt, STARTS)}
    else:
        print("IPOPT is left out, since cyipopt is not installed.")
    return {name: partial(best_of, scaled, *each) for name, each in solvers.items()}


def best_of(
    scaled: type[Scaled], solver: Callable[[Scaled], Descent], starts: int, case: Case
) -> Answer:
    """Start from equal powers, and then at random."""
    problem, rng = scaled(case), np.random.default_rng(0)
    descend, size = solver(problem), problem.upper.size
    points = [np.full(size, 0.5), *rng.random((starts - 1, size))]
    found = [problem.powers(descend(start)) for start in points]
    return Answer(max(found, key=partial(value, case)))


def slsqp(problem: Scaled) -> Descent:
    """Every other start works in log(1 + u / KNEE), which does better under strong jamming."""
    in_logs = itertools.cycle([False, True])

    def descend(start: np.ndarray) -> np.ndarray:
        logs = next(in_logs)

        def inward(u: np.ndarray) -> np.ndarray:
            return np.log1p(u / KNEE) if logs else u

        def outward(z: np.ndarray) -> np.ndarray:
            return KNEE * np.expm1(z) if logs else z

        def stretch(z: np.ndarray) -> np.ndarray | float:
            return KNEE * np.exp(z) if logs else 1.0

        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            objective, slope = problem.objective(outward(z))
            return -objective, -slope * stretch(z)

        slack = {
            "type": "ineq",
            "fun": lambda z: problem.limits - problem.rows @ outward(z),
            "jac": lambda z: -problem.rows * stretch(z),
        }
        answer = minimize(
            loss,
            inward(start),
            jac=True,
            method="SLSQP",
            bounds=Bounds(0, inward(problem.upper)),
            constraints=[slack] if problem.limits.size else [],
            options={"maxiter": 500},
        )
        return outward(answer.x)

    return descend


def ipopt(problem: Scaled) -> Descent:
    u = cp.Variable(problem.upper.size, bounds=[0, problem.upper])
    rows = [problem.rows @ u <= problem.limits] if problem.limits.size else []
    declared = cp.Problem(cp.Maximize(problem.expression(u)), rows)

    def descend(start: np.ndarray) -> np.ndarray:
        u.value = start
        with contextlib.suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            declared.solve(nlp=True, solver=cp.IPOPT, print_level=0, sb="yes", max_iter=1000)
        return start if u.value is None else u.value

    return descend
