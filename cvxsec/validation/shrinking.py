"""Making a counterexample small enough to work by hand."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cvxsec.validation.finding import Finding
from cvxsec.validation.instances import Instance
from cvxsec.validation.judging import Judge

_MOST_TRIES = 600
_CLEAR = 1e-2  # An error this large shows in a calculation by hand.


def shrink(judge: Judge, failures: Sequence[Finding], drawn: Sequence[Instance]) -> Finding:
    """Return an instance with the same fault as these, with few sub-carriers and round numbers.

    No number leaves the range that its argument had over the ``drawn`` instances, which keeps it
    among those that the formula was meant for.
    """
    ranges = {name: _range(drawn, name) for name in failures[0].instance}
    clear = min(_CLEAR, max(finding.error for finding in failures) / 10)
    found = min((f for f in failures if f.error >= clear), key=lambda f: _awkwardness(f.instance))
    needed = min(found.error / 2, _CLEAR)
    # One solver sifts the candidates, and all of them confirm the few that pass.
    judges = [judge.sifter(needed if found.fault == "suboptimal" else 0.0), judge]
    tried: set[str] = set()
    while len(tried) < _MOST_TRIES:
        for candidate in _simpler(found.instance, ranges):
            key = repr({name: _array(value).tolist() for name, value in candidate.items()})
            if key in tried or len(tried) >= _MOST_TRIES:
                continue
            tried.add(key)
            finding = _fails(judges, candidate, found.fault, needed)
            if finding and not _is_broadcast(found, finding):
                found = finding
                break
        else:
            break
    return found


def _fails(judges: list[Judge], instance: Instance, fault: str, needed: float) -> Finding | None:
    finding = None
    for judge in judges:
        try:
            finding = judge(instance)
        except Exception:  # The user's problem cannot be built from this instance.
            return None
        if finding.fault != fault or finding.error < needed:
            return None
    return finding


def _is_broadcast(before: Finding, after: Finding) -> bool:
    """Whether an argument was cut to one entry, only to be stretched over the same variables."""

    def sizes(arrays: Mapping[str, Any]) -> list[int]:
        return [_array(each).size for each in arrays.values()]

    pairs = zip(sizes(before.instance), sizes(after.instance), strict=True)
    lost = {old for old, new in pairs if new == 1 < old}
    return bool(lost & set(sizes(after.points.get("formula", {}))))


def _array(value: Any) -> Any:
    """Return an argument as an array. One that is ragged has no entries to change."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.asarray(None)


def _is_real(value: Any) -> bool:
    return isinstance(value, float | list | np.ndarray) and _array(value).dtype.kind == "f"


def _range(drawn: Sequence[Instance], name: str) -> tuple[float, float]:
    values = [np.ravel(each[name]) for each in drawn if _is_real(each.get(name))]
    joined = np.concatenate([*values, np.zeros(0)])
    return float(joined.min(initial=math.inf)), float(joined.max(initial=-math.inf))


def _awkwardness(instance: Instance) -> float:
    """The mean number of decades between an instance's numbers and one, plus a little for size.

    A zero counts heavily, since it can hide the fault behind a division by zero.
    """
    numbers = np.abs(
        np.concatenate([[1.0], *(np.ravel(v) for v in instance.values() if _is_real(v))])
    )
    decades = np.abs(np.log10(numbers[numbers > 0])).mean()
    return float(decades + 0.1 * math.log(numbers.size) + 3 * (numbers == 0).any())


def _simpler(instance: Instance, ranges: dict[str, tuple[float, float]]) -> Iterator[Instance]:
    yield from _shorter(instance)
    yield from _all_rounded(instance, ranges)
    for name, value in instance.items():
        if not _is_real(value):
            continue
        for index, number in np.ndenumerate(np.asarray(value)):
            for rounder in _rounder(float(number)):
                if ranges[name][0] <= rounder <= ranges[name][1]:
                    changed = np.array(value)
                    changed[index] = rounder
                    yield instance | {name: _like(value, changed)}


def _all_rounded(instance: Instance, ranges: dict[str, tuple[float, float]]) -> Iterator[Instance]:
    """Round a whole argument at once, since a fault may need more entries than there are tries."""
    for name, value in instance.items():
        is_complex = _array(value).dtype.kind == "c"
        if not _is_real(value) and not is_complex:
            continue
        least, most = ranges[name]
        read = complex if is_complex else float
        for digits in (1, 2, 3):
            rounded = np.reshape(
                [read(f"{v:.{digits}g}") for v in np.ravel(value)], np.shape(value)
            )
            if not is_complex:
                rounded = np.where((least <= rounded) & (rounded <= most), rounded, value)
            if not np.array_equal(rounded, value):
                yield instance | {name: _like(value, rounded)}


def _shorter(instance: Instance) -> Iterator[Instance]:
    """Keep one sub-carrier, or a half, or all but one. Their number is the commonest length."""
    arrays = {k: _array(v) for k, v in instance.items() if isinstance(v, list | np.ndarray)}
    arrays = {name: array for name, array in arrays.items() if array.ndim}
    n = statistics.mode([length for array in arrays.values() for length in array.shape] or [1])
    every = np.arange(n)
    subsets = [every[: n // 2], every[n // 2 :]] if n > 1 else []
    if 1 < n <= 32:
        subsets = [*every[:, None], *subsets, *(np.delete(every, k) for k in every)]
    for kept in subsets:
        cut = {k: kept.size for k, v in instance.items() if type(v) is int and v == n}
        for name, array in arrays.items():
            axes = [kept if length == n else np.arange(length) for length in array.shape]
            cut[name] = _like(instance[name], array[np.ix_(*axes)])
        yield instance | cut


def _like(original: Any, array: Any) -> Any:
    if isinstance(original, list) and original and isinstance(original[0], np.ndarray):
        return list(array)
    return array if isinstance(original, np.ndarray) else array.tolist()


def _rounder(number: float) -> list[float]:
    """Return numbers that are simpler than this one, the simplest first."""
    if number == 0 or not math.isfinite(number):
        return []
    decade = round(math.log10(abs(number)))
    near = [1.0, 2.0, 5.0, 10.0, 0.5, 0.1, *(float(f"1e{k}") for k in (int(decade / 2), decade))]
    rounded = [float(f"{number:.{digits}g}") for digits in (1, 2, 3, 5)]
    options = {0.0, *(math.copysign(value, number) for value in near), *rounded}
    return sorted((o for o in options if _cost(o) < _cost(number)), key=_cost)


def _cost(number: float) -> float:
    """One is the simplest number. Zero comes late, since it hides a term of the formula."""
    if number == 0:
        return 2.9
    digits = len(f"{abs(number):.15e}".partition("e")[0].rstrip("0")) - 1
    return 2 * digits - 1 + min(abs(math.log10(abs(number))), 100) / 60 + 0.001 * (abs(number) < 1)
