"""The convex cases with cones, against plain CVXPY on Clarabel: scaled by hand, and in watts."""

from functools import partial

import pandas as pd

import cvxsec
from benchmarks.measuring import timed
from benchmarks.models.contest import GAP, Case, Effort
from benchmarks.models.rivals import conic
from cvxsec.errors import InfeasibleError
from tests.rate_models import neighbours


def certified(case: Case) -> dict | None:
    """Return the point, or None if there is provably none, or {} if the gap stays open."""
    try:
        solution = cvxsec.solve(neighbours.declare(case), gap=GAP)
    except InfeasibleError:
        return None
    return dict(solution.powers) if solution.status == "optimal" else {}


def verdict(case: Case, point: dict | None) -> str:
    """Judge an answer by what the constraints mean, and against the stored optimum."""
    if point is None:
        return "right" if case["optimum"] is None else "falsely infeasible"
    if not point:
        return "no answer"
    try:
        error = abs(neighbours.judge(case, point) / case["optimum"] - 1)
    except AssertionError as broken:
        return str(broken)
    return "right" if error <= GAP else f"off by {error:.2%}"


def run(effort: Effort) -> None:
    cases, rows = neighbours.load("cones")[: effort.cases], []
    for path in (certified, conic.scaled):
        path(cases[0])
    for case in cases:
        (ours, point), (theirs, other) = (
            timed(partial(f, case)) for f in (certified, conic.scaled)
        )
        verdicts = [verdict(case, each) for each in (point, other, conic.in_watts(case))]
        rows.append((case["name"], ours, theirs, ours / theirs, *verdicts))
    paths = ["cvxsec", "scaled", "in watts"]
    table = pd.DataFrame(rows, columns=["case", "cvxsec s", "scaled s", "ratio", *paths])
    print(table.to_string(index=False, float_format="{:.3f}".format))
    print(
        "\nratio of times: median {:.2f}, worst {:.2f}".format(*table["ratio"].quantile([0.5, 1]))
    )
    print("right:", ", ".join(f"{path} {(table[path] == 'right').sum()}" for path in paths))
