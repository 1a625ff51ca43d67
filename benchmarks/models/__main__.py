"""The speed of users' own models, declaration included, beside what they would use instead."""

import argparse
import time

from benchmarks.models import (
    antennas,
    boxes,
    choices,
    cones,
    growth,
    heuristics,
    local,
    mm,
    products,
    split,
    sum_rate,
    wiretap,
)
from benchmarks.models.contest import Effort

PARTS = {
    "mm": mm,
    "wiretap": wiretap,
    "split": split,
    "sum-rate": sum_rate,
    "local": local,
    "growth": growth,
    "antennas": antennas,
    "cones": cones,
    "choices": choices,
    "products": products,
    "heuristics": heuristics,
    "boxes": boxes,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", type=int, help="at most this many in each table")
    parser.add_argument("--cap", type=float, default=5, help="seconds for cvxsec or SCIP on links")
    options = parser.parse_args()
    for name in options.only:
        print(f"== {name}: {PARTS[name].__doc__}", flush=True)
        began = time.perf_counter()
        PARTS[name].run(Effort(options.cases, options.cap))
        print(f"This part took {time.perf_counter() - began:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
