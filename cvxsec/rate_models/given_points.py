"""A point that a user gives, as a vector."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.allocation import Allocation
from cvxsec.model.checks import Vector
from cvxsec.model.solution import Solution
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.numeric.tolerances import TOLERANCE
from cvxsec.rate_models.solution import RateSolution

Point = Mapping[Any, Any] | RateSolution | Solution | Allocation


def read_point(model: Model, given: Point, argument: str, default: Vector | None = None) -> Vector:
    """Read values by variable or by name. Without a ``default``, every variable needs one."""
    space = model.space
    point = space.split(np.zeros(space.size) if default is None else default)
    missing = set() if default is not None else set(point)
    for key, value in _by_name(model, given, argument).items():
        name = key.name() if isinstance(key, cp.Variable) else key
        name = name if name in point else checks.choice(name, "variable", point)
        point[name] = _like(point[name], value, f"{argument} must give {name}")
        if name in space.forms and not _is_hermitian(point[name]):
            raise InputError(f"{argument} must give {name} a Hermitian matrix.")
        if space.variables[space.names.index(name)].is_imag() and point[name].real.any():
            raise InputError(f"{argument} must give {name} imaginary numbers.")
        missing.discard(name)
    if missing:
        raise InputError(f"{argument} has no value for {', '.join(sorted(missing))}.")
    return space.join(point)


def _is_hermitian(matrix: Any) -> bool:
    """Each pair of entries is held to the size that the diagonal allows it."""
    sizes = np.abs(matrix) + np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    return bool((np.abs(matrix - matrix.conj().T) <= TOLERANCE * sizes).all())


def _by_name(model: Model, given: Point, argument: str) -> Mapping[Any, Any]:
    if isinstance(given, Solution):
        given = given.allocation
    if isinstance(given, RateSolution | Allocation):
        # Another model's solution may have variables that this one lacks.
        values = given.powers if isinstance(given, RateSolution) else vars(given)
        shared = {name: value for name, value in values.items() if name in model.space.parts}
        return shared or values
    if not isinstance(given, Mapping):
        raise InputError(f"{argument} must map variables to values, as in {{p: 0.1}}.")
    return given


def _like(model: Any, value: Any, demand: str) -> Any:
    """Return a value in the shape and the type of an array."""
    try:
        array = np.broadcast_to(
            np.asarray(value).astype(model.dtype, casting="same_kind"), model.shape
        )
    except (TypeError, ValueError):
        array = np.full_like(model, np.nan)
    if not np.isfinite(array).all():
        kind = "" if np.iscomplexobj(model) else "real "
        raise InputError(
            f"{demand} one finite {kind}number, or an array of shape {model.shape}, "
            f"got {value!r:.60}."
        )
    return array
