"""The cases with splitters, S-shaped harvesters and secrecy beams."""

from functools import partial

import pandas as pd

import cvxsec
from benchmarks.measuring import timed
from benchmarks.models.contest import GAP, Case, Effort
from tests.rate_models import neighbours


def solve(case: Case, **options: float) -> cvxsec.RateSolution:
    return cvxsec.solve(neighbours.declare(case), gap=GAP, **options)


def report(cases: list[Case]) -> None:
    """Print the time to certify each case, and how far its value is from the stored optimum."""
    solve(cases[0])
    rows = []
    for case in cases:
        seconds, solution = timed(partial(solve, case))
        error = neighbours.judge(case, solution.powers) / case["optimum"] - 1
        rows.append((case["name"], seconds, str(solution.status), solution.gap, error))
    table = pd.DataFrame(rows, columns=["case", "seconds", "status", "gap", "error"])
    print(table.to_string(index=False, float_format="{:.3g}".format))
    print(f"\nclosed: {(table['status'] == 'optimal').sum()} of {len(table)}")
    print("seconds: median {:.2f}, worst {:.2f}\n".format(*table["seconds"].quantile([0.5, 1])))


def run(effort: Effort) -> None:
    report(neighbours.load("products", "levels")[: effort.cases])
