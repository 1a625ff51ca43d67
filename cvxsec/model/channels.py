"""The five links of the system."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.checks import Vector

LINKS = ("h_j", "h_d", "h_e", "g_d", "g_e")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Channels:
    """The channels of Section II-A, from complex coefficients, one per sub-carrier.

    ``h_j``, ``h_d`` and ``h_e`` run from the source to the jammer, the destination and the
    eavesdropper. ``g_d`` and ``g_e`` run from the jammer to the last two. No rate depends on a
    phase, so only the power gains are kept. If all five are real and not negative, they may be
    gains already, and a warning points to ``from_gains``.
    """

    gains: Mapping[str, Vector]
    """Each link's power gains, by name, as read-only arrays."""

    def __init__(
        self, h_j: ArrayLike, h_d: ArrayLike, h_e: ArrayLike, g_d: ArrayLike, g_e: ArrayLike
    ) -> None:
        links = zip(LINKS, (h_j, h_d, h_e, g_d, g_e), strict=True)
        coefficients = [checks.complex_vector(h, name) for name, h in links]
        with np.errstate(over="ignore"):
            self._keep([np.abs(h) ** 2 for h in coefficients])
        if all(np.isrealobj(h) and h.min() >= 0 for h in coefficients):
            warnings.warn(
                "Channels(...) squares its arguments, and these are all real and not negative, as "
                "power gains are. For gains, use Channels.from_gains(...). For amplitudes, pass "
                "their squares to it.",
                stacklevel=2,
            )

    @classmethod
    def from_gains(
        cls, h_j: ArrayLike, h_d: ArrayLike, h_e: ArrayLike, g_d: ArrayLike, g_e: ArrayLike
    ) -> Self:
        """Build channels from linear power gains, the squared magnitudes of the coefficients."""
        channels = cls.__new__(cls)
        channels._keep([h_j, h_d, h_e, g_d, g_e])
        return channels

    def _keep(self, links: list[ArrayLike]) -> None:
        gains = {name: _gains(link, name) for name, link in zip(LINKS, links, strict=True)}
        if len({gain.size for gain in gains.values()}) > 1:
            lengths = ", ".join(f"{name} has {gain.size}" for name, gain in gains.items())
            raise InputError(
                f"The links have different lengths: {lengths}. Give each one value per sub-carrier."
            )
        object.__setattr__(self, "gains", MappingProxyType(gains))

    if not TYPE_CHECKING:  # A type checker would take every name for an attribute.

        def __getattr__(self, name):
            link = name.lower() if name.lower() in LINKS else None
            hint = f' Its power gains are in channels.gains["{link}"].' if link else ""
            raise AttributeError(f"'Channels' object has no attribute {name!r}.{hint}")

    def __len__(self) -> int:
        return self.gains["h_j"].size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channels) and all(
            np.array_equal(self.gains[name], other.gains[name]) for name in LINKS
        )

    def __hash__(self) -> int:
        return hash(tuple((gain + 0.0).tobytes() for gain in self.gains.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_gains, tuple(self.gains.values())

    def __repr__(self) -> str:
        means = ", ".join(f"{name} {gain.mean():.3g}" for name, gain in self.gains.items())
        return f"<Channels: {len(self)} sub-carriers, mean gains {means}>"


def require_channels(channels: Any) -> Channels:
    """Return ``channels``, or say how to get some."""
    hint = "Build one with Channels(...) or Channels.from_gains(...)."
    return checks.instance(channels, "channels", Channels, hint)


def _gains(values: ArrayLike, name: str) -> Vector:
    gains = checks.real_vector(
        values, name, if_complex="For coefficients, use Channels(...), not Channels.from_gains."
    )
    if gains.min() < 0:
        index = int(gains.argmin())
        raise InputError(
            f"{name} is a power gain and must not be negative, got {gains[index]:g} at index "
            f"{index}. For values in dB (or dBm over dBm), pass 10 ** ({name} / 10)."
        )
    return gains
