"""MM on the paper's Type II problem as a model, against the paper's own MM, both on Clarabel."""

from functools import partial

import pandas as pd

import cvxsec
from benchmarks.measuring import timed
from benchmarks.models.cases import SPLIT
from benchmarks.models.contest import Effort

DRAWS = 8


def as_model(problem: cvxsec.Problem) -> cvxsec.Allocation:
    return cvxsec.Allocation(SPLIT, **cvxsec.declare(problem, SPLIT).solve("CLARABEL").powers)


def as_paper(problem: cvxsec.Problem) -> cvxsec.Allocation:
    return cvxsec.solve(problem, "mm", SPLIT, "CLARABEL").allocation


def run(effort: Effort) -> None:
    scenario = cvxsec.Scenario(receiver="II", subcarriers=32)
    paths = {"model": as_model, "paper": as_paper}
    for path in paths.values():
        path(scenario.draw(DRAWS))
    rows = []
    for seed in range(DRAWS)[: effort.cases]:
        problem, row = scenario.draw(seed), {}
        for name, path in paths.items():
            row[f"{name} s"], allocation = timed(partial(path, problem))
            result = cvxsec.evaluate(problem, allocation)
            row[f"{name} rate"] = result.rate if result.feasible else 0.0
        rows.append(row)
    table = pd.DataFrame(rows)
    times, rates = table["model s"] / table["paper s"], table["model rate"] / table["paper rate"]
    print(table.assign(**{"time ratio": times, "rate ratio": rates}).to_string())
    print(
        f"The model takes {times.median():.2f} times as long (median), and reaches "
        f"{rates.min():.4%} to {rates.max():.4%} of the paper's rate."
    )
