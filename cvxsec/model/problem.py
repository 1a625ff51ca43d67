"""One instance of problem (P1) or (P2)."""

import dataclasses
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.channels import Channels, require_channels
from cvxsec.model.checks import Vector
from cvxsec.model.display import Tabulated, power_text
from cvxsec.units import to_watts

RECEIVERS = ("I", "II")

# Products of several powers and gains must stay inside the range of a double.
_LARGEST = 1e40


class Coefficients(NamedTuple):
    """A problem's gains over its noises, per watt, as every method sees them.

    With x = p_IT and y = p_J, a sub-carrier's secrecy rate in nats is
    f(x, y) = ln(1 + ax / (1 + cy)) − ln(1 + bx / (1 + dy)).
    """

    a: Vector
    b: Vector
    c: Vector
    d: Vector
    harvest: Vector
    """``η·|h_J|²``, the watts that the jammer harvests per watt sent."""

    def given_jamming(self, p_j: Vector) -> tuple[Vector, Vector]:
        """Return a_n and b_n of Section III-A: each listener's SINR per watt of p_IT."""
        return self.a / (1 + self.c * p_j), self.b / (1 + self.d * p_j)

    def advantage(self, p_j: Vector) -> Vector:
        """Return a_n − b_n, in a form that keeps its digits where the two nearly cancel."""
        a, b, c, d, _ = self
        jammed = np.where(d > c, a, b) * (d - c) * p_j / (1 + np.minimum(c, d) * p_j)
        result: Vector = (a - b + jammed) / (1 + np.maximum(c, d) * p_j)
        return result


@dataclass(frozen=True, init=False, repr=False)
class Problem(Tabulated):
    """The secrecy-rate problem of Section II-B: (P1) for receiver "I", (P2) for "II".

    Powers are watts, or text with a unit such as ``"35 dBm"``. The attributes are in watts.

    Args:
        channels: The five links.
        receiver: ``"I"`` cannot cancel the jamming, and ``"II"`` can. ``2`` and ``"Type II"``
            also mean ``"II"``.
        source_power: P_S, the source's total power, averaged over the block.
        source_peak: P_S,peak, the source's limit on each sub-carrier.
        jammer_peak: P_J,peak, the jammer's limit on each sub-carrier.
        noise_d: The destination's noise power on each sub-carrier.
        noise_e: The eavesdropper's noise power on each sub-carrier.
        efficiency: η, the harvester's efficiency, from 0 to 1.
    """

    channels: Channels
    receiver: str
    source_power: float
    source_peak: float
    jammer_peak: float
    noise_d: float
    noise_e: float
    efficiency: float

    def __init__(
        self,
        channels: Channels,
        receiver: str | int = "I",
        *,
        source_power: float | str,
        source_peak: float | str,
        jammer_peak: float | str,
        noise_d: float | str,
        noise_e: float | str,
        efficiency: float = 0.5,
    ) -> None:
        vars(self).update(
            channels=require_channels(channels),
            receiver=receiver_type(receiver),
            source_power=power(source_power, "source_power"),
            source_peak=power(source_peak, "source_peak"),
            jammer_peak=power(jammer_peak, "jammer_peak"),
            noise_d=noise_power(noise_d, "noise_d"),
            noise_e=noise_power(noise_e, "noise_e"),
            efficiency=checks.fraction(efficiency, "efficiency"),
        )
        for name, gains in channels.gains.items():
            if gains.max() > _LARGEST:
                raise InputError(
                    f"{name} holds the gain {gains.max():g}, above the limit of {_LARGEST:g}. "
                    "Check its units."
                )

    @property
    def subcarriers(self) -> int:
        """N, the number of sub-carriers."""
        return len(self.channels)

    @cached_property
    def coefficients(self) -> Coefficients:
        """The gains over the noises. Type II is Type I with ``g_d`` set to zero."""
        gains = self.channels.gains
        g_d = gains["g_d"] if self.receiver == "I" else np.zeros(self.subcarriers)
        return Coefficients(
            a=checks.frozen(gains["h_d"] / self.noise_d),
            b=checks.frozen(gains["h_e"] / self.noise_e),
            c=checks.frozen(g_d / self.noise_d),
            d=checks.frozen(gains["g_e"] / self.noise_e),
            harvest=checks.frozen(self.efficiency * gains["h_j"]),
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        names = [field.name for field in dataclasses.fields(self)]
        known = {checks.choice(name, "argument", names): value for name, value in changes.items()}
        return dataclasses.replace(self, **known)

    def _summary(self) -> tuple[str, dict[str, str]]:
        each = "on each sub-carrier"
        rows = {"source_power": power_text(self.source_power)}
        for name in ("source_peak", "jammer_peak", "noise_d", "noise_e"):
            rows[name] = f"{power_text(getattr(self, name))} {each}"
        rows["efficiency"] = f"{self.efficiency:g}"
        means = (f"{name} {gain.mean():.3g}" for name, gain in self.channels.gains.items())
        rows["channels.gains"] = f"on average {', '.join(means)} (W/W)"
        return f"Problem, Type {self.receiver} receiver, N = {self.subcarriers}", rows

    def __getstate__(self) -> dict[str, Any]:
        # Unpickled arrays are writable, so the cached coefficients are left behind.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def require_problem(problem: Any) -> Problem:
    """Return ``problem``, or say how to get one."""
    hint = "Build one with Problem(...), or draw one with Scenario().draw(seed)."
    if type(problem).__module__.startswith("cvxpy"):
        raise InputError(
            f"problem is CVXPY's {type(problem).__name__}. For a model of your own, pass "
            "cvxsec.RateProblem(objective, constraints)."
        )
    return checks.instance(problem, "problem", Problem, hint)


def receiver_type(value: Any) -> str:
    """Return ``"I"`` or ``"II"``, which may also be written like ``2`` or ``"Type II"``."""
    spelt = re.sub(r"^type[ _-]*|\.0$", "", str(value).strip().lower())
    names = {"1": "I", "i": "I", "2": "II", "ii": "II"}
    return checks.choice(names.get(spelt, value), "receiver", RECEIVERS)


def power(value: float | str, name: str) -> float:
    """Read a power in watts that is zero or within the supported range."""
    watts = to_watts(value, name)
    if watts and not 1 / _LARGEST <= watts <= _LARGEST:
        raise InputError(
            f"{name} is {watts:g} W, outside the supported {1 / _LARGEST:g} to {_LARGEST:g} W. "
            "Check its units."
        )
    return watts


def noise_power(value: float | str, name: str) -> float:
    """Read a noise power in watts, which cannot be zero."""
    watts = power(value, name)
    if watts == 0:
        raise InputError(
            f'{name} must be positive, got {value!r}. Try a small noise such as "-100 dBm"; '
            'for 0 dBm, pass "0 dBm".'
        )
    return watts
