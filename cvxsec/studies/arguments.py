"""What a user's scheme is called with: the problem, and whatever else it names."""

import functools
import inspect
from collections.abc import Callable, Collection
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np

from cvxsec.errors import InputError

OFFERED = ("rng", "scenario", "trial")

_BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


class Signature(NamedTuple):
    """The parameters that a scheme names beside the problem."""

    takes_problem: bool
    required: tuple[str, ...]
    optional: tuple[str, ...]
    wrapped: bool
    """Whether a decorator stands in front, which may supply a parameter itself."""


def signature(function: Callable[..., Any], has_problem: bool) -> Signature:
    """Read a scheme's parameters. One that ``functools.partial`` has fixed stays as it is."""
    try:
        parameters = list(inspect.signature(function, follow_wrapped=False).parameters.values())
        wrapped = any(p.kind is Parameter.VAR_KEYWORD for p in parameters)
        if wrapped:
            parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # A compiled function may not say.
        return Signature(has_problem, (), (), True)
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    named = [p for p in parameters if p.kind in _BY_NAME and p.name not in fixed]
    required = [p.name for p in named if p.default is p.empty]
    optional = [p.name for p in named if p.default is not p.empty]
    first = parameters[0].name if parameters and parameters[0].kind in _BY_PLACE else None
    # A function of one argument gets the problem, whatever it calls it.
    if not has_problem or (first in OFFERED and len(required) > 1):
        return Signature(False, tuple(required), tuple(optional), wrapped)
    return Signature(
        True,
        tuple(name for name in required if name != first),
        tuple(name for name in optional if name != first),
        wrapped,
    )


def received(
    label: str, names: Signature, swept: Collection[str], own: Collection[str], drawn: bool
) -> list[str]:
    """Return the names that a scheme gets values for, and refuse one that it would go without.

    Args:
        label: The scheme.
        names: Its parameters.
        swept: The grid's parameters.
        own: Those of them that are the user's own. Only these override a default.
        drawn: Whether the problems come from a scenario.
    """
    for name in names.required:
        if name == "scenario" and not drawn:
            raise InputError(
                f"The scheme {label!r} takes scenario, but this sweep was given problems or None. "
                "Sweep a Scenario, or bind one with functools.partial."
            )
        if name not in (*OFFERED, *swept) and not names.wrapped:
            offered = [each for each in (*OFFERED, *swept) if drawn or each != "scenario"]
            raise InputError(
                f"The scheme {label!r} takes {name}, which nothing gives it. Put {name} in the "
                f"grid, or give it a default. This sweep offers "
                f"{'the problem, then ' if names.takes_problem else ''}{', '.join(offered)}."
            )
    given = [name for name in names.required if name in (*OFFERED, *swept)]
    return given + [name for name in names.optional if name in own]


def generator(seed: int, trial: int) -> np.random.Generator:
    """Return a trial's ``rng``. The spawn key sets it apart from that of ``Scenario.draw``."""
    return np.random.default_rng(np.random.SeedSequence((seed, trial), spawn_key=(0,)))
