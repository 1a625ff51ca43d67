"""Powers in watts, in dBm and as text."""

import math
import re
from numbers import Real

from cvxsec.errors import InputError

_WATTS = {"kW": 1e3, "W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12, "fW": 1e-15}
_DECIBELS = {"dBm": 0, "dBW": 30}
_UNITS = {unit.lower(): unit for unit in _WATTS | _DECIBELS}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\W\d]*)")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "µ": "u", "μ": "u"})


def dbm_to_watts(dbm: float) -> float:
    """Convert a power in dBm to watts."""
    return float(10 ** ((dbm - 30) / 10))


def watts_to_dbm(watts: float) -> float:
    """Convert a power in watts to dBm. Zero watts is minus infinity."""
    power = to_watts(watts, "watts")
    return 10 * math.log10(power) + 30 if power else -math.inf


def to_watts(power: float | str, name: str = "power") -> float:
    """Read a finite, non-negative power: watts, or text such as ``"35 dBm"`` or ``"200mW"``.

    ``name`` is the argument that an error blames.
    """
    if isinstance(power, str):
        watts = _parse(power, name)
    elif isinstance(power, Real) and not isinstance(power, bool):
        watts = math.inf if isinstance(power, int) and abs(power) > 1e308 else float(power)
    elif getattr(power, "size", None) == 1 and hasattr(power, "item"):
        return to_watts(power.item(), name)  # MATLAB's scalars arrive as 1×1 arrays.
    else:
        raise InputError(
            f'{name} must be one number in watts, or text such as "35 dBm", got {power!r}.'
        )
    if not math.isfinite(watts):
        raise InputError(
            f"{name} must be finite, got {power!r}. For a limit that never binds, "
            "pass a large number of watts."
        )
    if watts < 0:
        written = re.sub(r"\s*[^\W\d]*\s*$", "", power) if isinstance(power, str) else f"{watts:g}"
        raise InputError(
            f'{name} must not be negative, got {watts:g} W. For dBm, pass "{written} dBm".'
        )
    return watts


def _is_unit(word: str) -> bool:
    return word.translate(_LOOKALIKES).lower() in _UNITS


def _parse(text: str, name: str) -> float:
    choices = ", ".join(_UNITS.values())
    match = _QUANTITY.fullmatch(text.translate(_LOOKALIKES).strip())
    if match is None:
        raise InputError(
            f'{name} must be a finite number with a unit, such as "35 dBm" or "0.2 W", '
            f"got {text!r}. The units are {choices}."
        )
    number, written = float(match[1]), match[2] or "W"
    if written in ("MW", "Mw"):
        raise InputError(f"{name} is {text!r}, which could be megawatts. For milliwatts, write mW.")
    unit = _UNITS.get(written.lower())
    if unit is None:
        raise InputError(f"{name} has an unknown unit in {text!r}. The units are {choices}.")
    if unit in _WATTS:
        return number * _WATTS[unit]
    return math.inf if number > 3000 else dbm_to_watts(number + _DECIBELS[unit])
