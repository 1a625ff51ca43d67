"""The attack on users' own models."""

import sys
from dataclasses import asdict
from functools import cache

import pandas as pd
from joblib import Parallel, delayed

import cvxsec
from tests.rate_models.awkward.trial import GAP, SHAPES, Outcome, Trial

NAMES = {shape.__name__: shape for shape in SHAPES}
SETTLED = ("optimal", "InfeasibleError")


def draws(first: int, count: int, shapes: list[str]) -> list[tuple[int, str]]:
    """Return seeds, each with a shape. They take the shapes in turn."""
    return [(seed, shapes[seed % len(shapes)]) for seed in range(first, first + count)]


@cache
def warm_up() -> None:
    """Load the kernels, so that no model's time limit pays for it."""
    cvxsec.solve(cvxsec.declare(cvxsec.Scenario(subcarriers=2).draw(), 0.8))


def attack(seed: int, shape: str, time_limit: float) -> Outcome:
    warm_up()
    outcome = Trial(seed, NAMES[shape]).run(time_limit)
    if outcome.faults:
        print(f"seed {seed}, {outcome.shape}: {', '.join(outcome.faults)}", file=sys.stderr)
    return outcome


def show(seed: int, shape: str, time_limit: float) -> bool:
    """Print one model and its outcome, then solve it again with no error caught."""
    warm_up()
    trial = Trial(seed, NAMES[shape])
    print(trial.symbols.goal, *trial.symbols.constraints, sep="\n  ")
    outcome = trial.run(time_limit)
    for name, value in asdict(outcome).items():
        print(f"{name:8} {value}")
    print("the rival's point:", trial.rival.point)
    print("cvxsec's point:", dict(trial.solve(time_limit).powers))
    return not outcome.faults


def run(drawn: list[tuple[int, str]], time_limit: float, workers: int) -> bool:
    """Print the counts, and return whether every promise held."""
    table = pd.DataFrame(Parallel(workers)(delayed(attack)(*each, time_limit) for each in drawn))
    table["faults"], table["said"] = table["faults"].str.join(", "), table["said"].str[:70]
    faulty, closed = table[table["faults"] != ""], table[table["status"] == "optimal"]
    matched = (closed["scratch"] - closed["value"]).abs() <= GAP * closed["value"].abs()
    print(f"{len(table):,} models, {len(faulty)} with a fault")
    print(f"points beyond their bound: {table['faults'].str.contains('bound beaten').sum()}")
    print(f"searches from scratch within {GAP:g} of a certified value: {matched.mean():.1%}")
    quantiles = table["seconds"].quantile([0.5, 0.9, 1])
    print("seconds: median {:.3f}, 90% under {:.2f}, worst {:.1f}\n".format(*quantiles))
    print(pd.crosstab(table["shape"], table["status"], margins=True).to_string())
    lists = {
        "Slowest": table.nlargest(5, "seconds"),
        "Not settled": table[~table["status"].isin(SETTLED)],
        "Faults": faulty,
    }
    for title, rows in lists.items():
        if len(rows):
            rows = rows.drop(columns="scratch").sort_values(["shape", "seed"])
            print(f"\n{title}\n{rows.to_string(index=False, float_format='{:.6g}'.format)}")
    return faulty.empty
