"""Judging a claim by paired differences.

A claim is a set of inequalities between means. It holds if each is clear at the confidence level,
which needs no correction for their number (an intersection-union test). It does not hold if one is
clearly false after Bonferroni's correction. Otherwise it is within noise.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.studies.summary import half_width

HELD, NOT_HELD, WITHIN_NOISE = "held", "not held", "within noise"

CONFIDENCE = 0.95

TIE = 1e-4
"""Two means this close, relative, count as equal. It is the paper's own tolerance for MM."""


class Inequality(NamedTuple):
    """The statement that the mean of ``left − right`` exceeds ``margin``, on shared draws."""

    name: str
    """What ``left − right`` is, in words."""
    left: Vector
    right: Vector
    margin: float = TIE
    """Relative to the mean of ``right``. A negative margin lets ``left`` fall short by as much."""


class Verdict(NamedTuple):
    """Whether a claim held, and the comparison that came closest to breaking it, or broke it."""

    verdict: str
    evidence: str


class _Test(NamedTuple):
    standing: int  # −1 is clearly false, 0 is within noise and 1 is clearly true.
    slack: float
    evidence: str


def judge(inequalities: Iterable[Inequality], needed: int | None = None) -> Verdict:
    """Judge the claim that all of the inequalities are true, or at least ``needed`` of them."""
    given = list(inequalities)
    tests = sorted((_test(each, len(given)) for each in given), reverse=True)
    decisive = tests[(needed or len(tests)) - 1]
    true, false = (sum(test.standing == standing for test in tests) for standing in (1, -1))
    return Verdict(
        {1: HELD, 0: WITHIN_NOISE, -1: NOT_HELD}[decisive.standing],
        f"{true} true and {false} false of {len(tests)}. {decisive.evidence}",
    )


def _test(inequality: Inequality, family: int) -> _Test:
    name, left, right, margin = inequality
    paired = ~np.isnan(left - right)
    lost = "" if paired.all() else f" ({np.count_nonzero(~paired)} failed draws left out)"
    left, right = left[paired], right[paired]
    if left.size < 2:
        return _Test(0, 0.0, f"Too few draws for {name}{lost}.")
    slack = left - right - margin * right
    own, corrected = (
        half_width(slack.std(ddof=1), slack.size, 1 - (1 - CONFIDENCE) / tests)
        for tests in (1, family)
    )
    standing = 1 if slack.mean() > own else -1 if slack.mean() < -corrected else 0
    difference, size = left - right, abs(right.mean())
    half = half_width(difference.std(ddof=1), difference.size, CONFIDENCE)
    share = f" ({100 * difference.mean() / size:+.3g}%)" if size else ""
    evidence = f"{name}: {difference.mean():+.3g} ± {half:.2g}{share}{lost}."
    return _Test(standing, slack.mean() / (size or 1), evidence)
