"""Running trials in this process, on joblib's workers or on a Dask cluster."""

import itertools
import pickle
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any

from cvxsec.errors import CvxsecError, InputError
from cvxsec.model import checks
from cvxsec.studies.trial import Record, Trial, run_trial

Finished = tuple[int, int, list[Record]]
"""A trial's place and number, and its record for each scheme."""
Batch = tuple[list[Finished], float]

MAX_WORKERS = 1024

_BATCH_SECONDS = 0.25
_LARGEST_BATCH = 256
_WORTH_WORKERS_SECONDS = 4.0

# Python's warning filters belong to the process, so a Dask worker's threads take turns.
_TURN = threading.RLock()


def check_workers(workers: Any) -> Any:
    """Return ``None``, a number of processes or a Dask client."""
    if workers is None or all(hasattr(workers, name) for name in ("submit", "nthreads")):
        return workers
    return checks.count(workers, "workers (or a Dask Client)", most=MAX_WORKERS)


def execute(trials: Iterator[Trial], count: int, workers: Any) -> Generator[list[Finished]]:
    """Run ``count`` trials, and yield them in small batches, in any order.

    The first runs here, so that a bad setting is raised at once and each kernel is compiled once.
    """
    if count:
        yield _run_batch([next(trials)])[0]
    size, left = 1, count - 1

    def batches() -> Iterator[list[Trial]]:
        while batch := list(itertools.islice(trials, size)):
            yield batch

    def paced(results: Iterable[Batch]) -> Iterator[tuple[list[Finished], float]]:
        nonlocal size, left
        for finished, seconds in results:
            each = max(seconds / len(finished), 1e-6)
            size = int(max(1, min(_BATCH_SECONDS / each, 2 * len(finished), _LARGEST_BATCH)))
            left -= len(finished)
            yield finished, each * left

    if workers in (None, 1):
        for finished, remaining in paced(map(_run_batch, batches())):
            yield finished
            if workers is None and remaining > _WORTH_WORKERS_SECONDS:
                break
    if left > 0:
        pool = _on_cores if workers is None or isinstance(workers, int) else _on_cluster
        for finished, _ in paced(pool(batches(), workers)):
            yield finished


def _run_batch(trials: list[Trial]) -> Batch:
    with _TURN:
        began = time.perf_counter()
        finished = [(trial.place, trial.number, run_trial(trial)) for trial in trials]
        return finished, time.perf_counter() - began


def _on_cores(batches: Iterator[list[Trial]], workers: int | None) -> Iterator[Batch]:
    from joblib import Parallel, delayed

    parallel = Parallel(
        workers or -1, "loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    try:
        yield from parallel(map(delayed(_run_batch), batches))
    except pickle.PicklingError as error:
        raise _unsendable() from error
    except BrokenExecutor as error:
        raise _died() from error


def _on_cluster(batches: Iterator[list[Trial]], client: Any) -> Iterator[Batch]:
    """Keep a few batches per thread in flight. Dask runs a lost worker's batches again."""
    from distributed import KilledWorker, as_completed

    running = as_completed(loop=client.loop)
    pending: set[Any] = set()
    try:
        while True:
            room = 3 * max(sum(client.nthreads().values()), 1) - len(pending)
            for batch in itertools.islice(batches, max(room, 0)):
                try:
                    future = client.submit(partial(_run_batch, batch), pure=False)
                except (TypeError, pickle.PicklingError) as error:
                    raise _unsendable() from error
                pending.add(future)
                running.add(future)
            if not pending:
                return
            for future in running.next_batch():
                pending.remove(future)
                yield future.result()
    except KilledWorker as error:
        raise _died() from error
    finally:
        if pending and client.status == "running":
            client.cancel(list(pending))


def _died() -> CvxsecError:
    return CvxsecError(
        "A worker process died: it ran out of memory, crashed, or could not import a scheme. "
        "Run again, with fewer workers if memory is short; a checkpoint keeps what is finished."
    )


def _unsendable() -> InputError:
    return InputError(
        "A scheme holds something that cannot be sent to a worker, such as an open file or a "
        "lock. Create that inside the function, or pass workers=1."
    )
