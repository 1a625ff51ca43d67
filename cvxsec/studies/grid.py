"""The points of a sweep."""

import dataclasses
import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.io.toml import known_keys
from cvxsec.model import checks
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import FIXED_SPLIT, Scenario

Grid = Mapping[str, Any] | Sequence[Mapping[str, Any]]
Point = dict[str, Any]
Base = Scenario | Problem | None
"""What a point changes. A sweep of the user's own models has nothing of the kind."""

MAX_POINTS = 100_000
MAX_ROWS = 20_000_000

# What a scheme is offered, and the columns of a sweep's table and of its summary.
_TAKEN = (
    *("rng", "scenario", "scheme", "trial", "status", "fallbacks", "message"),
    *("rate", "alpha2", "value", "bound", "upper_bound", "iterations"),
    *("quantity", "mean", "low", "high", "trials", "failed", "stopped_early", "fell_back"),
)

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_RANGE = re.compile(rf"({_NUMBER})\s+to\s+({_NUMBER})\s+by\s+({_NUMBER})\s*([^\W\d]*)", re.I)


def grid_points(
    base: Base, grid: Grid, rows_per_point: int, named: Collection[str] = ()
) -> list[Point]:
    """Return each distinct point of a grid, or of a list of grids, with powers in watts.

    Every point has every swept name. One that its own grid leaves out keeps the value of ``base``.
    ``named`` are the parameters of the user's schemes, which a grid may hold too.
    """
    grids = [grid] if isinstance(grid, Mapping) else grid
    if not (isinstance(grids, Sequence) and grids and all(isinstance(g, Mapping) for g in grids)):
        raise InputError(
            f'grid must map names to values, such as {{"d_sj": [0.5, 1, 2]}}, got {grid!r:.60}.'
        )
    built_in = built_in_names(base)
    axes = [
        {
            name: _values(given, name) if name in built_in else _own_values(given, name)
            for name, given in known_axes(base, each, named).items()
        }
        for each in grids
    ]
    size = sum(math.prod(map(len, each.values())) for each in axes)
    if size > MAX_POINTS or size * rows_per_point > MAX_ROWS:
        raise InputError(
            f"The sweep has {size:,} points and {size * rows_per_point:,} rows (points × schemes × "
            f"trials). The limits are {MAX_POINTS:,} and {MAX_ROWS:,}. Split it, or thin it."
        )
    names = list(dict.fromkeys(name for each in axes for name in each))
    points = {}
    for each in axes:
        for name in set(names) - {*built_in, *each}:
            raise InputError(f"One of the grids has no values for {name}. Give them in each.")
        for values in itertools.product(*each.values()):
            given = dict(zip(each, values, strict=True))
            changed, split = apply(base, given)
            checked = {n: getattr(changed, n) for n in built_in if n != "fixed_split"}
            known = given if base is None else given | checked | {"fixed_split": split}
            points[tuple(known[name] for name in names)] = {name: known[name] for name in names}
    return list(points.values())


def built_in_names(base: Base) -> list[str]:
    """Return the parameters that a sweep applies itself. Any other is the user's own."""
    if base is None:
        return []
    names = [field.name for field in dataclasses.fields(base) if field.name != "channels"]
    return [*names, "fixed_split"]


def known_axes(base: Base, grid: Mapping[str, Any], named: Collection[str] = ()) -> dict[str, Any]:
    """Return a grid with its names spelt as ``base`` spells them, or as a scheme does."""
    if "alpha2" in grid and base is not None:
        raise InputError(
            "alpha2 is a result. To fix the split, sweep fixed_split, with schemes such as "
            "optimal-fixed or mm-fixed, or a function that takes fixed_split."
        )
    axes: dict[str, Any] = {}
    choices = [*(name for name in named if name not in _TAKEN), *built_in_names(base)]
    for written, values in grid.items():
        if written in named:  # As written, since a function may take both k and K.
            name = written
        elif not choices:
            raise InputError(f"No scheme takes {written}. Give one a parameter of that name.")
        else:
            [name] = known_keys({str(written): values}, choices, "parameter")
        if name in axes:
            raise InputError(f"The parameter {name} is given twice. Keep one.")
        if name in _TAKEN:
            raise InputError(f"A sweep uses the name {name} itself. Call your parameter otherwise.")
        axes[name] = values
    return axes


def apply(base: Base, point: Point) -> tuple[Base, float]:
    """Return ``base`` as a point changes it, and the split of the fixed schemes there."""
    changes = {name: point[name] for name in built_in_names(base) if name in point}
    split = checks.fraction(changes.pop("fixed_split", FIXED_SPLIT), "fixed_split")
    return None if base is None else dataclasses.replace(base, **changes), split


def _own_values(given: Any, name: str) -> list[Any]:
    """Return the values of a user's parameter. A row of a matrix, such as a position, is one."""

    def cell(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if isinstance(value, list | tuple):
            return tuple(map(cell, value))
        if value is not None and not isinstance(value, str | Real):
            raise InputError(
                f"A value of {name} must fit in a table: a real number, text, None or a tuple of "
                f"them, got {value!r:.60}. Sweep a name, and look it up in the scheme."
            )
        return value

    given = given.tolist() if isinstance(given, np.ndarray) else given
    return [cell(value) for value in _values(given, name)]


def _values(given: Any, name: str) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.ravel()
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    if isinstance(given, Mapping | set | frozenset):
        raise InputError(f'{name} must be a list, or a range such as "1 to 5 by 0.5".')
    spread = (value for entry in given for value in _spread(entry, name))
    values = list(itertools.islice(spread, MAX_POINTS + 1))
    if not values:
        raise InputError(f"{name} has no values. Give it at least one.")
    if len(values) > MAX_POINTS:
        raise _too_long(name)
    worded = [v for v in values if isinstance(v, str) and re.search(r"\d\s*dB", v, re.I)]
    bare = [v for v in values if isinstance(v, Real) and v]
    if worded and bare:
        raise InputError(
            f"{name} mixes {worded[0]!r} with the bare number {bare[0]}, which would be watts. "
            "Give each value its unit."
        )
    return values


def _spread(entry: Any, name: str) -> list[Any]:
    """Return the values of a range such as "20 to 40 by 5 dBm", or any other entry by itself."""
    if not isinstance(entry, str):
        return [entry]
    match = _RANGE.fullmatch(entry.replace("−", "-").strip()[:200])
    if match is None:
        if re.search(r"\d", entry) and re.search(r"\bto\b|:|\.\.", entry):
            raise InputError(
                f'Write the range of {name} like "1 to 5 by 0.5", or with one unit at the end like '
                f'"20 to 40 by 5 dBm", got {entry!r:.60}.'
            )
        return [entry]
    first, last, step = map(Decimal, match.groups()[:3])  # Three steps of 0.1 make exactly 0.3.
    if not step or (last - first) / step < 0:
        raise InputError(f"The range {entry!r} of {name} never reaches its end. Check its step.")
    if (last - first) / step >= MAX_POINTS:
        raise _too_long(name)
    numbers = [first + k * step for k in range(int((last - first) / step) + 1)]
    if match[4]:
        return [f"{number} {match[4]}" for number in numbers]
    whole = all(text.lstrip("+-").isdigit() for text in match.groups()[:3])
    return [int(number) if whole else float(number) for number in numbers]


def _too_long(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_POINTS:,} values. Thin it.")
