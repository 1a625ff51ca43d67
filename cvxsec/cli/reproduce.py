"""``cvxsec reproduce``."""

from typing import Annotated, Any

import typer

from cvxsec.cli import flags
from cvxsec.cli.output import note, print_json, print_table
from cvxsec.cli.running import SETTINGS, WORKERS, running

_SCENARIO = {name: flag for name, flag in flags.SCENARIO.items() if name != "receiver"}


@flags.expand(settings=SETTINGS, where=WORKERS, scenario=_SCENARIO)
def reproduce(
    *,
    out: Annotated[str, typer.Option(metavar="DIR", help="The results' folder.")] = "reproduction",
    trials: Annotated[int, typer.Option(metavar="N", help="Draws at each point.")] = 500,
    settings: dict[str, Any],
    where: dict[str, Any],
    overwrite: flags.Overwrite = False,
    json: flags.Json = False,
    scenario: dict[str, Any],
) -> None:
    """Draw the paper's figures 2 to 8, and test its claims.

    Each figure is written as PNG, PDF and CSV. After an interruption, the same command resumes.
    The set-up is the paper's, unless a flag such as --noise changes it.
    """
    from cvxsec import Scenario, studies

    base = Scenario(**scenario)
    with running(True, **where) as workers:
        claims = studies.reproduce(
            out, scenario=base, trials=trials, workers=workers, overwrite=overwrite, **settings
        )
    if json:
        print_json({"run": claims.attrs["run"], "claims": claims.to_dict("records")})
    else:
        shown = ["verdict", "figure", "receiver", "claim"]
        print_table(claims[shown].astype(str).to_dict("records"), left=shown)
        print(f"\n{claims.attrs['run']}")
    note(f"Wrote the figures to {out}. The evidence for each verdict is in claims.md there.")
