"""The weighted sum rate of interfering links, against a global solver and two local ones."""

import time
from functools import partial

import numpy as np

import cvxsec
from benchmarks.models import cases, contest
from benchmarks.models.rivals import local_solvers, scip
from benchmarks.models.rivals.links import Links
from tests.rate_models import families

DRAWS = 3
RAYLEIGH_DRAWS = 15


def rayleigh(seed: int, count: int = 20) -> contest.Case:
    """Return the setting of Matthiesen et al., arXiv:1910.07853: unit gains and equal weights."""
    gains = np.random.default_rng([count, seed]).exponential(size=(count, count))
    data = {"gains": gains, "noise": 0.01, "peak": 1.0, "weights": np.ones(count)}
    return {"family": "sum_rate", "data": data}


def twenty_links(draws: int) -> None:
    seconds, closed = [], 0
    for seed in range(draws):
        began = time.process_time()
        closed += cvxsec.solve(families.declare(rayleigh(seed)), gap=1e-3).status == "optimal"
        seconds.append(time.process_time() - began)
    print(
        f"Of {draws} draws of 20 Rayleigh links, {closed} close to a gap of 1e-3. They take "
        f"{np.median(seconds):.2f} s of the processor (median), and at most {max(seconds):.1f} s.\n"
    )


def run(effort: contest.Effort) -> None:
    paths = {
        "cvxsec": partial(contest.certified, cap=effort.cap),
        "SCIP": partial(scip.solve, cap=effort.cap),
        **local_solvers.paths(Links),
    }
    drawn = [[cases.links(count, seed) for seed in range(DRAWS)] for count in (15, 20)]
    for group in (cases.stored("sum_rate"), *drawn):
        table = contest.measure(paths, group[: effort.cases], warm_up=cases.links(3))
        contest.report(table)
        ratios = table.loc[(table["path"] == "SCIP") & table["closed"], "ratio"]
        if len(ratios):
            print(
                f"On the {len(ratios)} that it closes, SCIP takes {ratios.median():.1f} times as "
                f"long (median), and at least {ratios.min():.1f}.\n"
            )
    twenty_links(effort.cases or RAYLEIGH_DRAWS)
