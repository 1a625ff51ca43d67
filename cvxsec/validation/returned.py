"""Calling a formula, and reading what it returns."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.model.allocation import Allocation
from cvxsec.model.solution import Solution
from cvxsec.rate_models.solution import RateSolution
from cvxsec.validation.instances import Instance

Constraints = Mapping[Any, cp.Constraint]
"""By name, or else by place."""


class FormulaError(Exception):
    """A formula gave no point. The message says why, and begins with "it"."""


def call(formula: Callable[..., Any], instance: Instance) -> Any:
    """Call a formula on a copy of an instance."""
    try:
        with np.errstate(all="ignore"):
            return formula(**copy.deepcopy(instance))
    except Exception as error:
        raise FormulaError(f"it raised {type(error).__name__}: {error}"[:300]) from None


def read_result(
    result: Any, variables: Sequence[cp.Variable], constraints: Constraints
) -> tuple[dict[str, Any], dict[Any, Any]]:
    """Return the variables' values by name, and any multipliers by their constraints' keys."""
    names = [variable.name() for variable in variables]
    if isinstance(result, Solution | Allocation):
        result = vars(getattr(result, "allocation", result))
    elif isinstance(result, RateSolution):
        result = result.powers
    if isinstance(result, Mapping):
        if missing := [name for name in names if name not in result]:
            raise FormulaError(f"it returned the keys {list(result)!r:.80}, and no {missing[0]}")
        items, given = [result[name] for name in names], result.get("multipliers", ())
    else:
        several = isinstance(result, tuple) or (isinstance(result, list) and len(names) > 1)
        items = list(result) if several else [result]
        items, given = items[: len(names)], items[len(names) :]
    if not isinstance(given, Mapping):
        given = list(given) if np.iterable(given) else [given]
        if len(items) < len(names) or len(given) > len(constraints):
            raise FormulaError(
                f"it returned {len(items) + len(given)} values, where {', '.join(names)} and then "
                "any multipliers were expected"
            )
        given = dict(zip(constraints, given, strict=False))
    if unknown := [key for key in given if key not in constraints]:
        raise FormulaError(
            f"it returned a multiplier for {unknown[0]!r}, and the constraints are "
            f"{list(constraints)!r:.80}"
        )
    point = {
        name: _numbers(item, name, variable)
        for name, item, variable in zip(names, items, variables, strict=True)
    }
    multipliers = {
        key: _numbers(given[key], multiplier_name(key), constraint.args[0], constraint.shape)
        for key, constraint in constraints.items()
        if key in given
    }
    return point, multipliers


def multiplier_name(key: int | str) -> str:
    """Name the multiplier of the constraint that has a name or a place."""
    return f"multiplier {key if isinstance(key, str) else key + 1}"


def _numbers(item: Any, name: str, like: Any, shape: tuple[int, ...] | None = None) -> Any:
    """Return an array of an expression's kind and, unless another is given, of its shape."""
    shape = like.shape if shape is None else shape
    try:
        array = np.asarray(item)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in ("biufc" if like.is_complex() else "biuf"):
        wanted = "numbers" if like.is_complex() else "real numbers"
        raise FormulaError(f"it returned {item!r:.40} for {name}, and not {wanted}")
    if array.squeeze().shape != tuple(n for n in shape if n != 1):
        raise FormulaError(f"it returned the shape {array.shape} for {name}, and not {shape}")
    if not np.isfinite(array).all():
        kind = "NaN" if np.isnan(array).any() else "infinity"
        raise FormulaError(f"it returned {kind} in {name}")
    return array.reshape(shape).astype(complex if like.is_complex() else float)
