"""Judging a claim by paired differences.

A claim is a set of inequalities between means. It holds if each is clear at the confidence level,
which needs no correction for their number (an intersection-union test). It does not hold if one is
clearly false after Bonferroni's correction. Otherwise it is within noise.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.studies.summary import half_width

HELD, NOT_HELD, WITHIN_NOISE = "held", "not held", "within noise"

WORST_FIRST = (NOT_HELD, WITHIN_NOISE, HELD)

CONFIDENCE = 0.95

TIE = 1e-4
"""Two means this close, relative, count as equal. It is the paper's own tolerance for MM."""


class Inequality(NamedTuple):
    """The statement that the mean of ``left − right`` exceeds ``margin``, on shared draws."""

    words: str
    """How ``left`` compares with ``right``, with ``{}`` for words such as "2% lower than"."""
    left: Vector
    right: Vector
    margin: float = TIE
    """Relative to the mean of ``right``. A negative margin lets ``left`` fall short by as much."""


class Verdict(NamedTuple):
    """Whether a claim held, one sentence of evidence, and the numbers behind that."""

    verdict: str
    evidence: str
    comparisons: int = 1
    clearly_true: int = 0
    clearly_false: int = 0
    # The comparison that decided the verdict: the difference of its means, half of the interval
    # of that, the mean that was subtracted, and how many draws had no failure.
    difference: float = math.nan
    half_width: float = math.nan
    reference: float = math.nan
    draws: int = 0


def judge(inequalities: Iterable[Inequality], needed: int | None = None) -> Verdict:
    """Judge the claim that all of the inequalities are true, or at least ``needed`` of them."""
    given = list(inequalities)
    tested = [_test(each, len(given)) for each in given]
    tested.sort(key=lambda pair: (WORST_FIRST.index(pair[0].verdict), pair[1]), reverse=True)
    verdicts = [verdict for verdict, _ in tested]
    decisive = verdicts[(needed or len(given)) - 1]
    true = sum(each.verdict == HELD for each in verdicts)
    false = sum(each.verdict == NOT_HELD for each in verdicts)
    words = decisive.evidence
    if needed is not None:
        evidence = f"It does so clearly in {true} of {len(given)} cases."
    elif decisive.verdict == HELD:
        evidence = f"In the closest case, {words}."
    else:
        evidence = f"{words[0].upper()}{words[1:]}."
    return decisive._replace(
        evidence=evidence, comparisons=len(given), clearly_true=true, clearly_false=false
    )


def _test(inequality: Inequality, family: int) -> tuple[Verdict, float]:
    """Return the verdict on one inequality, and by how much it is true, relative."""
    words, left, right, margin = inequality
    paired = ~np.isnan(left - right)
    left, right = left[paired], right[paired]
    if left.size < 2:
        return Verdict(WITHIN_NOISE, "there are too few draws to tell", draws=left.size), 0.0
    slack = left - right - margin * right
    deviation = slack.std(ddof=1)
    words = words.format(_relation(left.mean(), right.mean()))
    if slack.mean() > half_width(deviation, slack.size, CONFIDENCE):
        verdict = HELD
    elif slack.mean() < -half_width(deviation, slack.size, 1 - (1 - CONFIDENCE) / family):
        verdict = NOT_HELD
        if margin == TIE and left.mean() > right.mean():
            words += ", which is too little to count"
    else:
        verdict = WITHIN_NOISE
        words += ", but the draws vary too much to decide"
    if not paired.all():
        words += f" (leaving out {np.count_nonzero(~paired)} failed draws)"
    difference = left - right
    judged = Verdict(
        verdict,
        words,
        difference=float(difference.mean()),
        half_width=float(half_width(difference.std(ddof=1), difference.size, CONFIDENCE)),
        reference=float(right.mean()),
        draws=difference.size,
    )
    return judged, slack.mean() / (abs(right.mean()) or 1)


def _relation(left: float, right: float) -> str:
    """Say how one mean compares with another. Neither is negative."""
    if left == right:
        return "the same as"
    if right == 0:
        return "higher than"
    if left >= 2 * right:
        return f"{left / right:.1f} times as high as"
    percent = 100 * abs(left / right - 1)
    digits = np.format_float_positional(percent, precision=2, fractional=False, trim="-")
    amount = "under 0.001" if percent < 0.001 else digits
    return f"{amount}% {'higher' if left > right else 'lower'} than"
