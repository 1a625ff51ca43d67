"""The attack on the paper's problem."""

import pandas as pd
from joblib import Parallel, delayed

from cvxsec import Scenario, solve
from cvxsec.closed_form import dual_bound
from tests.cases import assert_sound
from tests.draws import awkward_problem
from tests.rival import attack


def trial(seed: int) -> dict:
    problem, alpha2 = awkward_problem(seed)
    solution = solve(problem, alpha2=alpha2)
    assert_sound(solution)
    scratch, nearby, dual = attack(solution, seed)
    prices = solution.multipliers
    return {
        "seed": seed,
        "status": str(solution.status),
        "gap": solution.gap,
        "ms": 1e3 * solution.seconds,
        "nodes": len(solution.history),
        "broken": max(scratch, nearby) > solution.upper_bound,
        "dual broken": bool(prices) and dual > dual_bound(problem, prices, alpha2),
        "came close": scratch >= 0.99 * solution.rate,
    }


def batch(seeds: range) -> list[dict]:
    solve(Scenario(subcarriers=2).draw())  # So that no instance pays for loading the kernels.
    return [trial(seed) for seed in seeds]


def run(seeds: range, workers: int) -> bool:
    """Print the counts, and return whether every bound held."""
    batches = (delayed(batch)(seeds[first : first + 50]) for first in seeds[::50])
    table = pd.DataFrame([row for rows in Parallel(workers)(batches) for row in rows])
    broken = table["broken"] | table["dual broken"]
    print(f"{len(table):,} instances")
    print(f"allocations above their bound: {table['broken'].sum()}")
    print(f"grids above the dual function: {table['dual broken'].sum()}")
    print(f"searches from scratch within 1% of the optimum: {table['came close'].mean():.1%}")
    print(f"closed: {(table['status'] == 'optimal').mean():.2%}")
    print(f"branched: {(table['nodes'] > 1).mean():.2%}")
    print(
        "ms: median {:.2f}, 99% under {:.1f}, worst {:.0f}".format(
            *table["ms"].quantile([0.5, 0.99, 1])
        )
    )
    print(table[broken | (table["status"] != "optimal")].to_string(index=False))
    return not broken.any()
