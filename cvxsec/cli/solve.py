"""``cvxsec solve``."""

from typing import Any

from cvxsec.cli import flags


@flags.expand(scenario=flags.SCENARIO)
def solve(*, seed: flags.Seed = None, scenario: dict[str, Any]) -> None:
    """Solve one problem."""
    import cvxsec

    print(cvxsec.solve(cvxsec.Scenario(**scenario).draw(seed or 0)))
