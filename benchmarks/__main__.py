"""Time and rate of each path on the ``paper-`` reference cases, with a free split."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import pandas as pd

import cvxsec
from benchmarks import baseline, scip
from benchmarks.measuring import timed
from cvxsec import Allocation, Channels, Problem
from tests.cases import CASES, POWERS

PAPER_CASES = [case for case in CASES if case.name.startswith("paper-")]

FIRST_CALL = """
import time; began = time.perf_counter()
import cvxsec; cvxsec.solve(cvxsec.Scenario().draw())
print(time.perf_counter() - began)
"""


def ours(method: str, solver: str, problem: Problem) -> Allocation:
    return cvxsec.solve(problem, method, solver=solver).allocation


PATHS = {
    "baseline": baseline.solve,
    "optimal": partial(ours, "optimal", "CLARABEL"),
    "mm, closed form": partial(ours, "mm", "closed-form"),
    "mm, Clarabel": partial(ours, "mm", "CLARABEL"),
    "heuristic, closed form": partial(ours, "heuristic", "closed-form"),
    "heuristic, Clarabel": partial(ours, "heuristic", "CLARABEL"),
    "Algorithm 1": partial(ours, "ellipsoid", "CLARABEL"),
}


def measure(path: Callable[[Problem], Allocation], given: Problem) -> tuple[float, float]:
    """Return the seconds and the rate. Each run builds its ``Problem`` from plain arrays."""
    arguments = {name: getattr(given, name) for name in (*POWERS, "efficiency", "receiver")}
    seconds, allocation = timed(
        lambda: path(Problem(Channels.from_gains(**given.channels.gains), **arguments))
    )
    result = cvxsec.evaluate(given, allocation)
    return seconds, result.rate if result.feasible else float("nan")


def first_calls() -> list[float]:
    """Return a new process's seconds to its first optimum, with no cache and then with one."""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(subprocess.check_output, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        return [float(run([sys.executable, "-c", FIRST_CALL])) for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scip-seconds", type=float, default=15, help="0 leaves SCIP out")
    scip_seconds = parser.parse_args().scip_seconds
    for path in PATHS.values():
        path(cvxsec.Scenario(subcarriers=4).draw())
    rows, claims = [], []
    for case in PAPER_CASES:
        print(case.name, file=sys.stderr)
        for name, path in PATHS.items():
            seconds, rate = measure(path, case.problem)
            rows.append({"path": name, "seconds": seconds, "share": rate / case.achieved})
        if scip_seconds:
            began = time.perf_counter()
            allocation, claimed, bound = scip.solve(case.problem, scip_seconds)
            share = cvxsec.evaluate(case.problem, allocation).rate / case.achieved
            rows.append({"path": "SCIP", "seconds": time.perf_counter() - began, "share": share})
            claims.append((claimed / case.achieved, bound / case.achieved))
    groups = pd.DataFrame(rows).groupby("path", sort=False)
    seconds = groups["seconds"].mean()
    table = {
        "mean ms": (1e3 * seconds).map("{:.4g}".format),
        "times faster": (seconds["baseline"] / seconds).map("{:.4g}".format),
        "mean of optimum": groups["share"].mean(skipna=False).map("{:.3%}".format),
        "worst": groups["share"].min(skipna=False).map("{:.3%}".format),
    }
    print(pd.DataFrame(table).to_string())
    if claims:
        claimed, bounds = (pd.Series(column) for column in zip(*claims, strict=True))
        print(
            f"SCIP claimed {claimed.min():.1%} to {claimed.max():.1%} of the optimum, under "
            f"bounds of {bounds.min():.1%} to {bounds.max():.1%}."
        )
    print(
        "First optimum in a new process: {:.1f} s compiling, {:.1f} s cached.".format(
            *first_calls()
        )
    )


if __name__ == "__main__":
    main()
