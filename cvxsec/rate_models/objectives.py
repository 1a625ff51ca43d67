"""The objective that a user maximises, as an increasing function of the methods' score."""

import math
from dataclasses import dataclass

import numpy as np


class Objective:
    """The score itself."""

    def value(self, score: float) -> float:
        """Return the objective."""
        return score

    def slope(self, score: float) -> float:
        """Return its derivative."""
        return 1.0


@dataclass(frozen=True)
class Reciprocal(Objective):
    """constant − weight · cost / rate, where the score is rate / cost."""

    constant: float
    weight: float

    def value(self, score: float) -> float:
        return self.constant - self.weight / score if score > 0 else -math.inf

    def slope(self, score: float) -> float:
        return self.weight / score / score if score > 0 else math.inf


@dataclass(frozen=True)
class Exponential(Objective):
    """constant + sign · weight · SINR, where the score is sign · ln(1 + SINR)."""

    constant: float
    weight: float
    sign: float

    def value(self, score: float) -> float:
        with np.errstate(over="ignore"):
            return self.constant + self.sign * self.weight * float(np.expm1(self.sign * score))

    def slope(self, score: float) -> float:
        with np.errstate(over="ignore"):
            return self.weight * float(np.exp(self.sign * score))
