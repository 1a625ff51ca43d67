"""``cvxsec validate``."""

import math
from typing import Annotated, Any

import typer

from cvxsec.cli import flags
from cvxsec.cli.output import note, print_json, print_table


def validate(
    pairs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PAIR]...", help="Such as water-filling. [default: all]"),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Instances for each pair.")] = 50,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the instances.")] = 0,
    solver: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="It can be repeated. [default: CLARABEL, ECOS, SCS]"),
    ] = None,
    as_printed: Annotated[
        bool, typer.Option("--as-printed", help="Check the formulas as the paper prints them.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Check each closed form against generic solvers. Exit with 1 unless all agree."""
    from cvxsec.model import checks
    from cvxsec.solving.backend import fit_solvers
    from cvxsec.validation import check
    from cvxsec.validation.pairs import PAIRS
    from cvxsec.validation.report import worst_errors

    names = [checks.choice(name, "pair", PAIRS) for name in pairs or ()]
    names = names or [name for name, pair in PAIRS.items() if pair.as_printed or not as_printed]
    if not solver and "ECOS" not in fit_solvers():
        note("ECOS is not installed, and is left out. Get it with `pip install ecos`.")
    rows, troubled = [], []
    for number, name in enumerate(names, 1):
        note(f"[{number}/{len(names)}] {name}")
        report = check(name, trials=trials, seed=seed, solvers=solver, as_printed=as_printed)
        table = report.to_frame()
        counts = {
            v: int((table["verdict"] == v).sum()) for v in ("agrees", "disagrees", "inconclusive")
        }
        rows.append(
            {"pair": name, "verdict": report.verdict, **counts, **worst_errors(table)}
            | ({"counterexample": report.counterexample} if as_json else {})
        )
        troubled += [] if report else [report]
    if as_json:
        print_json(rows)
    else:
        print_table(
            [{k: _cell(v) for k, v in row.items()} for row in rows], left=("pair", "verdict")
        )
        print("\nThe last three columns are the worst relative errors.", *troubled, sep="\n\n")
    if troubled:
        raise typer.Exit(1)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.0e}" if value else "0"
    return str(value)
