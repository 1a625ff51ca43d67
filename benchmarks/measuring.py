"""The clock and the memory gauge that the benchmarks share."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """Return the median seconds of the runs in half a second, and the last one's answer."""
    seconds: list[float] = []
    while sum(seconds) < 0.5:
        began = time.perf_counter()
        answer = run()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), answer


def peak_megabytes() -> float:
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """A spawned process would inherit this one's peak memory. A fork server's does not."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()
