"""The simulation set-up of Section V, which draws seeded problems."""

import cmath
import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.channels import LINKS, Channels, require_channels
from cvxsec.model.fading import draw_fading
from cvxsec.model.problem import Problem, noise_power, power, receiver_type

FIXED_SPLIT = 0.8
"""Our α2 for the "fixed TA" benchmarks. The paper states none; this is its Fig. 2 value."""

# Far enough below a problem's largest gain that no fade can reach it.
_LARGEST_MEAN_GAIN = 1e30
_ENDS = {"d_sj": "jammer", "d_sd": "destination", "d_se": "eavesdropper"}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A geometry, a path loss and a fading model. The defaults are those of Section V.

    Powers are watts or text with a unit, and distances are metres. The source is at the origin, and
    angles are degrees from its line to the destination.

    Args:
        receiver: ``"I"`` or ``"II"``.
        subcarriers: N.
        source_power: P_S.
        source_peak: P_S,peak. The paper states none; ours is 4·P_S/N.
        jammer_peak: P_J,peak. The paper states none; ours is 4·P_S/N.
        noise: The noise over the whole band. Each sub-carrier has 1/N of it.
        efficiency: η.
        d_sj: From the source to the jammer.
        d_sd: From the source to the destination.
        d_se: From the source to the eavesdropper.
        angle_j: The jammer's direction from the source.
        angle_e: The eavesdropper's direction from the source.
        path_loss_exponent: κ.
        reference_gain_db: ζ0, the gain at 1 m.
        rician_k: The line-of-sight power over the scattered power, not in dB. Zero is Rayleigh.
        taps: The length of a tapped delay line, which correlates neighbouring sub-carriers.
            Without one, they fade independently.
        tap_decay_db: How much weaker each tap is than the one before.
    """

    receiver: str = "I"
    subcarriers: int = 32
    source_power: float | str = "35 dBm"
    source_peak: float | str | None = None
    jammer_peak: float | str | None = None
    noise: float | str = "-100 dBm"
    efficiency: float = 0.5
    d_sj: float = 0.5
    d_sd: float = 5.0
    d_se: float = 5.0
    angle_j: float = 0.0
    angle_e: float = 0.0
    path_loss_exponent: float = 3.0
    reference_gain_db: float = -30.0
    rician_k: float = 0.0
    taps: int | None = None
    tap_decay_db: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            receiver=receiver_type(self.receiver),
            subcarriers=checks.count(self.subcarriers, "subcarriers", most=checks.MAX_SUBCARRIERS),
            source_power=power(self.source_power, "source_power"),
            noise=noise_power(self.noise, "noise"),
            efficiency=checks.fraction(self.efficiency, "efficiency"),
            path_loss_exponent=checks.positive(self.path_loss_exponent, "path_loss_exponent"),
            reference_gain_db=checks.number(self.reference_gain_db, "reference_gain_db"),
        )
        for name in ("source_peak", "jammer_peak"):
            if getattr(self, name) is not None:
                vars(self)[name] = power(getattr(self, name), name)
        self._check_geometry()
        self._check_fading()

    def _check_geometry(self) -> None:
        for name in (*_ENDS, "angle_j", "angle_e"):
            vars(self)[name] = checks.number(getattr(self, name), name)
        for name, node in _ENDS.items():
            distance = getattr(self, name)
            if distance == 0:
                raise InputError(f"{name} = 0 m puts the {node} on top of the source. Move it.")
            if distance < 0:
                raise InputError(
                    f"{name} is a distance and must be above zero, got {distance:g} m. To put "
                    "a node behind the source, set angle_j or angle_e to 180."
                )
        distances = self._distances()
        for link, node in (("g_d", "destination"), ("g_e", "eavesdropper")):
            if distances[link] <= 1e-12 * self.d_sj:  # Equal, but for rounding.
                raise InputError(
                    f"d_sj = {self.d_sj:g} m puts the jammer on top of the {node}. "
                    "Change d_sj, or move the jammer aside with angle_j."
                )
        for link, gain in self.mean_gains.items():
            if not gain <= _LARGEST_MEAN_GAIN:
                raise InputError(
                    f"The mean gain of {link} overflows the limit of {_LARGEST_MEAN_GAIN:g}: it is "
                    f"{distances[link]:g} m long, with path_loss_exponent = "
                    f"{self.path_loss_exponent:g} and reference_gain_db = "
                    f"{self.reference_gain_db:g}. Check those three."
                )

    def _check_fading(self) -> None:
        hints = {
            "rician_k": "It is a ratio: for K in dB, pass 10 ** (K / 10).",
            "tap_decay_db": "For taps that each lose 3 dB, pass 3.",
        }
        for name, hint in hints.items():
            value = vars(self)[name] = checks.number(getattr(self, name), name)
            if value < 0:
                raise InputError(f"{name} must not be negative, got {value:g}. {hint}")
        if self.taps is not None:
            name = "taps, at most one per sub-carrier,"
            vars(self)["taps"] = checks.count(self.taps, name, most=self.subcarriers)
        elif self.tap_decay_db:
            raise InputError(
                f"tap_decay_db = {self.tap_decay_db:g} needs a delay line. Set taps, to 8 say."
            )

    @classmethod
    def from_positions(
        cls,
        *,
        source: ArrayLike = (0, 0),
        jammer: ArrayLike,
        destination: ArrayLike,
        eavesdropper: ArrayLike,
        **arguments: Any,
    ) -> Self:
        """Build a scenario from each node's (x, y) in metres, and any other arguments."""
        origin = _point(source, "source")
        j = _point(jammer, "jammer") - origin
        d = _point(destination, "destination") - origin
        e = _point(eavesdropper, "eavesdropper") - origin
        geometry: dict[str, Any] = {
            "d_sj": abs(j),
            "d_sd": abs(d),
            "d_se": abs(e),
            "angle_j": math.degrees(cmath.phase(j * d.conjugate())),
            "angle_e": math.degrees(cmath.phase(e * d.conjugate())),
        }
        if repeated := sorted(geometry.keys() & arguments):
            raise InputError(f"The positions already fix {repeated[0]}. Leave it out.")
        return cls(**arguments | geometry)

    def _distances(self) -> dict[str, float]:
        """Each link's length."""

        def from_jammer(distance: float, degrees: float) -> float:
            angle = math.radians(self.angle_j % 360 - degrees % 360)
            return math.hypot(distance - self.d_sj * math.cos(angle), self.d_sj * math.sin(angle))

        jamming = from_jammer(self.d_sd, 0), from_jammer(self.d_se, self.angle_e)
        return dict(zip(LINKS, (self.d_sj, self.d_sd, self.d_se, *jamming), strict=True))

    @property
    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power gain, ζ0·d^(−κ) with d in metres."""
        with np.errstate(over="ignore", invalid="ignore"):
            loss = np.array(list(self._distances().values())) ** -self.path_loss_exponent
            gains = 10 ** np.float64(self.reference_gain_db / 10) * loss
        return dict(zip(LINKS, gains.tolist(), strict=True))

    def draw(self, seed: int = 0, trial: int = 0) -> Problem:
        """Draw a problem. Its fading does not depend on the geometry, powers or receiver."""
        key = checks.count(seed, "seed", least=0), checks.count(trial, "trial", least=0)
        rng = np.random.default_rng(key)
        fading = draw_fading(rng, self.subcarriers, self.rician_k, self.taps, self.tap_decay_db)
        gains = np.array(list(self.mean_gains.values())) * fading
        return self._problem(Channels.from_gains(*gains.T))

    def with_channels(self, channels: Channels) -> Problem:
        """Return the problem with this receiver, these powers and this noise on given channels.

        N is the channels' own, and they are used as they are, with no path loss or fading added.
        """
        require_channels(channels)
        link = max(LINKS, key=lambda name: channels.gains[name].mean())
        if (mean := channels.gains[link].mean()) > 0.999:
            warnings.warn(
                f"{link} has a mean gain of {mean:.3g}, and a radio link's is far below 1. If the "
                "channels' scale is arbitrary, normalise them and apply a path loss.",
                stacklevel=2,
            )
        return self._problem(channels)

    def _problem(self, channels: Channels) -> Problem:
        subcarriers = len(channels)
        peak = 4 * float(self.source_power) / subcarriers
        return Problem(
            channels,
            self.receiver,
            source_power=self.source_power,
            source_peak=peak if self.source_peak is None else self.source_peak,
            jammer_peak=peak if self.jammer_peak is None else self.jammer_peak,
            noise_d=float(self.noise) / subcarriers,
            noise_e=float(self.noise) / subcarriers,
            efficiency=self.efficiency,
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        names = [field.name for field in dataclasses.fields(self)]
        known = {checks.choice(name, "argument", names): value for name, value in changes.items()}
        return dataclasses.replace(self, **known)


def _point(position: ArrayLike, name: str) -> complex:
    coordinates = checks.real_vector(position, name)
    if coordinates.size != 2:
        raise InputError(f"{name} must be a position (x, y) in metres, got {position!r}.")
    return complex(*coordinates)
