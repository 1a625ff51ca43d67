"""The words and units on an axis or in a legend."""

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


def dbm(watts: Any) -> Any:
    """Convert an array of positive watts."""
    return 10 * np.log10(watts) + 30


def words(key: str, value: Any, named: bool = False) -> str:
    """Write one value of a swept parameter."""
    if key == "receiver":
        return f"Type {value}"
    if pd.isna(value):
        value = "default"
    elif isinstance(value, float):
        value = f"{dbm(value):.4g} dBm" if key in POWERS and value > 0 else f"{value:g}"
    return f"{key} = {value}" if named else str(value)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or hiding it from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
