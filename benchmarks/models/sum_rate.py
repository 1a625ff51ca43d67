"""The weighted sum rate of interfering links, against a global solver and two local ones."""

from functools import partial

from benchmarks.models import cases, contest
from benchmarks.models.rivals import local_solvers, scip
from benchmarks.models.rivals.links import Links

DRAWS = 3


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
