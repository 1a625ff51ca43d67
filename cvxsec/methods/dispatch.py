"""``solve``: one entrance to every method."""

import importlib
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeGuard, overload

from cvxsec.methods.options import check_options, options_of
from cvxsec.model import checks
from cvxsec.model.problem import Problem, require_problem
from cvxsec.model.solution import Outcome, Solution
from cvxsec.solving.solvers import DEFAULT_SOLVER, solver_name

if TYPE_CHECKING:
    from cvxsec.rate_models.problem import RateProblem
    from cvxsec.rate_models.solution import RateSolution

# Each name is a module of this package, loaded on first use. The module's ``run`` takes the
# problem and the split, and its keyword-only arguments are the method's options.
METHODS = ("optimal", "mm", "heuristic", "no-jamming", "ellipsoid")


@overload
def solve(
    problem: Problem,
    method: str = ...,
    alpha2: float | None = ...,
    solver: str = ...,
    **options: Any,
) -> Solution: ...
@overload
def solve(
    problem: "RateProblem", method: str = ..., *, solver: str = ..., **options: Any
) -> "RateSolution": ...
def solve(
    problem: "Problem | RateProblem",
    method: str = "optimal",
    alpha2: float | None = None,
    solver: str = DEFAULT_SOLVER,
    **options: Any,
) -> "Solution | RateSolution":
    """Solve the paper's problem, or a model of your own.

    Args:
        problem: A ``Problem``, which gives a ``Solution``, or a ``RateProblem``, which gives a
            ``RateSolution``.
        method: ``"optimal"`` or ``"mm"``. For a ``Problem`` also ``"heuristic"``, ``"no-jamming"``
            or ``"ellipsoid"``.
        alpha2: A ``Problem``'s time split, or ``None`` to optimise it.
        solver: ``"CLARABEL"``, ``"ECOS"``, ``"SCS"``, another installed CVXPY solver, or
            ``"closed-form"``. ``optimal`` and ``ellipsoid`` use none.
        **options: The method's own options. One that it cannot honour is an error. For a
            ``RateProblem``, ``"optimal"`` takes ``gap``, ``time_limit``, ``max_nodes``,
            ``progress``, and ``verbose=True`` to print the solver's log.

    Raises:
        InputError: An argument cannot be used.
        SolverError: No solver gave an answer that passed the checks.
    """
    if is_own_model(problem):
        from cvxsec.methods import own_model

        return own_model.solve(problem, method, alpha2, solver, options)
    problem = require_problem(problem)
    method = checks.choice(method, "method", METHODS)
    if alpha2 is not None:
        alpha2 = checks.fraction(alpha2, "alpha2")
    if solver != DEFAULT_SOLVER:
        solver = solver_name(solver)
    check_options(options, method, METHODS, _function)
    run = _function(method)
    arguments = {"solver": solver, **options} if "solver" in options_of(run) else options
    began = time.perf_counter()
    outcome = run(problem, alpha2, **arguments)
    seconds = time.perf_counter() - began
    return Solution(problem, method, {"alpha2": alpha2, **arguments}, seconds, outcome)


def is_own_model(problem: object) -> "TypeGuard[RateProblem]":
    """Whether something is a ``RateProblem``. That needs no CVXPY, which takes a second to load."""
    module = sys.modules.get("cvxsec.rate_models.problem")
    return module is not None and isinstance(problem, module.RateProblem)


@cache
def _function(method: str) -> Callable[..., Outcome]:
    module = importlib.import_module(f"cvxsec.methods.{method.replace('-', '_')}")
    run: Callable[..., Outcome] = module.run
    return run
