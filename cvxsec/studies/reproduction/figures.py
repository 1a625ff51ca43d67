"""``reproduce``: Figs. 2 to 8 of the paper, and a verdict on each claim about them."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvxsec.io.reading import PathLike
from cvxsec.methods.dispatch import solve
from cvxsec.model import checks
from cvxsec.model.problem import RECEIVERS, Problem
from cvxsec.model.scenario import FIXED_SPLIT, Scenario
from cvxsec.model.solution import Solution
from cvxsec.studies import folder
from cvxsec.studies.plan import DEFAULT_SOLVER, Plan
from cvxsec.studies.reproduction.claims import FREE, Trials, tabulate
from cvxsec.studies.summary import count_troubles, summarise
from cvxsec.studies.sweeps import Run
from cvxsec.studies.workers import check_workers
from cvxsec.units import to_watts

PAPER_TRIALS = 500
PAPER_TOLERANCE = 1e-4

_POWERS = [to_watts(f"{dbm} dBm") for dbm in (20, 25, 30, 35, 40)]
_CONVERGENCE_POWERS = ("25 dBm", "35 dBm")

_FILES = (
    *(f"fig{number}.{kind}" for number in range(2, 9) for kind in ("png", "pdf", "csv")),
    *("trials.csv", "convergence.csv", "claims.csv", "claims.md"),
)


def reproduce(
    out: PathLike,
    *,
    scenario: Scenario | None = None,
    trials: int = PAPER_TRIALS,
    seed: int = 0,
    solver: str = DEFAULT_SOLVER,
    workers: Any = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Draw Figs. 2 to 8 of the paper, and judge the claims of Section V.

    An interrupted run resumes from its checkpoints in ``out``, and so does one with more trials.

    Args:
        out: The folder for each figure's PNG, PDF and CSV, the trials, and the claims.
        scenario: The set-up, if not the paper's. Both receivers are drawn. Its ``d_sj`` holds
            while the power varies, and its ``source_power`` while the jammer moves from a tenth to
            nine tenths of ``d_sd``.
        trials: How many draws at each point.
        seed: The seed of the fading.
        solver: The solver of MM, the heuristic and the benchmarks.
        workers: A number of processes, or a Dask ``Client``. By default, all cores.
        overwrite: Whether to replace results, and checkpoints of other settings.
        progress: Whether to show progress bars. By default, in a terminal or a notebook.

    Returns:
        A row for each claim, with its ``verdict``: not held, within noise or held, in that order.
        Its ``attrs["run"]`` says in words what was run, and how many solves went wrong.
    """
    base = Scenario() if scenario is None else checks.instance(scenario, "scenario", Scenario)
    base = base.replace(receiver="I")
    distances = [base.d_sd * tenths / 10 for tenths in range(1, 10)]
    axes = {"source_power": _POWERS, "d_sj": distances}
    grids = [{"receiver": RECEIVERS, axis: values} for axis, values in axes.items()]
    options = {scheme: {"tolerance": PAPER_TOLERANCE} for scheme in ("mm", "mm-fixed")}
    main = Plan(base, grids, None, trials, seed, solver, options)
    grid = {"receiver": RECEIVERS, "source_power": _CONVERGENCE_POWERS}
    counting = Plan(base, grid, {"mm": partial(_count, solver=solver)}, trials, seed, solver)
    workers = check_workers(workers)
    path = folder.make(out)
    sweeps = [
        Run(main, path / "checkpoint.jsonl", restart=overwrite),
        Run(counting, path / "checkpoint-convergence.jsonl", restart=overwrite),
    ]
    overwrite = overwrite or any(sweep.resumes for sweep in sweeps)
    folder.check(path, _FILES, overwrite)
    table, runs = (sweep.finish(workers, progress) for sweep in sweeps)

    by_power = table[(table["d_sj"] == base.d_sj) & table["source_power"].isin(_POWERS)]
    by_distance = table[
        (table["source_power"] == base.source_power) & table["d_sj"].isin(distances)
    ]
    claims = tabulate(Trials(runs, by_power, by_distance))
    claims.attrs["run"] = (
        f"{main.trials:,} trials with seed {main.seed} and the {solver} solver. "
        f"{_departures(base)}{count_troubles(pd.concat([table, runs]))}"
    )
    files = _convergence_figure(base, seed, solver)
    for index, receiver in enumerate(RECEIVERS):
        power, distance = (t[t["receiver"] == receiver] for t in (by_power, by_distance))
        files |= _figure(3 + index, summarise(power))
        files |= _figure(5 + index, summarise(distance))
        files |= _figure(7 + index, summarise(distance[distance["scheme"].isin(FREE)], "alpha2"))
    files |= {"trials.csv": table, "convergence.csv": runs}
    files |= {"claims.csv": claims, "claims.md": _markdown(claims).encode()}
    folder.write_all(path, files, overwrite)
    return claims


