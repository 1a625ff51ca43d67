"""How time and memory grow with N, and with a sweep's trials. Each row is a new process."""

import time

import cvxsec
from benchmarks.measuring import in_new_process, peak_megabytes
from cvxsec import studies

BANDS = (1024, 8192, 65_536)
RUNS = [
    *((method, "closed-form", BANDS) for method in ("optimal", "mm", "heuristic")),
    ("mm", "CLARABEL", (512, 4096)),
    ("heuristic", "CLARABEL", (512, 4096)),
    ("sweep", "closed-form", (2000, 20_000)),
]


def measure(method: str, solver: str, size: int) -> tuple[float, float, float]:
    """Return the seconds, the process's peak MB, and how many of those the run added."""

    def run(size: int) -> None:
        if method == "sweep":
            studies.sweep(cvxsec.Scenario(), schemes="optimal", trials=size, workers=1)
        else:
            problem = cvxsec.Scenario(receiver="II", subcarriers=size).draw()
            cvxsec.solve(problem, method, None if method == "optimal" else 0.8, solver)

    run(4)
    before, began = peak_megabytes(), time.perf_counter()
    run(size)
    return time.perf_counter() - began, peak_megabytes(), peak_megabytes() - before


def main() -> None:
    print(f"{'':24}{'size':>8}{'seconds':>10}{'per item':>10}{'peak MB':>9}{'added':>7}")
    for method, solver, sizes in RUNS:
        first = None
        for size in sizes:
            seconds, peak, added = in_new_process(measure, method, solver, size)
            first = first or seconds / size
            name, ratio = f"{method}, {solver}", seconds / size / first
            print(f"{name:24}{size:8}{seconds:10.3f}{ratio:9.2f}x{peak:9.0f}{added:7.0f}")


if __name__ == "__main__":
    main()
