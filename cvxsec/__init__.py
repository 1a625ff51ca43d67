"""Secure wireless power allocation with convex models.

Names load on first use, so that importing the package, and ``cvxsec --help``, are immediate.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cvxsec.convex.rates import rate as rate
    from cvxsec.errors import CvxsecError as CvxsecError
    from cvxsec.errors import InfeasibleError as InfeasibleError
    from cvxsec.errors import InputError as InputError
    from cvxsec.errors import NoFeasiblePointError as NoFeasiblePointError
    from cvxsec.errors import SolverError as SolverError
    from cvxsec.errors import SolverWarning as SolverWarning
    from cvxsec.errors import UnboundedError as UnboundedError
    from cvxsec.methods.dispatch import solve as solve
    from cvxsec.methods.rate_problem import RateProblem as RateProblem
    from cvxsec.model.allocation import Allocation as Allocation
    from cvxsec.model.allocation import Multipliers as Multipliers
    from cvxsec.model.channels import Channels as Channels
    from cvxsec.model.evaluator import evaluate as evaluate
    from cvxsec.model.problem import Problem as Problem
    from cvxsec.model.rate_solution import RateSolution as RateSolution
    from cvxsec.model.scenario import Scenario as Scenario
    from cvxsec.model.solution import Solution as Solution

_HOMES = {
    "Allocation": "model.allocation",
    "Channels": "model.channels",
    "CvxsecError": "errors",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "Multipliers": "model.allocation",
    "NoFeasiblePointError": "errors",
    "Problem": "model.problem",
    "RateProblem": "methods.rate_problem",
    "RateSolution": "model.rate_solution",
    "Scenario": "model.scenario",
    "Solution": "model.solution",
    "SolverError": "errors",
    "SolverWarning": "errors",
    "UnboundedError": "errors",
    "evaluate": "model.evaluator",
    "rate": "convex.rates",
    "solve": "methods.dispatch",
}
_MODULES = ("closed_form", "convex", "io", "plots", "studies", "units", "validation")

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"cvxsec.{name}")
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"cvxsec.{_HOMES[name]}"), name)
        return globals()[name]
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("cvxsec")
    raise AttributeError(f"module 'cvxsec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES]
