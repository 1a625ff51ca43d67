"""What each heuristic of a block's search is worth, by switching it off."""

import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import cvxsec
from benchmarks.models import cases, contest
from benchmarks.models.contest import Case
from benchmarks.models.sum_rate import rayleigh
from cvxsec.rate_models.boxes import blocks
from cvxsec.rate_models.boxes.search import Heuristics
from tests.rate_models import families


def groups() -> Iterator[tuple[str, list[Case]]]:
    def links(count: int, crosstalk: float, **data: Any) -> list[Case]:
        drawn = [cases.links(count, seed) for seed in range(3)]
        for case in drawn:
            case["data"]["gains"] *= np.where(np.eye(count), 1, crosstalk)
            case["data"] |= data
        return drawn

    yield "wiretap", cases.fixed_splits()
    yield "spectrum", cases.stored("spectrum")
    yield "14 links", links(14, 1)
    yield "weak crosstalk", links(7, 0.05)
    yield "uneven weights", links(9, 0.1, weights=np.geomspace(0.01, 1, 9))
    yield "floors", links(6, 0.1, floor=0.3)


def measure(case: Case, use: Heuristics, cap: float) -> Any:
    """Return the processor's seconds in the compiled search, and its count of work."""
    search, spent = blocks.search, []

    def timed(*arguments: Any) -> bool:
        state = arguments[-1][0]
        began, work = time.process_time(), state["work"]
        is_done = search(*arguments)
        spent.append((time.process_time() - began, state["work"] - work))
        return is_done

    switch = mock.patch.object(blocks.Blocks, "heuristics", use)
    with switch, mock.patch.object(blocks, "search", timed):
        cvxsec.solve(families.declare(case), gap=contest.GAP, time_limit=cap)
    return np.sum(spent, axis=0)


def run(effort: contest.Effort) -> None:
    blocks.load_kernels()
    switches = [Heuristics(), *(Heuristics(**{name: False}) for name in Heuristics._fields)]
    table = {}
    for name, group in groups():
        chosen = group[: effort.cases]
        costs = np.array([[measure(case, use, effort.cap) for use in switches] for case in chosen])
        ratios = np.exp(np.log(costs[:, 1:] / costs[:, :1]).mean(axis=0))
        table[name] = [f"{seconds:.2f} ({boxes:.2f})" for seconds, boxes in ratios]
    print("The search's time (and boxes) without each, over that with all. Geometric means:")
    print(pd.DataFrame(table, Heuristics._fields).to_string(), end="\n\n")
    # The coordinate search matters most where the time limit comes first.
    values = []
    for use in (Heuristics(), Heuristics(coordinate_search=False)):
        with mock.patch.object(blocks.Blocks, "heuristics", use):
            models = [families.declare(rayleigh(seed, 30)) for seed in range(3)]
            values.append(sum(cvxsec.solve(m, time_limit=effort.cap).value for m in models))
    print(f"With no coordinate search, 30 links reach {values[1] / values[0]:.0%} of the value.\n")
