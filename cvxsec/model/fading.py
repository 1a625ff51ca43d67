"""Small-scale fading, with unit mean power on every sub-carrier."""

import math

import numpy as np

from cvxsec.model.channels import LINKS
from cvxsec.model.checks import Vector


def draw_fading(
    rng: np.random.Generator,
    subcarriers: int,
    rician_k: float,
    taps: int | None,
    tap_decay_db: float,
) -> Vector:
    """Return |h|², with a row per sub-carrier and a column per link.

    h_n = √(K/(K+1)) + √(1/(K+1))·w_n, where w_n is CN(0, 1). Without taps the w_n are
    independent. With L taps, w_n = Σ_l √q_l·v_l·exp(−2πi·nl/N), where the v_l are independent
    CN(0, 1), and the tap powers q_l fall geometrically and sum to 1.
    """
    # The real and imaginary parts of √2·h. Sub-carriers come first, so that a wider band
    # begins with the draws of a narrower one.
    parts = rng.standard_normal((taps or subcarriers, len(LINKS), 2))
    if taps:
        powers = (10 ** (-tap_decay_db / 10)) ** np.arange(taps)
        parts *= np.sqrt(powers / powers.sum())[:, None, None]
        response = np.fft.fft(parts[..., 0] + 1j * parts[..., 1], subcarriers, axis=0)
        parts = np.stack([response.real, response.imag], axis=2)
    parts /= math.sqrt(rician_k + 1)
    parts[..., 0] += math.sqrt(2 * (rician_k / (rician_k + 1)))
    gains: Vector = (parts**2).mean(axis=2)
    return gains
