"""``cvxsec compare``."""

import contextlib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cvxsec.cli import flags, inputs
from cvxsec.cli.output import note, print_json, print_table
from cvxsec.errors import SolverError

if TYPE_CHECKING:
    from cvxsec.model.problem import Problem


@flags.expand(changes=inputs.CHANGES, channels=inputs.CHANNELS)
def compare(
    file: inputs.File = None,
    *,
    solver: flags.Solver = "CLARABEL",
    alpha2: Annotated[
        float | None,
        typer.Option(metavar="0..1", help="The time split of the fixed schemes. [default: 0.8]"),
    ] = None,
    as_json: flags.Json = False,
    changes: dict[str, Any],
    channels: dict[str, Any],
) -> None:
    """Tabulate the paper's six schemes on one problem."""
    from cvxsec.model import checks
    from cvxsec.model.scenario import FIXED_SPLIT

    split = FIXED_SPLIT if alpha2 is None else checks.fraction(alpha2, "alpha2")
    problem = inputs.get_problem(file, changes, channels)
    _warm_up(problem.receiver, solver)
    rows = _solve_all(problem, split, solver)
    if as_json:
        print_json(inputs.heading(problem) | {"schemes": rows})
    else:
        print(f"Type {problem.receiver} receiver, N = {problem.subcarriers}, rates in bit/s/Hz")
        print_table([_cells(row) for row in rows], left=("scheme", "status"))
    if any(row["error"] for row in rows):
        raise typer.Exit(1)


def _warm_up(receiver: str, solver: str) -> None:
    """Solve a small problem, so that no scheme's time includes imports or compilation."""
    from cvxsec.model.scenario import FIXED_SPLIT, Scenario
    from cvxsec.studies.schemes import SCHEMES

    problem = Scenario(receiver=receiver, subcarriers=3).draw()
    for scheme in SCHEMES.values():
        with contextlib.suppress(SolverError):
            scheme.solve(problem, FIXED_SPLIT, solver)


def _solve_all(problem: "Problem", split: float, solver: str) -> list[dict[str, Any]]:
    from cvxsec.io.solutions import RESULTS, summary
    from cvxsec.studies.schemes import SCHEMES

    rows = {}
    for name, scheme in SCHEMES.items():
        row: dict[str, Any] = {"scheme": name, **dict.fromkeys([*RESULTS, "share", "error"])}
        try:
            rows[name] = row | summary(scheme.solve(problem, split, solver))
        except SolverError as error:
            rows[name] = row | {"method": scheme.method, "status": "failed", "error": str(error)}
            note(f"error: {name}: {error}")
    for row in rows.values():
        if rows["optimal"]["rate"] and not row["error"]:
            row["share"] = row["rate"] / rows["optimal"]["rate"]
    return list(rows.values())


def _cells(row: dict[str, Any]) -> dict[str, str]:
    def cell(name: str, style: str) -> str:
        return "-" if row[name] is None else format(row[name], style)

    nearly_one = 1 - 1e-6 < (row["alpha2"] or 0) < 1
    return {
        "scheme": row["scheme"],
        "rate": cell("rate", "#.7g"),
        "of optimum": cell("share", ".3%"),
        "alpha2": cell("alpha2", ".15g" if nearly_one else ".6f"),
        "seconds": cell("seconds", ".4f"),
        "status": row["status"] + (f", fallbacks: {row['fallbacks']}" if row["fallbacks"] else ""),
    }
