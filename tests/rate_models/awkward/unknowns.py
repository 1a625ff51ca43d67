"""The kinds of variable: what each must satisfy, and how the rival reaches it from the unit cube.

``decode`` turns rows of ``width`` numbers in [0, 1] into values of the kind, and ``encode`` goes
back. ``grid`` has the rows that the rival must all try, with NaN wherever it is free to search.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import null_space

WIDE, WIDE_COMPLEX = np.longdouble, np.clongdouble
TOLERANCE = 1e-8  # Relative, for a returned point's limits and value.
ROUNDING = 1e-14  # Relative, in each variable and each rate: what a bound may be beaten by.


@dataclass(frozen=True)
class Powers:
    """Numbers that are not negative. ``most`` is their largest useful size."""

    size: int
    most: float | np.ndarray = 1.0
    total: float | None = None
    gridded: bool = False

    @property
    def width(self):
        return self.size

    def grid(self):
        if not self.gridded:
            return np.full((1, self.width), np.nan)
        near_end = np.logspace(-6, -2, 9 // self.size**2)
        steps = np.r_[np.linspace(0, 1, 1 + 64 // self.size**2), near_end, 1 - near_end]
        return np.array(list(product(steps, repeat=self.size)))

    def decode(self, z):
        if self.total is not None:
            return self.total * z / z.sum(1, keepdims=True)
        return self.most * z

    def encode(self, value):
        return np.ravel(value) / np.maximum(self.most, 1e-200)

    def holds(self, value):
        adds_up = self.total is None or abs(value.sum() / self.total - 1) <= TOLERANCE
        return value.min() >= 0 and adds_up


class Shares(Powers):
    def holds(self, value):
        return super().holds(value) and value.max() <= 1 + TOLERANCE


class Choices(Powers):
    def grid(self):
        return np.array(list(product((0.0, 1.0), repeat=self.size)))

    def decode(self, z):
        return z.round()

    def holds(self, value):
        return np.isin(value, (0, 1)).all()


@dataclass(frozen=True)
class Beam:
    """A complex vector with a power and a direction. It reaches ``real_at`` with no phase."""

    size: int
    most: float
    real_at: np.ndarray | None = None

    @property
    def width(self):
        return 1 + 2 * self.size

    def grid(self):
        return np.full((1, self.width), np.nan)

    def decode(self, z):
        w = _complex(z[:, 1:])
        if self.real_at is not None:
            w = w * np.exp(-1j * np.angle(w @ self.real_at.conj()))[:, None]
        return w * np.sqrt(self.most * z[:, :1] / (1e-200 + (abs(w) ** 2).sum(1, keepdims=True)))

    def encode(self, value):
        return np.append(np.sum(abs(value) ** 2) / self.most, _parts(value))

    def holds(self, value):
        if self.real_at is None:
            return True
        return abs((self.real_at.conj() @ value).imag) <= TOLERANCE * abs(self.real_at) @ abs(value)


@dataclass(frozen=True)
class Covariance:
    """A trace and a factor. It sends nothing to the rows of ``nulls``, or has a fixed diagonal.

    The grid is of single beams from two antennas, at every angle and phase.
    """

    size: int
    most: float
    nulls: np.ndarray | None = None
    diagonal: float | None = None
    gridded: bool = False

    @property
    def width(self):
        return 1 + 2 * self.size**2

    def grid(self):
        if not self.gridded or self.size != 2:
            return np.full((1, self.width), np.nan)
        angles, phases = np.linspace(0, np.pi / 2, 25), np.exp(2j * np.pi * np.arange(48) / 48)
        factors = [[np.cos(a), 0, np.sin(a) * phase, 0] for a, phase in product(angles, phases)]
        return np.array([np.append(np.nan, _parts(np.array(each))) for each in factors])

    def decode(self, z):
        factor = _complex(z[:, 1:]).reshape(len(z), self.size, self.size)
        if self.nulls is not None:
            allowed = null_space(self.nulls.conj()).astype(WIDE_COMPLEX)
            factor = allowed @ (allowed.conj().T @ factor)
        powers = 1e-200 + (abs(factor) ** 2).sum(2, keepdims=True)
        if self.diagonal is None:
            factor = factor * np.sqrt(self.most * z[:, :1, None] / powers.sum(1, keepdims=True))
        else:
            even = np.where(powers < 1e-100, self.size**-0.5, factor / np.sqrt(powers))
            factor = np.sqrt(WIDE(self.diagonal)) * even
        return factor @ factor.conj().transpose(0, 2, 1)

    def encode(self, value):
        modes, directions = np.linalg.eigh(value)
        return np.append(modes.sum() / self.most, _parts(directions * np.sqrt(modes.clip(0))))

    def holds(self, value):
        modes = np.linalg.eigvalsh(value.astype(complex))
        if self.nulls is not None:
            sent = np.einsum("ki,ij,kj->k", self.nulls.conj(), value, self.nulls).real
            if np.any(sent > ROUNDING * modes.max() * (abs(self.nulls) ** 2).sum(1)):
                return False
        if self.diagonal is not None and abs(np.diag(value) / self.diagonal - 1).max() > TOLERANCE:
            return False
        return modes.min() >= -ROUNDING * modes.max()


def _complex(z):
    return (2 * z[:, ::2] - 1) + 1j * (2 * z[:, 1::2] - 1)


def _parts(value):
    """The inverse of ``_complex``, up to a positive factor."""
    entries = np.stack([value.real, value.imag], axis=-1).ravel()
    return (1 + entries / max(abs(value).max(), 1e-200)) / 2
