"""Heuristic successive optimisation: Algorithm 3 and its Type II form (Section IV-C)."""

import numpy as np

from cvxsec.methods import splits
from cvxsec.methods.relaxed import fill_water, transfer_power
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import Evaluation, project
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome
from cvxsec.model.status import Status
from cvxsec.solving.solvers import Solvers


def run(problem: Problem, alpha2: float | None, *, solver: str, fallback: bool = True) -> Outcome:
    """Choose p_PT, then p_J, then p_IT, at the given split or at the best one."""
    solvers = Solvers(solver, fallback)
    p_pt = transfer_power(problem, solvers)
    transferred_by = solvers.current
    results: dict[float, tuple[Evaluation, str]] = {}

    def rate_at(split: float) -> float:
        p_j = equal_jamming(problem, split, p_pt)
        p_it = fill_water(problem, p_j, problem.source_power, solvers)
        result = Evaluation(problem, project(problem, split, p_pt * (split < 1), p_it, p_j))
        results[split] = result, solvers.current
        return result.rate

    if alpha2 is None:
        rates = {1.0: rate_at(1.0)} | splits.search(rate_at, splits.GRID, resolution=0.01)
    else:
        rates = {alpha2: rate_at(alpha2)}
    best, filled_by = results[max(rates, key=rates.__getitem__)]
    history = [
        {"iteration": 0, "rate": 0.0, "solver": transferred_by, "step": "power transfer"},
        {"iteration": 1, "rate": best.rate, "solver": filled_by, "step": "water-filling"},
    ]
    tried = splits.rows(rates) if alpha2 is None else ()
    return Outcome(
        best.allocation, Status.FINISHED, history, solver, splits=tried, fallbacks=solvers.fallbacks
    )


def equal_jamming(problem: Problem, alpha2: float, p_pt: Vector) -> Vector:
    """Share the harvest equally, up to the peak.

    Type I jams the sub-carriers that pass Lemma 1, and Type II jams them all.
    """
    k = problem.coefficients
    jammed = k.d > k.c if problem.receiver == "I" else np.ones(problem.subcarriers, dtype=bool)
    if alpha2 == 0:
        return np.zeros(problem.subcarriers)
    total = (1 - alpha2) * float(k.harvest @ p_pt) / alpha2
    share = total / max(int(np.count_nonzero(jammed)), 1)
    return np.where(jammed, min(share, problem.jammer_peak), 0.0)
