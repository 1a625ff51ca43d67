"""Running trials in this process, on joblib's workers or on a Dask cluster."""

import itertools
import os
import pickle
import random
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any

import numpy as np

from cvxsec.errors import CvxsecError, InputError
from cvxsec.model import checks
from cvxsec.studies.held import held, is_cvxpy
from cvxsec.studies.recording import TURN
from cvxsec.studies.trial import Record, Trial, run_trial

Finished = tuple[int, int, list[Record]]
"""A trial's place and number, and its record for each scheme."""
Batch = tuple[list[Finished], float]

MAX_WORKERS = 1024

_BATCH_SECONDS = 0.25
_LARGEST_BATCH = 256
_WORTH_WORKERS_SECONDS = 4.0
_WATCH_SECONDS = 0.5


def check_workers(workers: Any) -> Any:
    """Return ``None``, a number of processes or a Dask client."""
    if workers is None or all(hasattr(workers, name) for name in ("submit", "nthreads")):
        return workers
    return checks.count(workers, "workers (or a Dask Client)", most=MAX_WORKERS)


def execute(trials: Iterator[Trial], count: int, workers: Any) -> Generator[list[Finished]]:
    """Run ``count`` trials, and yield them in small batches, in any order.

    The first runs here, so that a bad setting is raised at once and each kernel is compiled once.
    """
    if not count:
        return
    first = next(trials)
    yield _run_batch([first])[0]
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
        parcels = batches()
        if any(map(is_cvxpy, held(first.lineup))):
            from cvxsec.studies.reuse import Parcel

            parcels = map(Parcel, parcels)
        for finished, _ in paced(pool(parcels, workers)):
            yield finished


def _run_batch(trials: list[Trial]) -> Batch:
    with TURN:  # A Dask worker's threads take turns.
        began = time.perf_counter()
        finished = [(trial.place, trial.number, run_trial(trial)) for trial in trials]
        return finished, time.perf_counter() - began


def _run_sent(trials: list[Trial], sender: int) -> Batch:
    """Run a batch on a worker.

    Each worker imports the user's modules, so a seed set there would repeat in all of them.
    """
    if os.getpid() != sender:
        random.seed()
        np.random.seed()  # noqa: NPY002
    return _run_batch(trials)


def _follow_parent(parent: int) -> None:
    """End this worker when its parent is gone, even one that was killed with no time to say so."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":  # Windows does not give an orphan a new parent.
        threading.Thread(target=watch, daemon=True).start()


def _on_cores(batches: Iterator[list[Trial]], workers: int | None) -> Iterator[Batch]:
    from joblib import Parallel, delayed

    parallel = Parallel(
        workers or -1,
        "loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
    )
    try:
        yield from parallel(delayed(_run_sent)(batch, os.getpid()) for batch in batches)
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
                    future = client.submit(partial(_run_sent, batch, os.getpid()), pure=False)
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
