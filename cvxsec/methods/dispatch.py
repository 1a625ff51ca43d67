"""``solve``: one entrance to every method."""

import importlib
import inspect
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.problem import Problem, require_problem
from cvxsec.model.solution import Outcome, Solution

# Each name is a module of this package, loaded on first use. The module's ``run`` takes the
# problem and the split, and its keyword-only arguments are the method's options.
METHODS = ("optimal", "mm", "heuristic", "no-jamming", "ellipsoid")

DEFAULT_SOLVER = "CLARABEL"


def solve(
    problem: Problem,
    method: str = "optimal",
    alpha2: float | None = None,
    solver: str = DEFAULT_SOLVER,
    **options: Any,
) -> Solution:
    """Maximise the secrecy rate.

    Args:
        problem: What to solve.
        method: ``"optimal"``, ``"mm"``, ``"heuristic"``, ``"no-jamming"`` or ``"ellipsoid"``.
        alpha2: The time split, or ``None`` to optimise it.
        solver: ``"CLARABEL"``, ``"ECOS"``, ``"SCS"``, another installed CVXPY solver, or
            ``"closed-form"``. ``optimal`` and ``ellipsoid`` use none.
        **options: The method's own options. One that it cannot honour is an error.

    Raises:
        InputError: An argument cannot be used.
        SolverError: No solver gave an answer that passed the checks.
    """
    require_problem(problem)
    method = checks.choice(method, "method", METHODS)
    if alpha2 is not None:
        alpha2 = checks.fraction(alpha2, "alpha2")
    if solver != DEFAULT_SOLVER:
        from cvxsec.solving.solvers import solver_name  # CVXPY takes a second to load.

        solver = solver_name(solver)
    run, accepted = _method(method)
    for name in options:
        if name not in accepted:
            raise InputError(_refusal(method, name))
    arguments = {"solver": solver, **options} if "solver" in accepted else options
    began = time.perf_counter()
    outcome = run(problem, alpha2, **arguments)
    seconds = time.perf_counter() - began
    return Solution(problem, method, {"alpha2": alpha2, **arguments}, seconds, outcome)


@cache
def _method(name: str) -> tuple[Callable[..., Outcome], tuple[str, ...]]:
    """Return a method's function and the names of its options."""
    run = importlib.import_module(f"cvxsec.methods.{name.replace('-', '_')}").run
    parameters = inspect.signature(run).parameters.values()
    return run, tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)


def _refusal(method: str, option: str) -> str:
    others = [repr(name) for name in METHODS if option in _method(name)[1]]
    own = ", ".join(name for name in _method(method)[1] if name != "solver")
    if others:
        hint = f" Use method {' or '.join(others)} for it."
    else:
        hint = checks.suggestion(option, ["method", "alpha2", "solver", *_method(method)[1]])
    return f"Method {method!r} cannot honour {option}=.{hint} Its options are {own}."
