"""The regimes that the built-in instances go through, and the order in which they do."""

from enum import Enum, auto
from typing import NamedTuple


class Peak(Enum):
    """How a peak power compares with an equal share of its budget."""

    TIGHT = auto()
    """Below it, so the budget cannot be spent."""
    CLOSE = auto()
    """Up to twice it."""
    USUAL = auto()
    """Four times it, as in ``Scenario``."""
    SLACK = auto()
    """Above the whole budget."""


class Gains(Enum):
    """What sets the gains apart from plain Rayleigh fading."""

    PLAIN = auto()
    ZEROS = auto()
    TIES = auto()


class Regime(NamedTuple):
    """The kind of instance to draw."""

    subcarriers: int
    snr_db: tuple[float, float]
    """The range of the destination's mean SNR, with the power split equally."""
    peak: Peak
    gains: Gains
    in_watts: bool
    """Whether powers and noises have their real sizes, and are not near one."""
    absent: tuple[str, ...]
    """The links that are zero on every sub-carrier."""


# Each list is gone through in turn. No two lengths share a factor, so every choice from one list
# soon meets every choice from another: each size meets each SNR within 143 trials.
SIZES = (2, 32, 4, 3, 16, 64, 8, 1, 32, 5, 128)
SNRS_DB = (
    *((0, 20), (-40, -20), (60, 80), (-20, 0), (20, 40), (80, 100), (40, 60)),
    # Near 0 dB every term of a formula counts, so a slip shows most there.
    *((-5, 5), (-40, -20), (0, 10), (-10, 0), (5, 15), (-5, 5)),
)
PEAKS = (Peak.CLOSE, Peak.USUAL, Peak.SLACK, Peak.TIGHT, Peak.CLOSE)
GAINS = (Gains.PLAIN, Gains.ZEROS, Gains.TIES)
IN_WATTS = (False, True)
_NO_EAVESDROPPER = ("h_e", "g_e")
ABSENT = (
    *((), (), (), _NO_EAVESDROPPER, (), (), ("g_d",), (), ("h_j",), (), (), ("h_e",)),
    *((), (), (), ("g_e",), (), (), ("h_d",), (), (), _NO_EAVESDROPPER, ()),
)


def regime_of(trial: int) -> Regime:
    """Return a trial's regime. The seed decides only the numbers within it."""
    return Regime(
        SIZES[trial % len(SIZES)],
        SNRS_DB[trial % len(SNRS_DB)],
        PEAKS[trial % len(PEAKS)],
        GAINS[trial % len(GAINS)],
        IN_WATTS[trial % len(IN_WATTS)],
        ABSENT[trial % len(ABSENT)],
    )
