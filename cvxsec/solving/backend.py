"""The one place that calls a CVXPY solver: its name, its limits and Ctrl-C."""

import signal
import threading
from collections.abc import Iterable
from contextlib import nullcontext
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats

from cvxsec.errors import InputError, SolverError
from cvxsec.model import checks

TIME_LIMIT = 600.0
"""The most seconds that one call may take. The iteration limits nearly always come first."""

_METHOD = "cvxsec"
_ECOS_INTERRUPTED, _SCS_INTERRUPTED = -4, -5
_MOST_PARAMETERS = 4000

# These solvers put in a Ctrl-C handler of their own, and put back the one that they found. If two
# calls overlap, the last to end can put back the other's for good. So threads take turns.
_CATCH_CTRL_C = ("ECOS", "ECOS_BB", "SCS")
_TURN = threading.RLock()

# A weight on the objective and further settings, tried in turn while the solver itself says that it
# stalled. With costs near one, ECOS often stops a digit or two short of its tolerance. Clarabel's
# equilibration slows it down on a problem that is already scaled.
_ATTEMPTS: dict[str, list[tuple[float, dict[str, Any]]]] = {
    "ECOS": [(1000.0, {}), (30.0, {}), (1.0, {})],
    "SCS": [(1.0, {}), (1.0, {"normalize": False}), (100.0, {"acceleration_lookback": 0})],
    "CLARABEL": [
        (10.0, {"equilibrate_enable": False}),
        (100.0, {}),
        (10.0, {"equilibrate_enable": False, "min_switch_step_length": 1e-2}),
    ],
}


@cache
def fit_solvers() -> tuple[str, ...]:
    """Return the installed solvers that have exponential and second-order cones."""
    return tuple(name for name in cp.installed_solvers() if _fits(name))


@cache
def semidefinite_solvers() -> tuple[str, ...]:
    """Return those of them that have the semidefinite cone too."""
    return tuple(name for name in fit_solvers() if _fits(name, semidefinite=True))


@cache
def _fits(solver: str, semidefinite: bool = False) -> bool:
    """Whether CVXPY has this solver, and can hand it each kind of cone."""
    x = cp.Variable(3)
    cones: list[cp.Constraint] = [cp.ExpCone(x[0], x[1], x[2]), cp.SOC(x[0], x[1:])]
    if semidefinite:
        cones.append(cp.diag(x) >> 0)
    try:
        cp.Problem(cp.Minimize(x[0]), cones).get_problem_data(solver)
    except cp.SolverError:
        return False
    return True


def fit_solver(solver: Any, others: Iterable[str] = ()) -> str:
    """Return CVXPY's name for a solver that can be used, or say why it cannot."""
    name = solver.strip().upper() if isinstance(solver, str) else ""
    if name in cp.settings.SOLVERS and _fits(name):
        return name
    choices = [*fit_solvers(), *others]
    if name not in cp.settings.SOLVERS:
        return checks.choice(solver, "solver", choices)
    if name in cp.installed_solvers():
        fault = "lacks the exponential and second-order cones that these problems need."
    elif name == "ECOS":
        fault = (
            "is not installed. Get it with `pip install ecos`; "
            "from Python 3.13 on, that needs a C compiler."
        )
    else:
        fault = "is not installed. See https://www.cvxpy.org/install/ for how to get it."
    raise InputError(f"The solver {name} {fault} The choices are {', '.join(choices)}.")


def call(problem: cp.Problem, solver: str, seconds: float = TIME_LIMIT, once: bool = False) -> str:
    """Run a solver within its limits, and return the status that it claims.

    To run it only ``once`` is quicker, and keeps what was compiled for another solver.
    """
    if once:
        problem = cp.Problem(problem.objective, problem.constraints)
    try:
        with np.errstate(all="ignore"):  # CVXPY evaluates the objective at any answer.
            problem.solve(method=_METHOD, solver=solver, once=once, **_settings(solver, seconds))
    except (cp.SolverError, ArithmeticError, ValueError) as error:
        raise SolverError(f"{solver} failed: {error}") from error
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Clarabel's, which cannot be imported.
            raise
        raise SolverError(f"{solver} failed: {error}") from None
    return str(problem.status)


