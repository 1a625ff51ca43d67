"""What both methods do before and after their work."""

import time
from typing import Any

from cvxsec.errors import InputError, SolverError
from cvxsec.model import checks
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.mm.runs import Best, Runs
from cvxsec.rate_models.solution import RateSolution
from cvxsec.solving import backend
from cvxsec.solving.solvers import Solvers, solver_name


def solvers_for(model: Model, solver: str, fallback: bool, deadline: float) -> Solvers:
    """Check that a solver can take the model's surrogate."""
    solver = solver_name(solver)
    semidefinite = model.form.is_semidefinite
    solvers = Solvers(
        solver, fallback, has_closed_form=False, deadline=deadline, semidefinite=semidefinite
    )
    if semidefinite and solver not in backend.semidefinite_solvers():
        raise InputError(
            f"The solver {solver} has no semidefinite cone, which covariances and functions of "
            f"matrices need. The choices are {', '.join(backend.semidefinite_solvers())}."
        )
    return solvers


def local_solution(runs: Runs, best: Best, method: str, began: float) -> RateSolution:
    """Return the result of MM."""
    history = [row | {"rate": runs.model.value_of(row["rate"])} for row in best.run.history]
    details = {"_history": history, "_starts": best.starts, "method": method}
    return hand_over(runs, runs.model.rounded(best.run.point), best.status, began, **details)


def hand_over(runs: Runs, x: Vector, status: Status, began: float, **details: Any) -> RateSolution:
    """Have the evaluator judge a point, and give the user's variables its values."""
    model, solvers, score = runs.model, runs.solvers, runs.model.judge(x)
    if not score.feasible:
        raise SolverError(f"The method gave a point that breaks {', '.join(score.broken)}.")
    powers = {name: checks.frozen(value) for name, value in model.space.split(x.copy()).items()}
    for variable in model.space.variables:
        variable.save_value(powers[variable.name()].copy())
    seconds = time.perf_counter() - began
    return RateSolution(
        score.value, powers, status, solvers.asked, solvers.fallbacks, seconds, **details
    )
