"""A method's options, and the refusal of any other."""

import inspect
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from cvxsec.errors import InputError
from cvxsec.model import checks


@cache
def options_of(run: Callable[..., Any]) -> tuple[str, ...]:
    """Return the names that a function takes by keyword only."""
    parameters = inspect.signature(run).parameters.values()
    return tuple(each.name for each in parameters if each.kind is each.KEYWORD_ONLY)


def check_options(
    given: Iterable[str],
    method: str,
    methods: Iterable[str],
    function_of: Callable[[str], Callable[..., Any]],
    subject: str = "",
) -> None:
    """Refuse an option that a method lacks, and name the methods that have it."""
    accepted = options_of(function_of(method))
    for option in given:
        if option in accepted:
            continue
        if others := [repr(name) for name in methods if option in options_of(function_of(name))]:
            hint = f" Use method {' or '.join(others)} for it."
        else:
            hint = checks.suggestion(option, ["method", "alpha2", "solver", *accepted])
        own = ", ".join(name for name in accepted if name != "solver")
        raise InputError(
            f"Method {method!r} cannot honour {option}={subject}.{hint} Its options are {own}."
        )
