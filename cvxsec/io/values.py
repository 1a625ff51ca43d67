"""What a link's numbers stand for, from the caller's word and from their name in the file."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import links_named
from cvxsec.model import checks
from cvxsec.model.checks import Vector

VALUES = ("coefficients", "amplitudes", "gains", "dB")

_SYNONYMS = {"amplitudes": "coefficients", "power gains": "gains", "decibels": "dB"}
_GAIN = {"gain", "gains"}
_LOSS = {"loss", "losses", "pathloss", "pl", "attenuation"}
_QUALIFIERS = {"with", "without", "no", "incl", "excl"}  # As in csi_with_loss, which is no loss.
_AMPLITUDE = {"amplitude", "amplitudes", "magnitude", "magnitudes"}
_SQUARED = {"squared", "square", "sq"}
# In H_snr_10_dB the unit may be the 10's. A symbol such as S21 or h1 is no number.
_NUMBER_IN_DB = re.compile(r"(?<![a-z\d])(?![ghs]\d)[a-z\d]*\d[ _-]+db(?![a-z])", re.I)
_ROUNDING = 1e-6  # The imaginary part that h·conj(h) can be left with, in single precision.


def kind_of_values(values: Any) -> str:
    """Return ``"coefficients"``, ``"gains"`` or ``"dB"``."""
    spelt = str(values).strip().lower()
    return _SYNONYMS.get(spelt) or checks.choice(values, "values", VALUES)


def _words(name: str) -> list[str]:
    """Split a name such as ``h_d loss (dB)`` or ``pathLossdB`` into words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=dB)", " ", name)
    return re.findall(r"[a-z\d]+", re.sub(r"²|(\^|\*\*) ?2", " squared ", spaced.lower()))


def as_gains(numbers: NDArray[Any], kind: str) -> Vector:
    """Convert coefficients, decibels or gains. An overflow gives infinity."""
    with np.errstate(over="ignore", invalid="ignore"):
        if kind == "coefficients":
            return np.asarray(np.abs(numbers) ** 2)
        return 10 ** (numbers.real / 10) if kind == "dB" else numbers.real


def to_gains(
    numbers: NDArray[Any], name: str, values: str | None, place: Callable[[int], str]
) -> Vector:
    """Return linear power gains. ``place`` says where the entry of a flat index is in the file."""
    kind = _kind(numbers, name, values)
    gains = as_gains(numbers, kind)
    wrong = ~np.isfinite(gains) | (gains < 0)
    if wrong.any():
        index = int(wrong.argmax())
        negative = gains.flat[index] < 0
        fault = 'is negative. For decibels, set values to "dB"' if negative else "is not finite"
        raise InputError(f"The gain of {numbers.flat[index]:g}, in {place(index)}, {fault}.")
    said = set(_words(name))
    is_loss = kind != "coefficients" and said & _LOSS and not said & (_GAIN | _QUALIFIERS)
    # People write a loss with either sign, and no link amplifies.
    if not is_loss or gains.max() <= 1:
        return gains
    if gains.min() < 1:
        raise InputError(
            f"Its name says that it is a loss, but it runs from {numbers.real.min():g} to "
            f"{numbers.real.max():g}, so its sign is in doubt. Store it as a gain, and name it so."
        )
    return 1 / gains


def _kind(numbers: NDArray[Any], name: str, values: str | None) -> str:
    """Settle what the numbers are, from themselves, their name and ``values``."""
    said = _words(name)
    allowed = [] if _NUMBER_IN_DB.search(name) else _allowed(said)
    if (np.abs(numbers.imag) > _ROUNDING * np.abs(numbers.real)).any():
        # A coefficient is often called a complex gain, so that name is no conflict.
        claimed = "dB" if allowed and said[-1] == "db" else values
        if claimed in ("gains", "dB"):
            raise InputError(f"The numbers are complex, so they are not {claimed}.")
        return "coefficients"
    if np.iscomplexobj(numbers) and allowed[:1] != ["dB"] and not (allowed and links_named(name)):
        if allowed[:1] == ["gains"] and not values and numbers.any():
            warnings.warn(
                f"{name.strip()!r} is stored as complex, so it is read as coefficients, though a "
                'link has no imaginary part. For power gains, set values to "gains".',
                stacklevel=2,
            )
        return values or "coefficients"
    if values and allowed and values not in allowed:
        raise InputError(
            f"Its name says that it holds {allowed[0]}, but values is {values!r}. Leave values "
            "out, or correct the name."
        )
    if values or allowed:
        return values or allowed[0]
    raise InputError(
        f"The numbers are real, from {numbers.min():g} to {numbers.max():g}. Are they "
        "amplitudes, power gains or decibels? Say so with --values (values= in Python): "
        "amplitudes, gains or dB."
    )


def _allowed(said: list[str]) -> list[str]:
    """Return the kinds that a name allows, its plain meaning first, or none if it says nothing."""
    if "db" in said[1:]:  # As the first word, it is more likely a database.
        return ["dB"]
    if _AMPLITUDE.intersection(said):
        return ["gains" if _SQUARED.intersection(said) else "coefficients", "dB"]
    return ["gains", "dB"] if _GAIN.intersection(said) else []
