"""Printing numbers so that the difference between them shows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Point = Mapping[str, Any]
"""Arrays by name."""

_FEWEST, _ALL = 5, 17  # Seventeen digits tell any two doubles apart.
_MOST_ENTRIES = 12


def digits_for(difference: float) -> int:
    """Return enough significant digits to show two of a relative difference."""
    if not 0 < difference < 1:
        return _FEWEST
    return min(max(math.ceil(-math.log10(difference)) + 2, _FEWEST), _ALL)


def apart(first: float, second: float) -> tuple[str, str]:
    """Return two numbers as text that differs if they do."""
    digits = digits_for(_difference(first, second))
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def percent(share: float) -> str:
    """Return a share as a percentage, which is 100 only if the share is whole."""
    if share >= 1:
        return "100%"
    return f"{100 * share:.{max(3, 1 + math.ceil(-math.log10(1 - share)))}g}%"


def alone(point: Point, error: float) -> str:
    """Return a point as text, with the digits that a relative error of this size is in."""
    shown = []
    for name, values in point.items():
        # The largest and the smallest entries are those that break a bound.
        order = np.argsort(np.ravel(values), kind="stable")
        places = np.union1d(order[: _MOST_ENTRIES // 2], order[-_MOST_ENTRIES // 2 :])
        shown.append(_entries(name, values, places, digits_for(error)))
    return ", ".join(shown)


def side_by_side(ours: Point, theirs: Point) -> tuple[str, str]:
    """Return two points as text. Of a long array, it has the entries that differ most."""
    shared = [name for name in ours if name in theirs]
    digits = digits_for(max((_difference(ours[k], theirs[k]) for k in shared), default=0))
    left, right = [], []
    for name, values in ours.items():
        places = np.arange(np.size(values))
        if name in theirs:
            gaps = np.abs(np.ravel(values) - np.ravel(theirs[name]))
            places = np.argsort(-gaps, kind="stable")
        places = np.sort(places[:_MOST_ENTRIES])
        left.append(_entries(name, values, places, digits))
        if name in theirs:
            right.append(_entries(name, theirs[name], places, digits))
    return ", ".join(left), ", ".join(right)


def _difference(first: Any, second: Any) -> float:
    first, second = np.ravel(first), np.ravel(second)
    size = max(np.abs(first).max(), np.abs(second).max())
    return float(np.abs(first - second).max() / size) if size else 0.0


def _entries(name: str, values: Any, places: Any, digits: int) -> str:
    if places.size < np.size(values):
        name += f"{'.flat' if np.ndim(values) > 1 else ''}[{places.tolist()}]"
    numbers = np.ravel(values)[places] + 0.0  # Adding zero drops the sign of a zero.
    texts = [f"{number:.{digits}g}" for number in numbers]
    if places.size == np.size(values) and np.ndim(values) == 2:
        texts = [f"[{', '.join(row)}]" for row in np.reshape(texts, np.shape(values))]
    return f"{name} = [{', '.join(texts)}]"
