"""What a set of instances covers, in words. It is measured on the instances themselves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.validation.instances import Instance

_LINKS = ("harvest", "gain", "a", "b", "h_j", "h_d", "h_e", "g_d", "g_e")
_MOST_ARGUMENTS = 8


def of_a_pair(instances: Sequence[Instance]) -> dict[str, str]:
    """Return a report's rows on a built-in pair's instances."""
    if not all(_real(value).size for s in instances for value in s.values()):
        return of_any_problem(instances)  # Such as a power that is given as text.
    links = [_links(s) for s in instances]
    ranges = [f"N {_span([_size(s) for s in instances], 'd')}"]
    if "a" in instances[0] or "h_d" in instances[0]:
        ranges.append(_decibels("SNR", [_snr(s) for s in instances]))
    else:
        ranges.append(_decibels("mean gain", [each[0].mean() for each in links]))
    if "alpha2" in instances[0]:
        ranges.append(f"alpha2 {_span([s['alpha2'] for s in instances], 'g')}")

    counts = {
        "a link absent": sum(not all(gains.any() for gains in each) for each in links),
        "zero gains": sum(any((gains == 0).any() for gains in each) for each in links),
        "ties": sum(any(_has_ties(gains) for gains in each) for each in links),
    }
    if budgeted := [s for s in instances if _budget(s) is not None]:
        counts["tight peaks"] = sum(_size(s) * _peak(s) < _budget(s) for s in budgeted)
        counts["slack peaks"] = sum(_peak(s) >= _budget(s) for s in budgeted)
    return {
        "covered": ", ".join(filter(None, ranges)),
        "including": ", ".join(f"{count} with {kind}" for kind, count in counts.items()),
    }


def of_any_problem(instances: Sequence[Instance]) -> dict[str, str]:
    """Return a report's row on a user's own problem: the range of each numeric argument."""
    parts = []
    for name in instances[0]:
        arrays = [_real(instance.get(name)) for instance in instances]
        numbers = np.concatenate(arrays)
        if numbers.size:
            sizes = [array.size for array in arrays]
            entries = f" ({_span(sizes, 'd')} entries)" if max(sizes) > 1 else ""
            parts.append(f"{name} {_span(numbers, '.3g')}{entries}")
    if len(parts) > _MOST_ARGUMENTS:
        parts[_MOST_ARGUMENTS:] = [f"and {len(parts) - _MOST_ARGUMENTS} more"]
    return {"covered": ", ".join(parts)}


def _links(s: Instance) -> list[Vector]:
    return [_real(s[name]) for name in _LINKS if name in s]


def _size(s: Instance) -> int:
    return _links(s)[0].size


def _budget(s: Instance) -> Any:
    return s.get("budget", s.get("source_power"))


def _peak(s: Instance) -> Any:
    return s.get("peak", s.get("source_peak"))


def _snr(s: Instance) -> float:
    """The destination's mean SNR with the budget split equally, or at the iterate if none."""
    per_watt = _real(s["a"]) if "a" in s else _real(s["h_d"]) / s["noise_d"]
    power = np.max(s["p_it0"]) if _budget(s) is None else _budget(s) / per_watt.size
    return float(per_watt.mean() * power)


def _has_ties(gains: Vector) -> bool:
    positive = gains[gains > 0]
    return np.unique(positive).size < positive.size


def _decibels(name: str, ratios: Sequence[float]) -> str:
    levels = [round(10 * np.log10(ratio)) for ratio in ratios if ratio > 0]
    return f"{name} {_span(levels, 'd')} dB" if levels else ""


def _span(numbers: Any, style: str) -> str:
    least, most = format(np.min(numbers), style), format(np.max(numbers), style)
    return least if least == most else f"{least} to {most}"


def _real(value: Any) -> Vector:
    """Return an argument's real numbers, the magnitudes of its complex ones, or nothing."""
    try:
        array = np.ravel(value)
    except (TypeError, ValueError):  # A ragged list, or an array that lives elsewhere.
        return np.zeros(0)
    if array.dtype.kind == "c":
        array = np.abs(array)
    return array.astype(float) if array.dtype.kind in "iuf" else np.zeros(0)
