"""What a free split costs, on the wiretap cases and the paper's scenario."""

from functools import partial

import pandas as pd

from benchmarks.measuring import timed
from benchmarks.models import cases, contest

SPLITS = {"fixed": cases.SPLIT, "free": None}


def run(effort: contest.Effort) -> None:
    chosen = [*cases.fixed_splits(), cases.paper("I", 32), cases.paper("II", 32)]
    for alpha2 in SPLITS.values():
        contest.certified(cases.with_split(cases.paper("I", 4), alpha2))
    rows = {}
    for case in chosen[: effort.cases]:
        row = rows[case["name"].replace("-fixed", "")] = {}
        for name, alpha2 in SPLITS.items():
            variant = cases.with_split(case, alpha2)
            row[f"{name} s"], answer = timed(partial(contest.certified, variant))
            row[f"{name} rate"] = contest.value(variant, answer.powers)
            row[f"{name} gap"] = answer.gap
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["ratio"] = ratios = table["free s"] / table["fixed s"]
    print(table.to_string(float_format="{:.4g}".format))
    print(
        f"A free split takes {ratios.median():.2f} times as long (median), and at most "
        f"{ratios.max():.2f}."
    )
