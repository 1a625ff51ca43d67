"""``solve`` for a ``RateProblem``."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from cvxsec.errors import InputError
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
    for name in options:
        if name not in _options(method):
            others = [repr(other) for other in _METHODS if name in _options(other)]
            hint = (
                f" Use method {others[0]} for it."
                if others
                else checks.suggestion(name, _options(method))
            )
            raise InputError(
                f"Method {method!r} cannot honour {name}= for a RateProblem.{hint} "
                f"Its options are {', '.join(_options(method))}."
            )
    if method == "mm":
        return model.solve(solver, **options)
    return model._with_usage(certify(model._read(), solver, Settings(**options)))


def _options(method: str) -> list[str]:
    parameters = inspect.signature(_METHODS[method]).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
