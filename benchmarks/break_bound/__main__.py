"""Set independent searches on many awkward problems, and count the bounds that they break."""

import argparse
import sys

from benchmarks.break_bound import models, paper


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=10_000, help="of the paper's problem")
    parser.add_argument("--models", type=int, default=2000, help="how many rate models")
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument(
        "--shape", nargs="+", choices=models.NAMES, default=list(models.NAMES), metavar="NAME"
    )
    parser.add_argument("--seed", type=int, help="show this one model in full, and nothing else")
    parser.add_argument("--time-limit", type=float, default=2, help="seconds for each model")
    parser.add_argument("--workers", type=int, default=-1)
    options = parser.parse_args()
    if options.seed is not None:
        (drawn,) = models.draws(options.seed, 1, options.shape)
        sys.exit(int(not models.show(*drawn, options.time_limit)))
    held = []
    if options.instances:
        held.append(paper.run(range(options.instances), options.workers))
    if options.models:
        drawn = models.draws(options.first, options.models, options.shape)
        held.append(models.run(drawn, options.time_limit, options.workers))
    sys.exit(int(not all(held)))


if __name__ == "__main__":
    main()
