"""The simulation set-up of Section V, which draws seeded problems."""

import cmath
import dataclasses
import math
import warnings
from dataclasses import InitVar, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.channels import LINKS, Channels, require_channels
from cvxsec.model.checks import Vector
from cvxsec.model.display import Tabulated, power_text
from cvxsec.model.fading import Coefficients, draw_fading, line_of_sight
from cvxsec.model.problem import Problem, noise_power, power, receiver_type

FIXED_SPLIT = 0.8
"""Our α2 for the "fixed TA" benchmarks. The paper states none; this is its Fig. 2 value."""

# Far enough below a problem's largest gain that no fade can reach it.
_LARGEST_MEAN_GAIN = 1e30
_ENDS = {"d_sj": "jammer", "d_sd": "destination", "d_se": "eavesdropper"}
_MOST_ANTENNAS = 1024


class _Frame(NamedTuple):
    """The user's coordinates, as x + iy: the source, and a metre's step toward the destination."""

    origin: complex = 0j
    heading: complex = 1 + 0j


_ALONG_X = _Frame()


@dataclass(frozen=True, kw_only=True)
class Scenario(Tabulated):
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
    # Not a field, since files, flags and grids offer every field. ``replace`` still carries it.
    _frame: InitVar[_Frame] = _ALONG_X

    def __post_init__(self, _frame: _Frame) -> None:
        if _frame != _ALONG_X:  # Otherwise the class's default stands.
            vars(self)["_frame"] = _frame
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
        frame = _Frame(origin, cmath.rect(1, cmath.phase(d)))
        return cls(**arguments | geometry, _frame=frame)

    @property
    def positions(self) -> dict[str, Vector]:
        """The (x, y) of the source, the jammer, the destination and the eavesdropper, in metres.

        The source is at (0, 0) and the destination on the x axis, unless ``from_positions`` put
        them elsewhere.
        """
        origin, heading = self._coordinates()
        points = {node: origin + heading * place for node, place in self._nodes().items()}
        return {node: np.array([point.real, point.imag]) for node, point in points.items()}

    def _coordinates(self) -> _Frame:
        frame: _Frame = vars(self).get("_frame", _ALONG_X)
        return frame

    def _nodes(self) -> dict[str, complex]:
        """Each node as x + iy, with the source at 0 and the destination on the real axis."""
        return {
            "source": 0j,
            "jammer": cmath.rect(self.d_sj, math.radians(self.angle_j)),
            "destination": complex(self.d_sd),
            "eavesdropper": cmath.rect(self.d_se, math.radians(self.angle_e)),
        }

    def _locate(self, place: str | ArrayLike, name: str) -> complex:
        """A node's name or the user's (x, y), in the coordinates of ``_nodes``."""
        if isinstance(place, str):
            nodes = self._nodes()
            return nodes[checks.choice(place, "node", nodes)]
        origin, heading = self._coordinates()
        return (_point(place, name) - origin) / heading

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
        gains = self._path_gain(list(self._distances().values()))
        return dict(zip(LINKS, gains.tolist(), strict=True))

    def _path_gain(self, distances: ArrayLike) -> Any:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            loss = np.asarray(distances) ** -self.path_loss_exponent
            return 10 ** np.float64(self.reference_gain_db / 10) * loss

    def draw(self, seed: int = 0, trial: int = 0) -> Problem:
        """Draw a problem. Its fading does not depend on the geometry, powers or receiver."""
        key = checks.count(seed, "seed", least=0), checks.count(trial, "trial", least=0)
        fading = self._fading(np.random.default_rng(key), np.ones(len(LINKS), complex))
        gains = np.array(list(self.mean_gains.values())) * ((fading.real**2 + fading.imag**2) / 2)
        return self._problem(Channels.from_gains(*gains.T))

    def draw_gains(
        self, start: str | ArrayLike, end: str | ArrayLike, rng: np.random.Generator
    ) -> Vector:
        """Draw a further link's power gain on each sub-carrier, with this path loss and fading.

        Args:
            start: The transmitter: ``"source"``, ``"jammer"``, ``"destination"`` or
                ``"eavesdropper"``, or any (x, y) in the coordinates of ``positions``.
            end: The receiver, likewise.
            rng: A NumPy generator, such as the one that a sweep gives a scheme. Each call draws
                anew, even between two nodes that the problem already links.
        """
        return np.abs(self.draw_coefficients(start, end, rng)) ** 2

    def draw_coefficients(
        self,
        start: str | ArrayLike,
        end: str | ArrayLike,
        rng: np.random.Generator,
        antennas: int | tuple[int, int] | None = None,
    ) -> Coefficients:
        """Draw a further link as ``draw_gains`` does, but as complex coefficients.

        On sub-carrier n, sending x delivers ``h[n] @ x``. Each pair of antennas has the link's mean
        gain, and scatters independently. For a Rician line of sight, a node's antennas stand half
        a wavelength apart, in a line at right angles to that from the source to the destination.

        Args:
            start: The transmitter.
            end: The receiver.
            rng: A NumPy generator.
            antennas: How many send, for the shape (N, sending), or a pair, for the shape
                (N, receiving, sending). By default there is one at each end, and the shape is (N,).
        """
        checks.instance(rng, "rng", np.random.Generator, "Pass np.random.default_rng(seed).")
        shape = _antenna_shape(antennas)
        here, there = self._locate(start, "start"), self._locate(end, "end")
        distance = abs(there - here)
        if distance <= 1e-12 * max(abs(here), self.d_sd):  # Equal, but for rounding.
            raise InputError(f"The link's ends, {start!r} and {end!r}, are in one place. Move one.")
        gain = self._path_gain(distance)
        if not gain <= _LARGEST_MEAN_GAIN:
            raise InputError(
                f"The mean gain from {start!r} to {end!r} overflows the limit of "
                f"{_LARGEST_MEAN_GAIN:g}: they are {distance:g} m apart. Move one."
            )
        receiving, sending = (1, 1, *shape)[-2:]
        phases = line_of_sight(receiving, sending, sine=(there - here).imag / distance)
        return math.sqrt(gain / 2) * self._fading(rng, phases.ravel()).reshape(-1, *shape)

    def _fading(self, rng: np.random.Generator, phases: Coefficients) -> Coefficients:
        return draw_fading(
            rng, phases, self.subcarriers, self.rician_k, self.taps, self.tap_decay_db
        )

    def with_channels(self, channels: Channels) -> Problem:
        """Return the problem with this receiver, these powers and this noise on given channels.

        N is the channels' own, and they are used as they are, with no path loss or fading added.
        """
        require_channels(channels)
        link = max(LINKS, key=lambda name: channels.gains[name].mean())
        if (mean := channels.gains[link].mean()) > 0.999:
            warnings.warn(
                # Rounded, so that a capture's many frames give the same warning, shown once.
                f"{link} has a mean gain of the order of {10 ** np.round(np.log10(mean)):g}, and a "
                "radio link's is far below 1. If the channels' scale is arbitrary, normalise them "
                "and apply a path loss.",
                stacklevel=2,
            )
        return self._problem(channels)

    def _peak(self, name: str, subcarriers: int) -> float | str:
        given: float | str | None = getattr(self, name)
        return 4 * float(self.source_power) / subcarriers if given is None else given

    def _problem(self, channels: Channels) -> Problem:
        subcarriers = len(channels)
        return Problem(
            channels,
            self.receiver,
            source_power=self.source_power,
            source_peak=self._peak("source_peak", subcarriers),
            jammer_peak=self._peak("jammer_peak", subcarriers),
            noise_d=float(self.noise) / subcarriers,
            noise_e=float(self.noise) / subcarriers,
            efficiency=self.efficiency,
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        names = [field.name for field in dataclasses.fields(self)]
        known = {checks.choice(name, "argument", names): value for name, value in changes.items()}
        return dataclasses.replace(self, **known)

    def __str__(self) -> str:
        return self._text()  # The repr stays the call that builds it.

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"source_power": power_text(self.source_power)}
        for name in ("source_peak", "jammer_peak"):
            peak = self._peak(name, self.subcarriers)
            rows[name] = f"{power_text(peak)} on each sub-carrier"
        rows["noise"] = f"{power_text(self.noise)} over the band"
        rows["efficiency"] = f"{self.efficiency:g}"
        rows["d_sj, angle_j"] = f"the jammer at {self.d_sj:g} m, {self.angle_j:g} degrees"
        rows["d_sd"] = f"the destination at {self.d_sd:g} m"
        rows["d_se, angle_e"] = f"the eavesdropper at {self.d_se:g} m, {self.angle_e:g} degrees"
        rows["path_loss_exponent"] = f"{self.path_loss_exponent:g}"
        rows["reference_gain_db"] = f"{self.reference_gain_db:g} dB at 1 m"
        rows["rician_k"] = f"{self.rician_k:g} (linear)" if self.rician_k else "0 (Rayleigh fading)"
        if self.taps:
            rows["taps, tap_decay_db"] = f"{self.taps}, falling by {self.tap_decay_db:g} dB a tap"
        return f"Scenario, Type {self.receiver} receiver, N = {self.subcarriers}", rows


def _point(position: ArrayLike, name: str) -> complex:
    coordinates = checks.real_vector(position, name)
    if coordinates.size != 2:
        raise InputError(f"{name} must be a position (x, y) in metres, got {position!r}.")
    return complex(*coordinates)


def _antenna_shape(antennas: Any) -> tuple[int, ...]:
    if antennas is None:
        return ()
    pair = isinstance(antennas, tuple | list) and len(antennas) == 2
    name = "antennas (or each of a pair: receiving, sending)"
    counts = antennas if pair else [antennas]
    return tuple(checks.count(count, name, most=_MOST_ANTENNAS) for count in counts)
