"""The benchmark without cooperative jamming (Section V)."""

import numpy as np

from cvxsec.methods.relaxed import fill_water
from cvxsec.model.evaluator import Evaluation, project
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome
from cvxsec.model.status import Status
from cvxsec.solving.solvers import Solvers


def run(problem: Problem, alpha2: float | None, *, solver: str, fallback: bool = True) -> Outcome:
    """Water-fill with the jammer off, over the whole block unless a split is given.

    At a given split the source is silent in the first slot, and spends all its energy in the
    second.
    """
    solvers, off = Solvers(solver, fallback), np.zeros(problem.subcarriers)
    alpha2 = 1.0 if alpha2 is None else alpha2
    all_peaks = problem.subcarriers * problem.source_peak
    budget = min(problem.source_power / alpha2, all_peaks) if alpha2 else 0.0
    allocation = project(problem, alpha2, off, fill_water(problem, off, budget, solvers), off)
    rate = Evaluation(problem, allocation).rate
    history = [{"iteration": 0, "rate": rate, "solver": solvers.current, "step": "water-filling"}]
    return Outcome(allocation, Status.FINISHED, history, solver, fallbacks=solvers.fallbacks)
