"""The search with each of its heuristics switched off in turn, on easy and on hard models."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np
import pandas as pd

import cvxsec
from benchmarks.models import cases, contest
from cvxsec.errors import CvxsecError
from tests.cases import CASES
from tests.rate_models import families
from tests.rate_models.awkward import power_shapes, share_shapes
from tests.rate_models.awkward.trial import Trial

Maker = Callable[[], cvxsec.RateProblem]

SEARCH = "cvxsec.rate_models."
TUNING = SEARCH + "settings.Tuning."
SWITCHES: dict[str, tuple[str, Any]] = {
    "auxiliary variables": (TUNING + "auxiliary_variables", 0),
    "wide maxima": (TUNING + "wide_maxima", ()),
    "capped columns": (TUNING + "overdrafts", ()),
    "loose early rounds": (TUNING + "early_looseness", 1e-5),
    "early branching": (TUNING + "tailing_off", 0),
    "inherited columns": (TUNING + "inherited_columns", 0),
    "groups of blocks": (TUNING + "max_groups", 10**6),
    "polishing by MM": (SEARCH + "incumbent.Incumbent.polish", lambda self: None),
}


def admission(seed: int) -> cvxsec.RateProblem:
    """Eight interfering links, of which three may be on, with that choice relaxed."""
    data = cases.links(8, seed)["data"]
    p, on = cp.Variable(8, nonneg=True), cp.Variable(8, nonneg=True)
    direct = np.diag(np.diag(data["gains"]))
    rates = cvxsec.rate(direct @ p, data["noise"], (0.1 * (data["gains"] - direct)) @ p)
    return cvxsec.RateProblem(cp.sum(rates), [p <= data["peak"] * on, on <= 1, cp.sum(on) <= 3])


def time_sharing(seed: int, users: int = 4, tones: int = 64) -> cvxsec.RateProblem:
    """Secure OFDMA in which users share each tone in time, so each block has a phase of its own."""
    rng = np.random.default_rng(seed)
    heard, leaked = 1e-9 * rng.exponential(size=(2, users, tones))
    share, energy = cvxsec.Share((users, tones)), cp.Variable((users, tones), nonneg=True)
    rates = [cvxsec.rate(cp.multiply(g, energy) / share, 1e-11) for g in (heard, 0.3 * leaked)]
    secrecy = cp.sum(cp.multiply(share, cp.pos(rates[0] - rates[1])), axis=1)
    limits = [cp.sum(share, axis=0) <= 1, cp.sum(energy) <= 1, secrecy >= tones / users]
    return cvxsec.RateProblem(np.arange(1, users + 1) @ secrecy, limits)


def clipped_sum() -> cvxsec.RateProblem:
    """The paper's model with one cp.pos around the whole sum, which would tie every block."""
    paper = cvxsec.declare(cvxsec.Scenario(subcarriers=12).draw(), 0.8)
    return paper.replace(objective=cp.pos(cp.sum(paper.heard - paper.leaked)))


def short_phase() -> cvxsec.RateProblem:
    """Two links with a floor on an energy, in a phase that can be as short as it likes."""
    share, energy = cvxsec.Share(), cp.Variable(2, nonneg=True)
    rates = share * cvxsec.rate(10 * energy, share, 5 * energy[::-1])
    return cvxsec.RateProblem(cp.sum(rates) - 4 * share, [cp.sum(energy) <= 1, energy[0] >= 0.1])


def models(awkward: int) -> Iterator[tuple[str, Maker]]:
    for case in families.load():
        if case["family"] in ("wiretap", "sum_rate", "spectrum", "efficiency"):
            yield case["name"], partial(families.declare, case)
    for paper in CASES:
        if paper.name.startswith(("duality-gap", "flat")):
            yield paper.name, partial(cvxsec.declare, paper.problem, paper.alpha2)
    yield "1024-tones", partial(families.declare, cases.paper("II", 1024))
    yield "clipped-sum", clipped_sum
    yield "short-phase", short_phase
    for seed in range(2):
        yield f"admission-{seed}", partial(admission, seed)
        yield f"time-sharing-{seed}", partial(time_sharing, seed)
    shapes = (*power_shapes.SHAPES, *share_shapes.SHAPES)
    for seed in range(awkward):
        shape = shapes[seed % len(shapes)]
        yield f"{shape.__name__}-{seed}", Trial(seed, shape).symbols.model


def measure(make: Maker, cap: float) -> tuple[float, bool]:
    """Return the processor's seconds, and whether the model was settled."""
    began, settled = time.process_time(), False
    # The cap is on the processor's clock too, so that other work on the machine changes nothing.
    clock = mock.patch("time.perf_counter", time.process_time)
    with clock, warnings.catch_warnings(action="ignore"), contextlib.suppress(CvxsecError):
        try:
            settled = cvxsec.solve(make(), time_limit=cap).status == "optimal"
        except cvxsec.InfeasibleError:
            settled = True
    return time.process_time() - began, settled


def run(effort: contest.Effort) -> None:
    measure(partial(admission, 0), effort.cap)
    rows = []
    for name, make in models(effort.cases or 100):
        rows.append((name, "nothing", *measure(make, effort.cap)))
        for heuristic, switch in SWITCHES.items():
            with mock.patch(*switch):
                rows.append((name, heuristic, *measure(make, effort.cap)))
    table = pd.DataFrame(rows, columns=["model", "without", "seconds", "settled"])
    table["ratio"] = table["seconds"] / table.groupby("model")["seconds"].transform("first")
    by_switch = table.groupby("without", sort=False)
    summary = {
        "settled": by_switch["settled"].sum(),
        "models": by_switch.size(),
        "seconds": by_switch["seconds"].sum(),
        "least time ratio": by_switch["ratio"].min(),
        "most": by_switch["ratio"].max(),
    }
    print(pd.DataFrame(summary).to_string(float_format="{:.2f}".format))
