"""Walks over CVXPY expressions. None recurses, so a model may be of any depth."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.reading.space import dense


def parts(node: Any) -> list[Any]:
    """Return what an expression, a constraint or a list of them is made of."""
    return list(node if isinstance(node, list | tuple) else getattr(node, "args", ()))


def walk(roots: Iterable[Any]) -> Iterator[Any]:
    """Yield each node once, from left to right, after its parts."""
    seen: set[int] = set()
    waiting = [(root, False) for root in reversed(list(roots))]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            waiting += [(node, True), *((part, False) for part in reversed(parts(node)))]


def variables(roots: Iterable[Any]) -> list[cp.Variable]:
    """Return the variables, in the order in which they first appear."""
    return [node for node in walk(roots) if isinstance(node, cp.Variable)]


def is_fixed(node: Any) -> bool:
    """Whether an expression has no variables."""
    return not any(isinstance(part, cp.Variable) for part in walk([node]))


def values_at(roots: Iterable[Any], point: Mapping[str, Any]) -> dict[int, Any]:
    """Return the value of every expression within, by its ``id``. No variable is written to."""
    found: dict[int, Any] = {}
    for node in walk(roots):
        if isinstance(node, cp.Variable):
            found[id(node)] = dense(point[node.name()])
        elif isinstance(node, cp.Constant | cp.Parameter):
            found[id(node)] = node.value
        elif isinstance(node, cp.Expression):
            found[id(node)] = _value(node, [found.get(id(part)) for part in node.args])
    return found


def _value(atom: Any, arguments: list[Any]) -> Any:
    """Return ``None`` where an atom has no value, as the inverse of a singular matrix has none."""
    if any(argument is None for argument in arguments):
        return None
    try:
        value = dense(atom.numeric(arguments))
    except (ArithmeticError, ValueError):
        return None
    if isinstance(atom, cp.multiply):  # A share of zero switches off a rate that divides by it.
        left, right = map(dense, arguments)
        return np.where((left == 0) | (right == 0), 0, value)
    return value
