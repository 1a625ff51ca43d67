"""``solve`` for a ``RateProblem``."""

from collections.abc import Callable, Mapping
from typing import Any

from cvxsec.errors import InputError
from cvxsec.methods.options import check_options
from cvxsec.model import checks
from cvxsec.rate_models.certify import certify
from cvxsec.rate_models.problem import RateProblem
from cvxsec.rate_models.settings import Settings
from cvxsec.rate_models.solution import RateSolution

_METHODS: dict[str, Callable[..., Any]] = {"optimal": Settings, "mm": RateProblem.solve}


def solve(
    model: RateProblem, method: str, alpha2: Any, solver: str, options: Mapping[str, Any]
) -> RateSolution:
    """Check the options, and run a method."""
    method = checks.choice(method, "method for a RateProblem", _METHODS)
    if alpha2 is not None:
        raise InputError(
            "A RateProblem has its split in its own expressions, so it cannot honour alpha2=. "
            "For the paper's model, pass it to cvxsec.declare."
        )
    check_options(options, method, _METHODS, _METHODS.__getitem__, " for a RateProblem")
    if method == "mm":
        return model.solve(solver, **options)
    return model._with_usage(certify(model._read(), solver, Settings(**options)))
