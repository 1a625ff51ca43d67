"""``sweep``: every scheme at every point of a grid, on shared draws."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from cvxsec.io.reading import PathLike
from cvxsec.model.display import progress_bar
from cvxsec.studies.grid import Grid
from cvxsec.studies.held import GENERATORS, held
from cvxsec.studies.plan import DEFAULT_SOLVER, Plan, Source
from cvxsec.studies.table import ResultGrid
from cvxsec.studies.trial import FAILED, Schemes, Trial
from cvxsec.studies.workers import check_workers, execute


def sweep(
    source: Source,
    grid: Grid | None = None,
    *,
    schemes: Schemes | None = None,
    trials: int | None = None,
    seed: int = 0,
    solver: str = DEFAULT_SOLVER,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    workers: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run schemes over a grid of parameters, and return a row for each point, scheme and trial.

    Trial ``k`` is ``scenario.draw(seed, k)`` at every point and for every scheme, so the numbers
    do not depend on the workers. A trial that fails keeps its row, with the reason.

    Args:
        source: A scenario to draw from, or problems of your own, each of which is one trial.
            ``Channels`` in that list get the powers and noise of ``Scenario()``. With ``None``
            there is no problem: the schemes are functions of the grid's parameters alone.
        grid: The values of each parameter to vary: any argument of the scenario (or of the
            problems); ``fixed_split``, the α2 of the fixed schemes; or a parameter that one of
            your functions names. Values are a list, or a range such as ``"20 to 40 by 5 dBm"``.
            Every combination is run. A list of such dictionaries runs the points of each.
        schemes: Names and functions, in a list or in a dictionary by label. A name is a method,
            with ``-fixed`` after it to fix the split. A function takes a problem, and returns a
            ``Solution``, a ``RateSolution``, an ``Allocation``, a rate or a dictionary of numbers;
            or a pair of one of these and a dictionary of further numbers. It also gets each of
            ``rng``, ``scenario`` and ``trial`` that it names with no default. By default, the six
            schemes of Section V.
        trials: How many draws at each point. By default 100, or all of your problems. With no
            source, it is 1 unless a scheme takes ``rng`` or ``trial``.
        seed: The seed of the fading.
        solver: The solver of the named schemes.
        options: Method options by scheme, such as ``{"mm": {"tolerance": 1e-4}}``.
        workers: A number of processes, or a Dask ``Client``. By default all cores, unless the
            sweep is too short to repay starting them.
        checkpoint: A file that keeps trials as they finish, and from which the same call resumes.
        progress: Whether to show a progress bar. By default, in a terminal or a notebook.

    Returns:
        The swept parameters (powers in watts), ``scheme`` and ``trial``; the results, such as
        ``rate`` and ``alpha2``; and ``status``, ``fallbacks`` and ``message``.

    Raises:
        InputError: An argument cannot be used, or the checkpoint came from other settings.
    """
    plan = Plan(source, grid, schemes, trials, seed, solver, options)
    workers = check_workers(workers)
    return Run(plan, checkpoint).finish(workers, progress)


class Run:
    """A sweep and its saved trials. ``restart`` replaces a checkpoint of other settings."""

    def __init__(self, plan: Plan, checkpoint: PathLike | None, restart: bool = False) -> None:
        self._plan = plan
        self._file = None if checkpoint is None else plan.checkpoint(checkpoint, restart)
        self._table = ResultGrid(plan.points, list(plan.lineup.schemes), plan.trials)
        for place, number, records in self._file.saved() if self._file else ():
            if number < plan.trials:
                self._table.add(place, number, records)

    @property
    def resumes(self) -> bool:
        """Whether the checkpoint holds some of the trials, but not all."""
        return bool(self._table.done.any() and not self._table.done.all())

    def finish(self, workers: Any = None, progress: bool | None = None) -> pd.DataFrame:
        """Run the trials that are missing, and return the table."""
        table, workers = self._table, self._safe(check_workers(workers))
        total, done = table.done.size, int(table.done.sum())
        with (
            progress_bar(total, progress, initial=done, unit="draw", smoothing=0.05) as bar,
            closing(execute(self._missing(), total - done, workers)) as batches,
        ):
            for batch in batches:
                if self._file:
                    self._file.add(batch)
                for finished in batch:
                    table.add(*finished)
                bar.update(len(batch))
        frame = table.to_frame()
        frame.attrs["own"] = self._plan.own  # A plot is not to take these for the paper's.
        reasons = frame["message"][frame["status"] == FAILED]
        if len(reasons):
            warnings.warn(
                f"{len(reasons):,} of {len(frame):,} trials failed, and are left out of any mean. "
                f"The first: {reasons.iloc[0]}",
                stacklevel=3,
            )
        return frame

    def _safe(self, workers: Any) -> Any:
        """Keep the sweep in this process if a scheme holds a random generator."""
        if workers == 1 and not self._file:
            return workers
        for label, scheme in self._plan.lineup.schemes.items():
            if any(isinstance(item, GENERATORS) for item in held(scheme)):
                resumed = " If it resumes after a restart, they may repeat." if self._file else ""
                warnings.warn(
                    f"The scheme {label!r} holds a random generator, whose numbers every worker "
                    f"would repeat, so the sweep runs in this process alone.{resumed} Give the "
                    "scheme a parameter named rng, and draw from that.",
                    stacklevel=4,
                )
                return 1
        return workers

    def _missing(self) -> Iterator[Trial]:
        """Go through the grid draw by draw, so that the estimate of the time left holds."""
        for number in range(self._plan.trials):
            for place in np.flatnonzero(~self._table.done[:, number]).tolist():
                yield self._plan.trial(place, number)
