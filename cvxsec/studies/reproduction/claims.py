"""The claims of Section V, each put as inequalities that the trials can test.

Where the paper uses a word of degree, the threshold in brackets is ours.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxsec.model.problem import RECEIVERS
from cvxsec.studies.reproduction.curves import CHARGING, Curves
from cvxsec.studies.reproduction.verdicts import (
    HELD,
    NOT_HELD,
    TIE,
    WITHIN_NOISE,
    WORST_FIRST,
    Inequality,
    Verdict,
    judge,
)
from cvxsec.studies.schemes import SCHEMES

FREE = ("optimal", "mm", "heuristic")
FIXED = ("mm-fixed", "heuristic-fixed")
JAMMING = (*FREE, *FIXED)

Claims = Iterator[tuple[str, Verdict]]


class Trials(NamedTuple):
    """The rows behind the figures, for both receivers."""

    convergence: pd.DataFrame
    by_power: pd.DataFrame
    by_distance: pd.DataFrame


def tabulate(trials: Trials) -> pd.DataFrame:
    """Return a row for each claim, with its ``Verdict``. Those that did not hold come first."""
    rows = []
    for index, receiver in enumerate(RECEIVERS):
        own = Trials(*(table[table["receiver"] == receiver] for table in trials))
        figures = {
            2: _convergence(own.convergence, limit=10 if receiver == "I" else 5),
            3 + index: _power(Curves(own.by_power, "source_power"), receiver),
            5 + index: _distance(Curves(own.by_distance, "d_sj"), receiver),
            7 + index: _split(Curves(own.by_distance, "d_sj", CHARGING)),
        }
        for figure, claims in figures.items():
            rows += [(figure, receiver, claim, *verdict) for claim, verdict in claims]
    rates = _receivers(trials.by_power, "source_power", "rate", JAMMING, margin=1.0)
    rows.append((4, "II", "Jamming gives far more rate than with Type I (twice as much)", *rates))
    splits = _receivers(trials.by_distance, "d_sj", CHARGING, FREE)
    rows.append((8, "II", "α2 is lower than with Type I", *splits))
    claims = pd.DataFrame(rows, columns=["figure", "receiver", "claim", *Verdict._fields])
    ranked = claims.assign(rank=claims["verdict"].map(WORST_FIRST.index))
    return ranked.sort_values(["rank", "figure"], ignore_index=True).drop(columns="rank")


def _convergence(rows: pd.DataFrame, limit: int) -> Claims:
    falls = rows["largest_fall"].dropna()
    fell, runs = int((falls > 1e-9).sum()), len(falls)
    verdict = WITHIN_NOISE if not runs else NOT_HELD if fell else HELD
    evidence = f"It fell in {fell or 'none'} of {runs:,} runs."
    yield "MM's rate never falls", Verdict(verdict, evidence, runs, runs - fell, fell, draws=runs)

    curves = Curves(rows, "source_power", "iterations")
    counts = {curves.where(place): curves.draws("mm", place) for place in curves.places}
    judged = judge(
        Inequality("the limit is {} the count", np.full_like(count, limit), count, margin=0)
        for count in counts.values()
    )
    means = " and ".join(f"{pd.Series(count).mean():.1f} at {at}" for at, count in counts.items())
    yield (
        f"MM stops in under {limit} iterations (on average)",
        judged._replace(evidence=f"The average is {means}."),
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
    middle = _middle(rate)
    groups = {"an optimised": FREE} | ({"the fixed": FIXED} if receiver == "II" else {})
    for kind, schemes in groups.items():
        yield f"With {kind} split, the rate falls and then rises", judge(rate.valley(schemes))
        lowest = judge(rate.lowest(schemes, middle))
        yield f"With {kind} split, the rate is lowest at {rate.where(middle)}", lowest
    if receiver == "II":
        yield "No jamming is always lowest", judge(rate.above(JAMMING, ["no-jamming"]))
        return
    pairs = [(a, b) for a in rate.places for b in rate.places if a != b]
    flat = [rate.step("mm-fixed", a, b, -0.1) for a, b in pairs]
    yield "MM with the fixed split varies only slightly (10%)", judge(flat)
    hill = rate.hill(["heuristic-fixed"])
    yield "The heuristic with the fixed split rises and then falls", judge(hill)
    better = rate.above(FIXED, ["no-jamming"])
    yield (
        "The fixed split beats no jamming in most cases (over half)",
        judge(better, needed=len(better) // 2 + 1),
    )


def _split(alpha1: Curves) -> Claims:
    """α2 is judged through the charging time, α1 = 1 − α2."""
    middle = _middle(alpha1)
    yield "α2 falls and then rises", judge(alpha1.hill(FREE))
    yield f"α2 is lowest at {alpha1.where(middle)}", judge(alpha1.highest(FREE, middle))
    alike = alpha1.above(["mm"], ["optimal"], -0.1) + alpha1.above(["optimal"], ["mm"], -0.1)
    yield "MM has almost the optimal α2 (charging time within 10%)", judge(alike)
    yield "The heuristic has a lower α2 than both", judge(alpha1.above(["heuristic"], FREE[:2]))


def _middle(curves: Curves) -> float:
    """The jammer's place halfway to the destination."""
    return float(curves.places[len(curves.places) // 2])


def _receivers(
    rows: pd.DataFrame, axis: str, quantity: str, schemes: Iterable[str], margin: float = TIE
) -> Verdict:
    """Judge the claim that Type II exceeds Type I."""
    one, two = (Curves(rows[rows["receiver"] == name], axis, quantity) for name in RECEIVERS)
    return judge(
        Inequality(
            f"{one.subject(scheme, place)} is {{}} with Type I",
            two.draws(scheme, place),
            one.draws(scheme, place),
            margin,
        )
        for scheme in schemes
        for place in one.places
    )
