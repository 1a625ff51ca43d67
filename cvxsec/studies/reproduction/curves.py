"""A figure's trials, and the inequalities that can be stated about its curves."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from cvxsec.model.checks import Vector
from cvxsec.studies.reproduction.verdicts import TIE, Inequality
from cvxsec.units import watts_to_dbm

CHARGING = "charging time"
"""α1 = 1 − α2, whose relative changes stay visible near α2 = 1."""

_OF = {
    "optimal": "of the optimum",
    "mm": "of MM",
    "heuristic": "of the heuristic",
    "mm-fixed": "of MM with the fixed split",
    "heuristic-fixed": "of the heuristic with the fixed split",
    "no-jamming": "without jamming",
}


class Curves:
    """For each scheme, a vector of draws at each place along the axis."""

    def __init__(self, rows: pd.DataFrame, axis: str, quantity: str = "rate") -> None:
        self._axis, self._quantity = axis, quantity
        values = 1 - rows["alpha2"] if quantity == CHARGING else rows[quantity]
        wide = rows.assign(value=values).pivot(index="trial", columns=["scheme", axis])["value"]
        self._draws: dict[Any, Vector] = {key: wide[key].to_numpy(float) for key in wide}
        self.places = sorted(set(rows[axis]))

    def draws(self, scheme: str, place: float) -> Vector:
        """Return a scheme's value on each draw."""
        return self._draws[scheme, place]

    def where(self, place: float) -> str:
        """Write a place on the axis."""
        return f"{place:g} m" if self._axis == "d_sj" else f"{watts_to_dbm(place):.0f} dBm"

    def subject(self, scheme: str, place: float) -> str:
        """Write what ``draws`` are, as in "the rate of MM at 2 m"."""
        return f"the {self._quantity} {_OF[scheme]} at {self.where(place)}"

    def above(
        self, ours: Iterable[str], others: Sequence[str], margin: float = TIE
    ) -> list[Inequality]:
        """Each of ``ours`` exceeds each of ``others`` at every place."""
        return [
            Inequality(
                f"{self.subject(one, place)} is {{}} that {_OF[other]}",
                self.draws(one, place),
                self.draws(other, place),
                margin,
            )
            for one in ours
            for other in others
            for place in self.places
        ]

    def step(self, scheme: str, high: float, low: float, margin: float = TIE) -> Inequality:
        """A scheme's value at ``high`` exceeds that at ``low``."""
        words = f"{self.subject(scheme, high)} is {{}} at {self.where(low)}"
        return Inequality(words, self.draws(scheme, high), self.draws(scheme, low), margin)

    def rising(self, schemes: Iterable[str]) -> list[Inequality]:
        """Each scheme rises at every step."""
        return [self.step(s, b, a) for s in schemes for a, b in pairwise(self.places)]

    def lowest(self, schemes: Iterable[str], at: float) -> list[Inequality]:
        """Each scheme is lowest at one place."""
        return [self.step(s, place, at) for s in schemes for place in self.places if place != at]

    def highest(self, schemes: Iterable[str], at: float) -> list[Inequality]:
        """Each scheme is highest at one place."""
        return [self.step(s, at, place) for s in schemes for place in self.places if place != at]

    def valley(self, schemes: Iterable[str]) -> Iterator[Inequality]:
        """Each scheme falls to its lowest inner place, and then rises."""
        for scheme in schemes:
            means = self._inner_means(scheme)
            turn = min(means, key=means.__getitem__)
            for a, b in pairwise(self.places):
                yield self.step(scheme, a, b) if b <= turn else self.step(scheme, b, a)

    def hill(self, schemes: Iterable[str]) -> Iterator[Inequality]:
        """Each scheme rises to its highest inner place, and then falls."""
        for scheme in schemes:
            means = self._inner_means(scheme)
            turn = max(means, key=means.__getitem__)
            for a, b in pairwise(self.places):
                yield self.step(scheme, b, a) if b <= turn else self.step(scheme, a, b)

    def _inner_means(self, scheme: str) -> dict[float, float]:
        return {place: pd.Series(self.draws(scheme, place)).mean() for place in self.places[1:-1]}
