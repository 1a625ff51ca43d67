"""``cvxsec sweep``."""

import math
from typing import Annotated, Any

import typer

from cvxsec.cli import flags
from cvxsec.cli.output import note, print_json, print_table
from cvxsec.cli.running import SETTINGS, WORKERS, running
from cvxsec.errors import InputError

_FILES = ("trials.csv", "summary.csv", "sweep.png", "sweep.pdf")
_MOST_CURVES = 12

_VARY = (
    "A scenario parameter, or fixed_split, and its values: d_sj=0.5,1,2 or "
    '"source_power=20 to 40 by 5 dBm". Repeat it for a grid.'
)
_SETTINGS = {
    "schemes": flags.optional(str, "A,B", "Such as optimal,mm-fixed. [default: the paper's six]"),
    "trials": flags.optional(int, "N", "Draws at each point. [default: 100]"),
    **SETTINGS,
}


@flags.expand(settings=_SETTINGS, where=WORKERS, scenario=flags.SCENARIO)
def sweep(
    file: Annotated[str | None, typer.Argument(help="A TOML file. Flags override it.")] = None,
    *,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUES", help=_VARY)] = None,
    settings: dict[str, Any],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Save the trials, summary and plot here.")
    ] = None,
    where: dict[str, Any],
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
    scenario: dict[str, Any],
) -> None:
    """Average schemes over fading draws, on a grid of parameters.

    With --out, work is saved as it goes, and the same command resumes after an interruption.
    With more --trials, it adds them.
    """
    from cvxsec.studies import folder, summarise
    from cvxsec.studies.summary import count_troubles
    from cvxsec.studies.sweep_file import read_plan
    from cvxsec.studies.sweeps import Run

    if "schemes" in settings:
        settings["schemes"] = settings["schemes"].split(",")
    plan = read_plan(file, scenario, _grid(vary or []), settings)
    with running(out is not None, **where) as workers:
        path = None if out is None else folder.make(out)
        run = Run(plan, path and path / "checkpoint.jsonl", restart=overwrite)
        overwrite = overwrite or run.resumes  # Any results there are this sweep's, of fewer trials.
        if path:
            folder.check(path, _FILES, overwrite)
        table = run.finish(workers)
    summary = summarise(table)
    if path:
        files = {
            "trials.csv": table,
            "summary.csv": summary,
            **_plot(summary, list(plan.points[0])),
        }
        folder.write_all(path, files, overwrite)
        note(f"Wrote {', '.join(files)} to {path}.")
    rows = summary.to_dict("records")
    if json:
        print_json(rows)
    else:
        print_table([_text(row, list(plan.points[0])) for row in rows], left=["scheme"])
        print(f"\nRates in bit/s/Hz, with 95% intervals. {count_troubles(table)}")
    if not summary["trials"].any():
        raise typer.Exit(1)


def _grid(flags: list[str]) -> dict[str, list[Any]]:
    grid = {}
    for flag in flags:
        name, equals, values = (part.strip() for part in flag.partition("="))
        if not equals or not values or name in grid:
            raise InputError(f"--vary takes each name once, as in d_sj=0.5,1,2. Got {flag!r}.")
        grid[name] = [_value(text.strip()) for text in values.split(",")]
    return grid


def _value(text: str) -> Any:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return None if text.lower() == "default" else text


def _plot(summary: Any, keys: list[str]) -> dict[str, bytes]:
    from cvxsec import plots
    from cvxsec.studies import folder

    places = max((summary[key].nunique(dropna=False) for key in keys), default=1)
    ax = folder.blank_axes()
    if len(summary) > _MOST_CURVES * places:
        advice = "Too many curves for one plot.\nPass rows of summary.csv to plots.sweep."
        ax.text(0.5, 0.5, advice, ha="center", fontsize=8)
        ax.set_axis_off()
    else:
        plots.sweep(summary, ax=ax)
    return folder.pictures(ax, "sweep")


def _text(row: dict[str, Any], keys: list[str]) -> dict[str, str]:
    from cvxsec.plots.labels import words

    def number(value: float, digits: int) -> str:
        return "-" if math.isnan(value) else f"{value:.{digits}g}"

    cells = {key: words(key, row[key]) for key in keys} | {"scheme": row["scheme"]}
    cells |= {"rate": number(row["mean"], 6), "±": number(row["high"] - row["mean"], 3)}
    return cells | {n: str(row[n]) for n in ("trials", "failed", "stopped_early", "fell_back")}
