"""Small-scale fading, with unit mean power on every sub-carrier."""

import math

import numpy as np
from numpy.typing import NDArray

Coefficients = NDArray[np.complex128]


def draw_fading(
    rng: np.random.Generator,
    line_of_sight: Coefficients,
    subcarriers: int,
    rician_k: float,
    taps: int | None,
    tap_decay_db: float,
) -> Coefficients:
    """Return √2·h, with a row per sub-carrier and a column for each entry s of ``line_of_sight``.

    h_n = √(K/(K+1))·s + √(1/(K+1))·w_n, where w_n is CN(0, 1). Without taps the w_n are
    independent. With L taps, w_n = Σ_l √q_l·v_l·exp(−2πi·nl/N), where the v_l are independent
    CN(0, 1), and the tap powers q_l fall geometrically and sum to 1.
    """
    # The real and imaginary parts. Sub-carriers come first, so that a wider band begins with the
    # draws of a narrower one.
    parts = rng.standard_normal((taps or subcarriers, line_of_sight.size, 2))
    if taps:
        powers = (10 ** (-tap_decay_db / 10)) ** np.arange(taps)
        parts *= np.sqrt(powers / powers.sum())[:, None, None]
        response = np.fft.fft(parts[..., 0] + 1j * parts[..., 1], subcarriers, axis=0)
        parts = np.stack([response.real, response.imag], axis=2)
    parts /= math.sqrt(rician_k + 1)
    direct = math.sqrt(2 * (rician_k / (rician_k + 1))) * line_of_sight
    fading: Coefficients = parts[..., 0] + 1j * parts[..., 1] + direct
    return fading


def line_of_sight(receiving: int, sending: int, sine: float) -> Coefficients:
    """Return the phases between two parallel lines of antennas, half a wavelength apart.

    From antenna m to antenna k it is exp(iπ·(m − k)·sin θ), where θ is the link's angle from
    broadside.
    """
    steps = np.arange(sending) - np.arange(receiving)[:, None]
    phases: Coefficients = np.exp(1j * np.pi * sine * steps)
    return phases
