"""The paper's problem as a model, at N = 32 and a fixed split, against two local solvers."""

from benchmarks.models import cases, contest
from benchmarks.models.rivals import local_solvers
from benchmarks.models.rivals.tones import Tones

DRAWS = 3


def run(effort: contest.Effort) -> None:
    paths = {
        "cvxsec": contest.certified,
        **local_solvers.paths(Tones),
    }
    for receiver in ("I", "II"):
        drawn = [cases.paper(receiver, 32, seed) for seed in range(DRAWS)[: effort.cases]]
        contest.report(contest.measure(paths, drawn, warm_up=cases.paper(receiver, 2)))
