"""A sweep as a TOML file: a ``[scenario]`` table and a ``[sweep]`` table."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from cvxsec.errors import InputError
from cvxsec.io.reading import PathLike, blaming
from cvxsec.io.toml import SCENARIO_KEYS, known_keys, read_toml, scenario_from
from cvxsec.studies.grid import known_axes
from cvxsec.studies.plan import Plan
from cvxsec.studies.schemes import NAMED

_KEYS = ("grid", "schemes", "trials", "seed", "solver", "options")


def read_plan(
    path: PathLike | None,
    scenario: Mapping[str, Any],
    grid: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> Plan:
    """Build the sweep of a file, or of no file. The other arguments take precedence over it."""
    tables = {} if path is None else read_toml(path, ("scenario", "sweep"))
    with nullcontext() if path is None else blaming(path):
        base = scenario_from(tables.get("scenario", {}), **scenario)
        own = tables.get("sweep", {})
        for key in own.keys() & {*SCENARIO_KEYS, "fixed_split"}:
            raise InputError(f"To vary {key}, put it under the heading [sweep.grid].")
        own = known_keys(own, _KEYS, "[sweep] key")
        axes = own.pop("grid", {})
        if not isinstance(axes, dict):
            raise InputError("grid must be a table: write the heading [sweep.grid].")
        if "schemes" in settings and isinstance(own.get("options"), dict):
            labels = own["schemes"] if isinstance(own.get("schemes"), dict) else ()
            dropped = {*NAMED, *labels} - {name.strip().lower() for name in settings["schemes"]}
            own["options"] = {k: v for k, v in own["options"].items() if k not in dropped}
        grid = known_axes(base, grid)
        for name in grid.keys() & scenario.keys():
            raise InputError(f"{name} is both set and varied. Keep one.")
        kept = {name: v for name, v in known_axes(base, axes).items() if name not in scenario}
        return Plan(base, kept | grid, **own | dict(settings))
