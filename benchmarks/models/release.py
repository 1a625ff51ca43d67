"""This checkout's certified search beside another's, on the fixed-split wiretap cases.

Usage: python -m benchmarks.models.release FOLDER, where FOLDER holds the other ``cvxsec``.
"""

import json
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parents[2]
TURNS = 3

# The package comes from the folder that is given, and the cases always from this checkout.
TIMING = """
import json, sys, time
sys.path.insert(0, sys.argv[1])
import cvxsec
del sys.path[0]
from benchmarks.models import cases
from tests.rate_models import families

def seconds(case):
    began = time.process_time()
    assert cvxsec.solve(families.declare(case)).status == "optimal"
    return time.process_time() - began

print(json.dumps({c["name"]: min(seconds(c) for _ in range(3)) for c in cases.fixed_splits()}))
"""


def seconds(folder: Path) -> dict[str, float]:
    command = [sys.executable, "-c", TIMING, str(folder.resolve())]
    return json.loads(subprocess.run(command, cwd=HERE, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    turns = [(seconds(HERE), seconds(Path(sys.argv[1]))) for _ in range(TURNS)]
    ratios = []
    for name in turns[0][0]:
        ours, theirs = (min(turn[side][name] for turn in turns) for side in range(2))
        ratios.append(theirs / ours)
        print(f"{name:48} {ours:.3f} s here, {theirs:.3f} s there")
    print(f"The other takes {statistics.median(ratios):.2f} times as long (median).")


if __name__ == "__main__":
    main()
