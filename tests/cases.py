"""The reference cases, and an evaluator written straight from Section II in watts."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from cvxsec import Channels, Problem

POWERS = ("source_power", "source_peak", "jammer_peak", "noise_d", "noise_e")


@dataclass(frozen=True)
class Case:
    """A problem whose optimum an independent program put between ``achieved`` and ``bound``."""

    name: str
    problem: Problem
    alpha2: float | None
    achieved: float
    bound: float

    @property
    def fixed_split(self):
        return 0.8 if self.alpha2 is None else self.alpha2


def read_cases(path):
    cases = []
    for line in Path(path).read_text().splitlines():
        row = json.loads(line)
        arguments = {name: row[name] for name in (*POWERS, "efficiency", "receiver")}
        problem = Problem(Channels.from_gains(**row["gains"]), **arguments)
        cases.append(Case(row["name"], problem, row["alpha2"], row["achieved"], row["bound"]))
    return cases


CASES = read_cases(Path(__file__).with_name("reference.jsonl"))


def each_case(keep=lambda case: True):
    """Parametrise a test's ``case`` argument."""
    return pytest.mark.parametrize("case", list(filter(keep, CASES)), ids=lambda case: case.name)


def small_problem(receiver="I", *, h_j=None, h_d, h_e=None, g_d=None, g_e=None, **arguments):
    """A problem with unit powers and noises, whose unnamed links are zero."""
    links = (np.zeros(len(h_d)) if link is None else link for link in (h_j, h_d, h_e, g_d, g_e))
    return Problem(Channels.from_gains(*links), receiver, **dict.fromkeys(POWERS, 1.0) | arguments)


def assert_sound(solution):
    """Check a solution's feasibility and rate without the package's evaluator."""
    p, g = solution.problem, solution.problem.channels.gains
    alpha2, p_pt, p_it, p_j = solution.alpha2, solution.p_pt, solution.p_it, solution.p_j
    slack = 1 + 1e-9
    assert 0 <= alpha2 <= 1
    assert min(p_pt.min(), p_it.min(), p_j.min()) >= 0
    assert max(p_pt.max(), p_it.max()) <= p.source_peak * slack
    assert p_j.max() <= p.jammer_peak * slack
    assert (1 - alpha2) * p_pt.sum() + alpha2 * p_it.sum() <= p.source_power * slack
    assert alpha2 * p_j.sum() <= (1 - alpha2) * p.efficiency * (p_pt @ g["h_j"]) * slack
    heard = p_j * g["g_d"] if p.receiver == "I" else 0
    at_d = np.log1p(p_it * g["h_d"] / (heard + p.noise_d))
    at_e = np.log1p(p_it * g["h_e"] / (p_j * g["g_e"] + p.noise_e))
    rate = alpha2 * np.maximum(at_d - at_e, 0).sum() / np.log(2)
    assert solution.rate == pytest.approx(rate, rel=1e-9, abs=1e-14 * at_d.sum())
