"""``cvxsec solve``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cvxsec.cli import flags, inputs
from cvxsec.cli.flags import optional
from cvxsec.cli.output import note, print_json

_OPTIONS = {
    "gap": optional(float, "X", "optimal: the relative gap at which to stop."),
    "max_nodes": optional(int, "N", "optimal: the limit on branching."),
    "tolerance": optional(float, "X", "mm: the relative rise in rate at which to stop."),
    "max_iterations": optional(int, "N", "mm, ellipsoid: the limit on iterations."),
    "time_limit": optional(float, "SECONDS", "optimal, mm: return the best so far after this."),
    "start": optional(Path, "FILE", "mm: start from this saved solution."),
    "fallback": Annotated[
        bool | None,
        typer.Option(
            "--fallback/--no-fallback",
            show_default=False,
            help="Whether another solver may take over from one that fails. [default: it may]",
        ),
    ],
}


@flags.expand(options=_OPTIONS, changes=inputs.CHANGES, channels=inputs.CHANNELS)
def solve(
    file: inputs.File = None,
    *,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="optimal, mm, heuristic, no-jamming or ellipsoid.")
    ] = "optimal",
    solver: flags.Solver = "CLARABEL",
    alpha2: Annotated[
        float | None, typer.Option(metavar="0..1", help="Fix the time split. [default: the best]")
    ] = None,
    as_json: flags.Json = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Save as .json (whole), .csv or .mat. It can be repeated."
        ),
    ] = None,
    overwrite: flags.Overwrite = False,
    changes: dict[str, Any],
    channels: dict[str, Any],
    options: dict[str, Any],
) -> None:
    """Solve one problem, and print its rate and allocation."""
    import cvxsec
    from cvxsec.io import solutions

    paths = dict.fromkeys(solutions.check_destination(path, overwrite) for path in out or ())
    problem = inputs.get_problem(file, changes, channels)
    if "start" in options:
        start = solutions.load_solution(options["start"])
        if not isinstance(start, cvxsec.Solution):
            raise cvxsec.InputError(
                f"{options['start']} holds the solution of a RateProblem. --start takes a solution "
                "of the paper's problem, as --out saves it."
            )
        options["start"] = start.allocation
    solution = cvxsec.solve(problem, method, alpha2, solver, **options)
    try:
        for path in paths:
            solutions.save_solution(solution, path, overwrite=overwrite)
            note(f"saved {path}")
    finally:  # Neither a full disk nor a closed pipe should lose the result.
        if as_json:
            multipliers = solution.multipliers and solution.multipliers._asdict()
            results = solutions.summary(solution) | {"multipliers": multipliers}
            print_json(inputs.heading(problem) | results | vars(solution.allocation))
        else:
            print(solution)
