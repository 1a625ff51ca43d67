"""Walks over CVXPY expressions. None recurses, so a model may be of any depth."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.space import dense
from cvxsec.rate_models.reading.tree import bottom_up


def parts(node: Any) -> list[Any]:
    """Return what an expression, a constraint or a list of them is made of."""
    return list(node if isinstance(node, list | tuple) else getattr(node, "args", ()))


def settings_of(node: Any) -> list[Any]:
    """Return what an atom holds beside its arguments, such as an exponent or an axis."""
    atom: Any = node
    return list(atom.get_data() or []) if isinstance(node, Atom) else []


def walk(roots: Iterable[Any]) -> Iterator[Any]:
    """Yield each node once, from left to right, after its parts."""
    seen: set[int] = set()
    for root in roots:
        for node in bottom_up(root, seen, parts):
            seen.add(id(node))
            yield node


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
            found[id(node)] = _value(node, [found.get(id(part)) for part in parts(node)])
    return found


def _value(atom: Any, arguments: list[Any]) -> Any:
    """Return ``None`` where an atom has no value, as the inverse of a singular matrix has none."""
    if any(argument is None for argument in arguments):
        return None
    try:
        value = dense(atom.numeric(arguments))
    except Exception:  # A row left blank is better than a solution lost.
        return None
    if isinstance(atom, kinds.Multiply):  # A share of zero switches off a rate that divides by it.
        left, right = map(dense, arguments)
        return np.where((left == 0) | (right == 0), 0, value)
    return value
