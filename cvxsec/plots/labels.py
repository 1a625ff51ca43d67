"""The words and units on an axis or in a legend."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

POWERS = {
    "source_power": r"Source power $P_\mathrm{S}$",
    "source_peak": "Source's peak power",
    "jammer_peak": "Jammer's peak power",
    "noise": "Noise over the band",
    "noise_d": "Noise at the destination",
    "noise_e": "Noise at the eavesdropper",
}
QUANTITIES = {
    "rate": "Secrecy rate (bit/s/Hz)",
    "value": "Value",
    "bound": "Bound on the objective",
    "iterations": "Iterations",
    "upper_bound": "Upper bound (bit/s/Hz)",
    "alpha2": r"Time split $\alpha_2$ (share of the block)",
    "fixed_split": r"Fixed split $\alpha_2$ (share of the block)",
    "d_sj": r"Source to jammer $d_\mathrm{SJ}$ (m)",
    "d_sd": r"Source to destination $d_\mathrm{SD}$ (m)",
    "d_se": r"Source to eavesdropper $d_\mathrm{SE}$ (m)",
    "angle_j": "Jammer's angle (degrees)",
    "angle_e": "Eavesdropper's angle (degrees)",
    "subcarriers": "Sub-carriers $N$",
    "efficiency": r"Harvesting efficiency $\eta$",
    "path_loss_exponent": r"Path-loss exponent $\kappa$",
    "reference_gain_db": "Gain at 1 m (dB)",
    "rician_k": "Rician factor $K$ (linear)",
    "tap_decay_db": "Decay per tap (dB)",
} | {name: f"{words} (W)" for name, words in POWERS.items()}

_METHODS = {
    "optimal": "Optimal",
    "mm": "MM",
    "heuristic": "Heuristic",
    "ellipsoid": "Ellipsoid",
    "no-jamming": "No jamming",
}
_SCHEMES = _METHODS | {f"{name}-fixed": f"{text}, fixed split" for name, text in _METHODS.items()}

# How a legend states a parameter's value. Those in POWERS bring their own unit.
_SETTINGS = {
    "receiver": "{}",
    "source_power": r"$P_\mathrm{{S}}$ = {}",
    "source_peak": "source's peak {}",
    "jammer_peak": "jammer's peak {}",
    "noise": "noise {}",
    "noise_d": "destination's noise {}",
    "noise_e": "eavesdropper's noise {}",
    "fixed_split": r"$\alpha_2$ = {}",
    "d_sj": r"$d_\mathrm{{SJ}}$ = {} m",
    "d_sd": r"$d_\mathrm{{SD}}$ = {} m",
    "d_se": r"$d_\mathrm{{SE}}$ = {} m",
    "angle_j": "jammer at {}°",
    "angle_e": "eavesdropper at {}°",
    "subcarriers": "$N$ = {}",
    "efficiency": r"$\eta$ = {}",
    "path_loss_exponent": r"$\kappa$ = {}",
    "reference_gain_db": "{} dB at 1 m",
    "rician_k": "$K$ = {}",
    "tap_decay_db": "{} dB per tap",
}


def dbm(watts: Any) -> Any:
    """Convert an array of positive watts."""
    return 10 * np.log10(watts) + 30


def words(key: str | None, value: Any) -> str:
    """Write one value of a swept parameter. One of the user's own has no ``key``."""
    if key == "receiver":
        return f"Type {value}"
    if pd.isna(value):
        value = "default"
    elif isinstance(value, float):
        value = f"{dbm(value):.4g} dBm" if key in POWERS and value > 0 else f"{value:g}"
    return str(value)


def scheme_name(label: str) -> str:
    """Write a built-in scheme's name in words, and a user's label as it is."""
    return _SCHEMES.get(label, literal(label))


def setting(key: str, value: Any, own: Collection[str]) -> str:
    """Write a swept parameter and its value, for a legend."""
    text = literal(words(None if key in own else key, value))
    if key in _SETTINGS and key not in own:
        return _SETTINGS[key].format(text)
    return f"{literal(key)} = {text}"


def quantity_name(quantity: str, own: Collection[str]) -> str:
    """Write what ``summarise`` averaged, which may be a difference from a baseline."""
    column, minus, baseline = quantity.partition(" minus ")
    if column == "rate" and column in own:  # It holds whatever a scheme returned.
        column = "value"
    if not minus:
        is_known = column in QUANTITIES and (column not in own or column == "value")
        return QUANTITIES[column] if is_known else literal(column)
    if column == "rate":
        return f"Rate minus {scheme_name(baseline)} (bit/s/Hz)"
    return f"{'Value' if column == 'value' else literal(column)} minus {scheme_name(baseline)}"


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or hiding it from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
