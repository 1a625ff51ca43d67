"""Run several paths on the same cases, evaluate every answer anew, and print the comparison."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cvxsec
from benchmarks.measuring import timed
from tests.rate_models import families

GAP = 1e-4
MISS = 1e-3  # A value this far below the best one is a miss.

Case = dict[str, Any]


@dataclass(frozen=True)
class Effort:
    """At most ``cases`` for each table, and ``cap`` seconds for a long global search."""

    cases: int | None
    cap: float


class Answer(NamedTuple):
    """A point by name, if one was found, and the relative gap that the path claims, if any."""

    powers: Any
    gap: float | None = None


def certified(case: Case, cap: float | None = None) -> Answer:
    limit = {} if cap is None else {"time_limit": cap}
    solution = cvxsec.solve(families.declare(case), gap=GAP, **limit)
    return Answer(solution.powers, solution.gap)


def value(case: Case, powers: Any) -> float:
    """Return the objective in plain NumPy. No point, or an infeasible one, is worth nothing."""
    try:
        return 0.0 if powers is None else families.judge(case, powers)
    except AssertionError:
        return 0.0


def measure(paths: dict[str, Callable[[Case], Answer]], cases: list[Case], warm_up: Case) -> Any:
    """Return a table with a row for each case and path."""
    for path in paths.values():
        path(warm_up)
    rows = []
    for case in cases:
        for name, path in paths.items():
            seconds, answer = timed(partial(path, case))
            gap = np.nan if answer.gap is None else answer.gap
            rows.append((case["name"], name, seconds, value(case, answer.powers), gap))
    table = pd.DataFrame(rows, columns=["case", "path", "seconds", "value", "gap"])
    by_case = table.groupby("case")
    return table.assign(
        share=table["value"] / by_case["value"].transform("max"),
        ratio=table["seconds"] / by_case["seconds"].transform("first"),
        closed=table["gap"] <= GAP,
    )


def report(table: Any) -> None:
    """Print each case, and then each path's summary. Ratios are to the first path, case by case."""

    def cell(row: Any) -> str:
        gap = "" if np.isnan(row.gap) else f" gap {row.gap:.0e}"
        return f"{row.seconds:.3f} s {row.share:.3%}{gap}"

    cells = table.assign(cell=[cell(row) for row in table.itertuples()])
    wide = cells.pivot_table("cell", "case", "path", aggfunc="first", sort=False)
    print(wide.rename_axis(index=None, columns=None).to_string(), end="\n\n")
    paths = table.assign(missed=table["share"] < 1 - MISS).groupby("path", sort=False)
    summary = {
        "median s": paths["seconds"].median().map("{:.3f}".format),
        "worst s": paths["seconds"].max().map("{:.3f}".format),
        "median time ratio": paths["ratio"].median().map("{:.3g}".format),
        "mean of best": paths["share"].mean().map("{:.3%}".format),
        "worst": paths["share"].min().map("{:.3%}".format),
        f"missed by {MISS:.1%}": paths["missed"].sum(),
        "closed": paths["closed"].sum(),
        "cases": paths.size(),
    }
    print(pd.DataFrame(summary).rename_axis(index=None).to_string(), end="\n\n")
