"""Argument checks, whose errors name the argument, its value and what to try."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cvxsec.errors import InputError

Vector = NDArray[np.float64]
Kind = TypeVar("Kind")

MAX_SUBCARRIERS = 65_536


def instance(value: Any, name: str, kind: type[Kind], hint: str = "") -> Kind:
    """Return an object of the given class. ``hint`` says how to get one."""
    if not isinstance(value, kind):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        raise InputError(
            f"{name} must be {article} {kind.__name__}, got {type(value).__name__}. {hint}".strip()
        )
    return value


def number(value: Any, name: str, kind: str = "a finite number") -> float:
    """Return a finite real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    unfit = isinstance(value, bool) or (isinstance(value, int) and abs(value) > 1e308)
    if unfit or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be {kind}, got {value!r:.60}.")
    return float(value)


def nonnegative(value: Any, name: str) -> float:
    """Return a finite number that is not below zero."""
    result = number(value, name)
    if result < 0:
        raise InputError(f"{name} must not be negative, got {result:g}.")
    return result


def positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    result = number(value, name)
    if result <= 0:
        raise InputError(f"{name} must be above zero, got {result:g}.")
    return result


def fraction(value: Any, name: str) -> float:
    """Return a number in [0, 1]."""
    result = number(value, name, "a finite number between 0 and 1")
    if not 0 <= result <= 1:
        hint = f" For {result:g}%, pass {result / 100:g}." if 1 < result <= 100 else ""
        raise InputError(f"{name} must be between 0 and 1, got {result}.{hint}")
    return result


def tolerance(value: Any, name: str, least: float = 0.0) -> float:
    """Return a relative tolerance in [least, 1)."""
    result = number(value, name)
    if not least <= result < 1:
        raise InputError(
            f"{name} is relative, and must be at least {least:g} and below 1, "
            f"got {result:g}. Try 1e-6."
        )
    return result


def count(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    """Return a whole number in [least, most]."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        result = int(value)
        if result >= least and (most is None or result <= most):
            return result
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {allowed}, got {value!r}.")


def choice(value: Any, name: str, choices: Iterable[str]) -> str:
    """Return the choice that ``value`` spells, in any letter case."""
    known = {option.lower(): option for option in choices}
    spelt = value.strip().lower() if isinstance(value, str) else ""
    if spelt in known:
        return known[spelt]
    hint = suggestion(spelt, known.values())
    raise InputError(
        f"Unknown {name} {value!r}.{hint} The choices are {', '.join(known.values())}."
    )


def suggestion(name: str, names: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of ``names``, if one is near."""
    known = {option.lower(): option for option in names}
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f" Did you mean {known[close[0]]!r}?" if close else ""


def complex_vector(values: ArrayLike, name: str) -> NDArray[Any]:
    """Return a finite one-dimensional copy, real or complex, of a list, row or column."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them, or remove those sub-carriers.")
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = np.array(array.tolist())
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a vector of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise InputError(
            f"{name} must hold numbers only, one per sub-carrier, got {str(values)[:60]!r}."
        )
    if array.size == 0:
        raise InputError(f"{name} is empty. Give one value per sub-carrier.")
    if array.size != max(array.shape, default=1):
        raise InputError(
            f"{name} must be a vector, got shape {array.shape}. Pick one row or column."
        )
    if array.size > MAX_SUBCARRIERS:
        raise InputError(
            f"{name} has {array.size:,} sub-carriers, and the limit is {MAX_SUBCARRIERS:,}. "
            "Group neighbouring sub-carriers."
        )
    array = array.astype(complex if array.dtype.kind == "c" else float).ravel()
    if not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array)))
        raise InputError(
            f"{name} must be finite, got {array[index]} at index {index}. "
            "For an unused sub-carrier, pass 0."
        )
    return array


def real_vector(values: ArrayLike, name: str, if_complex: str = "") -> Vector:
    """Return a finite, real, read-only copy of a list, row or column."""
    array = complex_vector(values, name)
    if array.dtype.kind == "c":
        if array.imag.any():
            index = int(np.argmax(array.imag != 0))
            raise InputError(
                f"{name} must be real, got the complex number {array[index]:g} at index {index}. "
                f"{if_complex}".strip()
            )
        array = array.real.copy()
    return frozen(array)


def gains(values: ArrayLike, name: str) -> Vector:
    """Return a finite vector with no negative entry."""
    vector = real_vector(values, name)
    nonnegative(vector.min(), name)
    return vector


def frozen(array: Vector) -> Vector:
    """Make an array of our own read-only."""
    array.setflags(write=False)
    return array
