"""Time and memory per sub-carrier, with two eavesdroppers. Each row is a new process."""

import tracemalloc
from functools import partial

import pandas as pd

from benchmarks.measuring import in_new_process, peak_megabytes, timed
from benchmarks.models import cases, contest

BANDS = (128, 4096)


def measure(receiver: str, subcarriers: int) -> dict[str, float]:
    """Measure memory twice, as neither gauge is enough.

    What the process's peak gains hides a small run. What Python traces leaves out the solvers.
    """
    contest.certified(cases.paper(receiver, 4, eavesdroppers=2))
    case = cases.paper(receiver, subcarriers, eavesdroppers=2)
    before = peak_megabytes()
    seconds, answer = timed(partial(contest.certified, case))
    added = peak_megabytes() - before
    tracemalloc.start()
    contest.certified(case)
    return {
        "seconds": seconds,
        "added MB": added,
        "traced MB": tracemalloc.get_traced_memory()[1] / 2**20,
        "rate": contest.value(case, answer.powers),
        "gap": answer.gap,
    }


def run(effort: contest.Effort) -> None:
    for receiver in ("II", "I")[: effort.cases]:
        table = pd.DataFrame([in_new_process(measure, receiver, n) for n in BANDS], index=BANDS)
        each = table[["seconds", "added MB", "traced MB"]].div(BANDS, axis=0)
        table.loc["growth per sub-carrier"] = each.iloc[-1] / each.iloc[0]
        table = table.rename_axis(columns=f"Type {receiver}")
        print(table.to_string(float_format="{:.4g}".format, na_rep=""), end="\n\n", flush=True)
