"""The fixed-split wiretap cases, against a lean hand-written MM."""

from functools import partial

from benchmarks.measuring import timed
from benchmarks.models import cases, contest
from benchmarks.models.rivals import lean_mm


def run(effort: contest.Effort) -> None:
    chosen = cases.fixed_splits()[: effort.cases]
    paths = {"cvxsec": contest.certified, "lean MM": lean_mm.at_split}
    table = contest.measure(paths, chosen, warm_up=cases.paper("I", 4, eavesdroppers=2))
    contest.report(table)
    # A search over the split solves another problem, so only its time is compared.
    ours = table.loc[table["path"] == "cvxsec", "seconds"]
    ratios = [timed(partial(lean_mm.over_splits, case))[0] for case in chosen] / ours
    print(
        f"With a search over the split, the lean MM takes {(ratios * ours).median():.2f} s. That "
        f"is {ratios.median():.1f} times as long as cvxsec (medians), and at least "
        f"{ratios.min():.1f}."
    )
