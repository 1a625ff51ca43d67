"""The claims of Section V, each put as inequalities that the trials can test.

Where the paper uses a word of degree, the threshold in brackets is ours.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxsec.model.checks import Vector
from cvxsec.model.problem import RECEIVERS
from cvxsec.studies.reproduction.verdicts import (
    HELD,
    NOT_HELD,
    TIE,
    WITHIN_NOISE,
    Inequality,
    Verdict,
    judge,
)
from cvxsec.studies.schemes import SCHEMES
from cvxsec.units import watts_to_dbm

FREE = ("optimal", "mm", "heuristic")
FIXED = ("mm-fixed", "heuristic-fixed")
JAMMING = (*FREE, *FIXED)

MIDDLE = 2.5

Claims = Iterator[tuple[str, Verdict]]


class Curves:
    """One figure's trials: for each scheme, a vector of draws at each place along the axis."""

    def __init__(self, rows: pd.DataFrame, axis: str, quantity: str = "rate") -> None:
        self._axis, self._quantity = axis, quantity
        values = 1 - rows["alpha2"] if quantity == "α1" else rows[quantity]
        wide = rows.assign(value=values).pivot(index="trial", columns=["scheme", axis])["value"]
        self._draws: dict[Any, Vector] = {key: wide[key].to_numpy(float) for key in wide}
        self.places = sorted(set(rows[axis]))

    def draws(self, scheme: str, place: float) -> Vector:
        """Return a scheme's value on each draw."""
        return self._draws[scheme, place]

    def where(self, place: float) -> str:
        """Write a place on the axis."""
        return f"{place:g} m" if self._axis == "d_sj" else f"{watts_to_dbm(place):.0f} dBm"

    def above(
        self, ours: Iterable[str], others: Sequence[str], margin: float = TIE
    ) -> list[Inequality]:
        """Each of ``ours`` exceeds each of ``others`` at every place."""
        return [
            Inequality(
                f"{self._quantity} of {one} − {other} at {self.where(place)}",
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
        name = f"{self._quantity} of {scheme} at {self.where(high)} − at {self.where(low)}"
        return Inequality(name, self.draws(scheme, high), self.draws(scheme, low), margin)

    def rising(self, schemes: Iterable[str]) -> list[Inequality]:
        """Each scheme rises at every step."""
        return [self.step(s, b, a) for s in schemes for a, b in pairwise(self.places)]

    def lowest(self, schemes: Iterable[str], at: float, sign: int = 1) -> list[Inequality]:
        """Each scheme is lowest at one place, or highest if ``sign`` is −1."""
        others = [place for place in self.places if place != at]
        return [self.step(s, *(place, at)[::sign]) for s in schemes for place in others]

    def valley(self, schemes: Iterable[str], sign: int = 1) -> Iterator[Inequality]:
        """Each scheme falls to its lowest inner place and then rises; a hill if ``sign`` is −1."""
        for s in schemes:
            turn = min(self.places[1:-1], key=lambda p: sign * pd.Series(self.draws(s, p)).mean())
            for a, b in pairwise(self.places):
                yield self.step(s, *((a, b) if b <= turn else (b, a))[::sign])


class Trials(NamedTuple):
    """The rows behind the figures, for both receivers."""

    convergence: pd.DataFrame
    by_power: pd.DataFrame
    by_distance: pd.DataFrame


def tabulate(trials: Trials) -> pd.DataFrame:
    """Return a row for each claim: its figure, receiver, words, verdict and evidence."""
    rows = []
    for index, receiver in enumerate(RECEIVERS):
        own = Trials(*(table[table["receiver"] == receiver] for table in trials))
        figures = {
            2: _convergence(own.convergence, limit=10 if receiver == "I" else 5),
            3 + index: _power(Curves(own.by_power, "source_power"), receiver),
            5 + index: _distance(Curves(own.by_distance, "d_sj"), receiver),
            7 + index: _split(Curves(own.by_distance, "d_sj", "α1")),
        }
        for figure, claims in figures.items():
            rows += [(figure, receiver, claim, *verdict) for claim, verdict in claims]
    rates = _receivers(trials.by_power, "source_power", "rate", JAMMING, margin=1.0)
    rows.append((4, "II", "Jamming gives far more rate than with Type I (twice as much)", *rates))
    splits = _receivers(trials.by_distance, "d_sj", "α1", FREE)
    rows.append((8, "II", "α2 is lower than with Type I", *splits))
    columns = ["figure", "receiver", "claim", "verdict", "evidence"]
    return pd.DataFrame(rows, columns=columns).sort_values(
        "figure", kind="stable", ignore_index=True
    )


def _convergence(rows: pd.DataFrame, limit: int) -> Claims:
    falls = rows["largest_fall"].dropna()
    count = int((falls > 1e-9).sum())
    verdict = WITHIN_NOISE if falls.empty else NOT_HELD if count else HELD
    yield "MM's rate never falls", Verdict(verdict, f"It fell in {count} of {len(falls)} runs.")
    curves, iterations = Curves(rows, "source_power", "iterations"), rows["iterations"].dropna()
    runs = {curves.where(place): curves.draws("mm", place) for place in curves.places}
    verdict, evidence = judge(
        Inequality(f"{limit} − iterations at {at}", np.full_like(run, limit), run, margin=0)
        for at, run in runs.items()
    )
    spread = (
        f"{(iterations < limit).mean():.0%} of runs took fewer than {limit}; the median was "
        f"{iterations.median():g} and the most {iterations.max():g}."
    )
    yield (
        f"MM stops in under {limit} iterations (on average)",
        Verdict(verdict, f"{evidence} {spread}"),
    )


def _power(rate: Curves, receiver: str) -> Claims:
    if receiver == "I":
        yield "With an optimised split, the rate rises with P_S", judge(rate.rising(FREE))
        yield "With the fixed split, the rate rises with P_S", judge(rate.rising(FIXED))
        yield "Without jamming, the rate rises with P_S", judge(rate.rising(["no-jamming"]))
    else:
        yield "Every jamming scheme beats no jamming", judge(rate.above(JAMMING, ["no-jamming"]))
    others = [name for name in SCHEMES if name != "optimal"]
    yield "No scheme beats the optimal one", judge(rate.above(["optimal"], others, -TIE))
    yield "MM is very close to optimal (1%)", judge(rate.above(["mm"], ["optimal"], -0.01))
    lower = rate.above(FREE[:2], ["heuristic"]) + rate.above(["heuristic"], FREE[:2], -0.1)
    yield "The heuristic is below optimal and MM, but slightly (10%)", judge(lower)
    benchmarks = rate.above(["heuristic"], [*FIXED, "no-jamming"])
    yield "The heuristic beats the three benchmarks", judge(benchmarks)


def _distance(rate: Curves, receiver: str) -> Claims:
    groups = {"an optimised": FREE} | ({"the fixed": FIXED} if receiver == "II" else {})
    for kind, schemes in groups.items():
        yield f"With {kind} split, the rate falls and then rises", judge(rate.valley(schemes))
        yield f"With {kind} split, the rate is lowest at 2.5 m", judge(rate.lowest(schemes, MIDDLE))
    if receiver == "II":
        yield "No jamming is always lowest", judge(rate.above(JAMMING, ["no-jamming"]))
        return
    pairs = [(a, b) for a in rate.places for b in rate.places if a != b]
    flat = [rate.step("mm-fixed", a, b, -0.1) for a, b in pairs]
    yield "MM with the fixed split varies only slightly (10%)", judge(flat)
    hill = rate.valley(["heuristic-fixed"], sign=-1)
    yield "The heuristic with the fixed split rises and then falls", judge(hill)
    better = rate.above(FIXED, ["no-jamming"])
    yield (
        "The fixed split beats no jamming in most cases (over half)",
        judge(better, needed=len(better) // 2 + 1),
    )


def _split(alpha1: Curves) -> Claims:
    """α2 is judged through α1 = 1 − α2, whose relative changes stay visible near α2 = 1."""
    yield "α2 falls and then rises", judge(alpha1.valley(FREE, sign=-1))
    yield "α2 is lowest at 2.5 m", judge(alpha1.lowest(FREE, MIDDLE, sign=-1))
    alike = alpha1.above(["mm"], ["optimal"], -0.1) + alpha1.above(["optimal"], ["mm"], -0.1)
    yield "MM has almost the optimal α2 (α1 within 10%)", judge(alike)
    yield "The heuristic has a lower α2 than both", judge(alpha1.above(["heuristic"], FREE[:2]))


def _receivers(
    rows: pd.DataFrame, axis: str, quantity: str, schemes: Iterable[str], margin: float = TIE
) -> Verdict:
    """Judge the claim that Type II exceeds Type I."""
    one, two = (Curves(rows[rows["receiver"] == name], axis, quantity) for name in RECEIVERS)
    return judge(
        Inequality(
            f"{quantity} of {scheme}, Type II − Type I at {one.where(place)}",
            two.draws(scheme, place),
            one.draws(scheme, place),
            margin,
        )
        for scheme in schemes
        for place in one.places
    )
