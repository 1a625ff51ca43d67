"""The simulation set-up of Section V, which draws seeded problems."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.channels import LINKS, Channels
from cvxsec.model.problem import RECEIVERS, Problem, noise_power, power

FIXED_SPLIT = 0.8
"""Our α2 for the "fixed TA" benchmarks. The paper states none; this is its Fig. 2 value."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A geometry, a path loss and a fading model. The defaults are those of Section V.

    Powers are watts or text with a unit, and distances are metres.

    Args:
        receiver: ``"I"`` or ``"II"``.
        subcarriers: N.
        source_power: P_S.
        source_peak: P_S,peak. The paper states none; ours is 4·P_S/N.
        jammer_peak: P_J,peak. The paper states none; ours is 4·P_S/N.
        noise: The noise over the whole band. Each sub-carrier has 1/N of it.
        efficiency: η.
        d_sj: From the source to the jammer, which is on the line to the destination.
        d_sd: From the source to the destination.
        d_se: From the source to the eavesdropper, on the same line.
        path_loss_exponent: κ.
        reference_gain_db: ζ0, the gain at 1 m.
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
    path_loss_exponent: float = 3.0
    reference_gain_db: float = -30.0

    def __post_init__(self) -> None:
        vars(self).update(
            receiver=checks.choice(self.receiver, "receiver", RECEIVERS),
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
        for name in ("d_sj", "d_sd", "d_se"):
            vars(self)[name] = checks.number(getattr(self, name), name)
        if min(self._distances()) <= 0:
            raise InputError(
                f"d_sj = {self.d_sj:g} m puts the jammer on top of another node. Move it."
            )

    def _distances(self) -> tuple[float, ...]:
        """Each link's length, in the order of ``LINKS``."""
        d_jd, d_je = abs(self.d_sd - self.d_sj), abs(self.d_se - self.d_sj)
        return self.d_sj, self.d_sd, self.d_se, d_jd, d_je

    def draw(self, seed: int = 0, trial: int = 0) -> Problem:
        """Draw a problem. The fading depends on the seed and the trial, not on the geometry."""
        key = checks.count(seed, "seed", least=0), checks.count(trial, "trial", least=0)
        normal = np.random.default_rng(key).standard_normal((self.subcarriers, len(LINKS), 2))
        fading = (normal**2).mean(axis=2)
        loss = np.array(self._distances()) ** -self.path_loss_exponent
        gains = 10 ** (self.reference_gain_db / 10) * loss * fading
        peak = 4 * float(self.source_power) / self.subcarriers
        return Problem(
            Channels.from_gains(*gains.T),
            self.receiver,
            source_power=self.source_power,
            source_peak=peak if self.source_peak is None else self.source_peak,
            jammer_peak=peak if self.jammer_peak is None else self.jammer_peak,
            noise_d=float(self.noise) / self.subcarriers,
            noise_e=float(self.noise) / self.subcarriers,
            efficiency=self.efficiency,
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        names = [field.name for field in dataclasses.fields(self)]
        known = {checks.choice(name, "argument", names): value for name, value in changes.items()}
        return dataclasses.replace(self, **known)
