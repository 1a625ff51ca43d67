"""``sweep``: every scheme at every point of a grid, on shared draws."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from cvxsec.errors import InputError
from cvxsec.io.reading import PathLike
from cvxsec.model import checks
from cvxsec.model.display import progress_bar
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import Scenario
from cvxsec.studies.checkpoint import Checkpoint
from cvxsec.studies.fingerprint import digest
from cvxsec.studies.grid import Grid, grid_points
from cvxsec.studies.schemes import Scheme
from cvxsec.studies.table import Table
from cvxsec.studies.trial import FAILED, Schemes, Trial, line_up
from cvxsec.studies.workers import check_workers, execute

Source = Scenario | Problem | Sequence[Problem]

DEFAULT_TRIALS = 100
DEFAULT_SOLVER = "closed-form"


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
        grid: The values of each parameter to vary: any argument of the scenario (or of the
            problems), or ``fixed_split``, the α2 of the fixed schemes. Values are a list, or a
            range such as ``"20 to 40 by 5 dBm"``. Every combination is run. A list of such
            dictionaries runs the points of each.
        schemes: Names and functions, in a list or in a dictionary by label. A name is a method,
            with ``-fixed`` after it to fix the split. A function takes a problem, and returns a
            ``Solution``, a ``RateSolution``, an ``Allocation``, a rate or a dictionary of numbers;
            or a pair of one of these and a dictionary of further numbers. By default, the six
            schemes of Section V.
        trials: How many draws at each point. By default 100, or all of your problems.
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
    return plan.run(workers, checkpoint, progress)


class Plan:
    """A checked sweep: all that decides its numbers. The arguments are those of ``sweep``."""

    def __init__(
        self,
        source: Source,
        grid: Grid | None = None,
        schemes: Schemes | None = None,
        trials: int | None = None,
        seed: int = 0,
        solver: str = DEFAULT_SOLVER,
        options: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.source = source if isinstance(source, Scenario) else _problems(source)
        available = None if isinstance(self.source, Scenario) else len(self.source)
        if trials is None:
            trials = available or DEFAULT_TRIALS
        name = "trials" if available is None else "trials (one for each problem given)"
        self.trials = checks.count(trials, name, most=available)
        self.seed = checks.count(seed, "seed", least=0)
        self.lineup = line_up(schemes, solver, options)
        rows = self.trials * len(self.lineup.schemes)
        self.points = grid_points(self._base(0), {} if grid is None else grid, rows)
        fixed = [s for s in self.lineup.schemes.values() if isinstance(s, Scheme) and s.fixed]
        if "fixed_split" in self.points[0] and not fixed:
            raise InputError(
                "fixed_split is given, but no scheme fixes its split. Add one such as "
                "optimal-fixed or mm-fixed."
            )

    def run(
        self,
        workers: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
        restart: bool = False,
    ) -> pd.DataFrame:
        """Run the trials that the checkpoint lacks. ``restart`` replaces one of other settings."""
        workers = check_workers(workers)
        file = None if checkpoint is None else Checkpoint(checkpoint, self._settings(), restart)
        table = Table(self.points, list(self.lineup.schemes), self.trials)
        for place, number, records in file.saved() if file else ():
            if number < self.trials:
                table.add(place, number, records)
        total, done = table.done.size, int(table.done.sum())
        with (
            progress_bar(total, progress, initial=done, unit="draw", smoothing=0.05) as bar,
            closing(execute(self._missing(table), total - done, workers)) as batches,
        ):
            for batch in batches:
                if file:
                    file.add(batch)
                for finished in batch:
                    table.add(*finished)
                bar.update(len(batch))
        frame = table.to_frame()
        reasons = frame["message"][frame["status"] == FAILED]
        if len(reasons):
            warnings.warn(
                f"{len(reasons):,} of {len(frame):,} trials failed, and are left out of any mean. "
                f"The first: {reasons.iloc[0]}",
                stacklevel=3,
            )
        return frame

    def _base(self, number: int) -> Scenario | Problem:
        return self.source if isinstance(self.source, Scenario) else self.source[number]

    def _missing(self, table: Table) -> Iterator[Trial]:
        """Go through the grid draw by draw, so that the estimate of the time left holds."""
        for number in range(self.trials):
            for place in np.flatnonzero(~table.done[:, number]).tolist():
                point = self.points[place]
                yield Trial(place, number, self._base(number), point, self.seed, self.lineup)

    def _settings(self) -> dict[str, Any]:
        """The number of trials is no setting: more of them only add rows."""
        drawn = isinstance(self.source, Scenario)
        fields = dataclasses.fields(Scenario) if drawn else ()
        return {field.name: repr(getattr(self.source, field.name)) for field in fields} | {
            "seed": self.seed,
            "solver": self.lineup.solver,
            "schemes": list(self.lineup.schemes),
            "the problems digest": None if drawn else digest(self.source),
            "the grid digest": digest(self.points),
            "the options digest": digest(self.lineup.options),
            "a scheme's code or data digest": digest(list(self.lineup.schemes.values())),
        }


def _problems(source: Any) -> list[Problem]:
    problems = [source] if isinstance(source, Problem) else source
    if not (isinstance(problems, Sequence) and problems) or not all(
        isinstance(problem, Problem) for problem in problems
    ):
        raise InputError(
            f"source must be a Scenario, a Problem or a list of Problems, got {source!r:.60}."
        )
    return list(problems)
