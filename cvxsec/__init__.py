"""Secure wireless power allocation with convex models.

Names load on first use, so that importing the package, and ``cvxsec --help``, are immediate.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cvxsec.errors import CvxsecError as CvxsecError
    from cvxsec.errors import InfeasibleError as InfeasibleError
    from cvxsec.errors import InputError as InputError
    from cvxsec.errors import ModelWarning as ModelWarning
    from cvxsec.errors import NoFeasiblePointError as NoFeasiblePointError
    from cvxsec.errors import SolverError as SolverError
    from cvxsec.errors import SolverWarning as SolverWarning
    from cvxsec.errors import UnboundedError as UnboundedError
    from cvxsec.methods.dispatch import solve as solve
    from cvxsec.model.allocation import Allocation as Allocation
    from cvxsec.model.allocation import Multipliers as Multipliers
    from cvxsec.model.channels import Channels as Channels
    from cvxsec.model.evaluator import evaluate as evaluate
    from cvxsec.model.problem import Problem as Problem
    from cvxsec.model.scenario import Scenario as Scenario
    from cvxsec.model.solution import Solution as Solution
    from cvxsec.rate_models.atoms import Covariance as Covariance
    from cvxsec.rate_models.atoms import Share as Share
    from cvxsec.rate_models.atoms import logistic_harvest as logistic_harvest
    from cvxsec.rate_models.atoms import mimo_rate as mimo_rate
    from cvxsec.rate_models.atoms import rate as rate
    from cvxsec.rate_models.beams import beam as beam
    from cvxsec.rate_models.paper import declare as declare
    from cvxsec.rate_models.problem import RateProblem as RateProblem
    from cvxsec.rate_models.solution import RateSolution as RateSolution

_HOMES = {
    "Allocation": "model.allocation",
    "Channels": "model.channels",
    "Covariance": "rate_models.atoms",
    "CvxsecError": "errors",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "ModelWarning": "errors",
    "Multipliers": "model.allocation",
    "NoFeasiblePointError": "errors",
    "Problem": "model.problem",
    "RateProblem": "rate_models.problem",
    "RateSolution": "rate_models.solution",
    "Scenario": "model.scenario",
    "Share": "rate_models.atoms",
    "Solution": "model.solution",
    "SolverError": "errors",
    "SolverWarning": "errors",
    "UnboundedError": "errors",
    "beam": "rate_models.beams",
    "declare": "rate_models.paper",
    "evaluate": "model.evaluator",
    "logistic_harvest": "rate_models.atoms",
    "mimo_rate": "rate_models.atoms",
    "rate": "rate_models.atoms",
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