def _departures(scenario: Scenario) -> str:
    """Say how a scenario differs from the paper's, if it does."""
    from cvxsec.plots.labels import words

    paper = dataclasses.asdict(Scenario())
    changes = [
        f"{name} = {words(name, value)}"
        for name, value in dataclasses.asdict(scenario).items()
        if value != paper[name]
    ]
    return f"The set-up is not the paper's: {', '.join(changes)}. " if changes else ""


def _paper_mm(problem: Problem, solver: str) -> Solution:
    """Run Algorithm 2 as Fig. 2 does."""
    return solve(problem, "mm", FIXED_SPLIT, solver, tolerance=PAPER_TOLERANCE)


def _count(problem: Problem, solver: str) -> tuple[Solution, dict[str, float]]:
    solution = _paper_mm(problem, solver)
    rates = solution.history["rate"].to_numpy()
    fall = np.max(rates[:-1] - rates[1:], initial=0.0) / (rates.max() or 1)
    return solution, {"largest_fall": fall}


def _convergence_figure(base: Scenario, seed: int, solver: str) -> dict[str, Any]:
    """Fig. 2 shows the first draw. Each receiver has a panel, since their rates lie far apart."""
    from cvxsec import plots
    from cvxsec.plots.style import ColumnFigure, column_panels

    panels, histories = column_panels(ColumnFigure(), rows=2, height=4.0), []
    for receiver, ax in zip(RECEIVERS, panels, strict=True):
        solutions = {}
        for power in _CONVERGENCE_POWERS:
            scenario = base.replace(receiver=receiver, source_power=power)
            solution = _paper_mm(scenario.draw(seed, 0), solver)
            solutions[f"Type {receiver}, {power}"] = solution
            keys = {"receiver": receiver, "source_power": scenario.source_power}
            histories.append(solution.history.assign(**keys)[[*keys, "iteration", "rate"]])
        plots.convergence(*solutions.values(), labels=list(solutions), ax=ax)
    return {"fig2.csv": pd.concat(histories), **folder.pictures(panels[0], "fig2")}


def _figure(number: int, summary: pd.DataFrame) -> dict[str, Any]:
    from cvxsec import plots

    summary = summary.sort_values(["source_power", "d_sj"], kind="stable")
    ax = plots.sweep(summary, ax=folder.blank_axes())
    return {f"fig{number}.csv": summary, **folder.pictures(ax, f"fig{number}")}


def _markdown(claims: pd.DataFrame) -> str:
    shown = claims[["verdict", "figure", "receiver", "claim", "evidence"]]
    rows = [
        ["Verdict", "Fig.", "Type", "Claim", "Evidence"],
        ["---"] * 5,
        *shown.astype(str).to_numpy(),
    ]
    lines = [f"| {' | '.join(row)} |".replace("P_S", r"$P_\mathrm{S}$") for row in rows]
    return "\n".join([claims.attrs["run"], "", *lines, ""])