def _settings(solver: str, seconds: float) -> dict[str, Any]:
    """Ask for more than the default accuracy, and for the last point if that is out of reach."""
    seconds = min(seconds, TIME_LIMIT)
    if solver == "CLARABEL":
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)
        return {"max_iter": 200, "time_limit": seconds, "accept_unknown": True, **accuracy}
    if solver in ("ECOS", "ECOS_BB"):
        # ECOS hides a Ctrl-C that arrives once its looser tolerances are met, so it gets none.
        names = ("abstol", "reltol", "feastol")
        accuracy = {name + suffix: 1e-9 for name in names for suffix in ("", "_inacc")}
        return {"max_iters": 200, **accuracy}
    if solver == "SCS":
        return {"max_iters": 20_000, "time_limit_secs": seconds, "eps_abs": 1e-9, "eps_rel": 1e-9}
    if solver == "MOSEK":
        return {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}}
    if solver == "COPT":
        return {"TimeLimit": seconds}
    return {}  # The remaining interior-point solvers limit their own iterations.


def _solve(problem: cp.Problem, solver: str, once: bool, **settings: Any) -> None:
    """Do what ``Problem.solve`` does, with a look at the solver's own exit code on the way."""
    # DPP's tables grow with the product of the variables and the parameters.
    large = once or sum(parameter.size for parameter in problem.parameters()) > _MOST_PARAMETERS
    data, chain, inverse = problem.get_problem_data(solver, ignore_dpp=large, solver_opts=settings)
    for weight, changes in _ATTEMPTS.get(solver, [(1.0, {})]):
        weighted = data | {key: data[key] * weight for key in ("c", "P") if key in data}
        with _TURN if solver in _CATCH_CTRL_C else nullcontext():
            raw = chain.solve_via_data(
                problem, weighted, warm_start=solver == "SCS", solver_opts=settings | changes
            )
            _pass_on_ctrl_c(raw)
        if not _stalled(solver, raw, weight):
            break
    solution = chain.invert(raw, inverse)
    if solution.status in cp.settings.ERROR:
        raise cp.SolverError("it ran into numerical trouble")
    for key, dual in solution.dual_vars.items():
        several = isinstance(dual, list)  # A cone has a dual for each of its arguments.
        solution.dual_vars[key] = [part / weight for part in dual] if several else dual / weight
    problem.unpack(solution)
    solution.opt_val = problem.value  # The objective as it was declared, without the weight.
    # ``unpack_results`` would fill this in, but warns of each inexact answer, which callers judge.
    problem._solver_stats = SolverStats.from_dict(solution.attr, solver)


def _pass_on_ctrl_c(raw: Any) -> None:
    """Raise again a Ctrl-C that ECOS or SCS caught, in the main thread too if this is another."""
    info = raw.get("info", {}) if isinstance(raw, dict) else {}
    if info.get("exitFlag") == _ECOS_INTERRUPTED or info.get("status_val") == _SCS_INTERRUPTED:
        if threading.current_thread() is not threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        raise KeyboardInterrupt


def _stalled(solver: str, raw: Any, weight: float) -> bool:
    """Whether a solver gave up far from an answer."""
    if solver == "CLARABEL":
        return str(raw.status) in ("InsufficientProgress", "NumericalError")
    info = raw.get("info", {}) if isinstance(raw, dict) else {}
    if info.get("exitFlag", 0) < 0:
        if not max(info["pres"], info["dres"], info["gap"] / weight) < 1e-5:
            return True
        info["exitFlag"] = 10  # ECOS's own code for "close to optimal".
    return solver == "SCS" and max(info["res_pri"], info["res_dual"]) > 1e-7


cp.Problem.register_solve(_METHOD, _solve)
