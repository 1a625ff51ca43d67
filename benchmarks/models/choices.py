"""The cases with yes-or-no choices, and large sub-carrier assignments beside SCIP."""

import time
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.models import products
from benchmarks.models.contest import Case, Effort
from benchmarks.models.rivals import assignment
from cvxsec.errors import NoFeasiblePointError
from tests.rate_models import neighbours

SIZES, DRAWS = ((4, 64), (8, 256)), 3


def draw(users: int, tones: int, seed: int) -> Case:
    """Users up to 10 dB apart in Rayleigh fading, whose floors come to 3 bit/s/Hz a tone."""
    rng = np.random.default_rng([users, tones, seed])
    gains = 1e-10 * 10 ** rng.uniform(-1, 0, (users, 1)) * rng.exponential(size=(users, tones))
    data = {"gains": gains, "noise": 1e-13, "floors": np.full(users, 3 * tones / users)}
    return {"name": f"ofdma-{users}x{tones}-seed-{seed}", "family": "ofdma", "data": data}


def certified(case: Case, cap: float) -> tuple[dict | None, float]:
    try:
        solution = products.solve(case, time_limit=cap)
    except NoFeasiblePointError:
        return None, np.nan
    return dict(solution.powers), solution.bound


def run(effort: Effort) -> None:
    products.report(neighbours.load("choices")[: effort.cases])
    rows = []
    for size, seed in list(product(SIZES, range(DRAWS)))[: effort.cases]:
        case = draw(*size, seed)
        for name, path in (("cvxsec", certified), ("SCIP", assignment.solve)):
            began = time.perf_counter()
            point, bound = path(case, effort.cap)
            seconds = time.perf_counter() - began
            watts = np.inf if point is None else neighbours.judge(case, point)
            rows.append((case["name"], name, seconds, watts, bound, 1 - bound / watts))
    table = pd.DataFrame(rows, columns=["case", "path", "seconds", "watts", "bound", "gap"])
    print(table.to_string(index=False, float_format="{:.6g}".format))
