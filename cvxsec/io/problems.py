"""Problems and scenarios from TOML files."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cvxsec.errors import InputError
from cvxsec.io.channels import load_channels, rescale
from cvxsec.io.reading import PathLike, as_path, blaming
from cvxsec.io.toml import SCENARIO_KEYS, known_keys, read_toml, scenario_from
from cvxsec.io.values import VALUES, as_gains, kind_of_values
from cvxsec.model import checks
from cvxsec.model.channels import LINKS, Channels
from cvxsec.model.problem import Problem, noise_power
from cvxsec.model.scenario import Scenario

TomlTable = Mapping[str, Any]

PROBLEM_KEYS = tuple(f.name for f in dataclasses.fields(Problem) if f.name != "channels")

_DRAW_KEYS = ("seed", "trial")
_CHANNEL_KEYS = ("file", "links", *LINKS, "values", "normalise", "path_loss_db", "decimal")
_FADING_KEYS = ("subcarriers", "rician_k", "taps", "tap_decay_db")
_POWER_KEYS = (*PROBLEM_KEYS, "noise")
_ESCAPES = {
    "\t": (r"\t", "a tab"),
    "\n": (r"\n", "a new line"),
    "\r": (r"\r", "a carriage return"),
    "\b": (r"\b", "a backspace"),
    "\f": (r"\f", "a form feed"),
}


def load_scenario(path: PathLike) -> Scenario:
    """Read the ``[scenario]`` table of a scenario file or a sweep file."""
    tables = read_toml(path, ("scenario", "draw", "sweep"))
    with blaming(path):
        return scenario_from(tables.get("scenario", {}))


def load_problem(path: PathLike, **changes: Any) -> Problem:
    """Read a problem file, or draw the problem of a scenario file.

    Args:
        path: A TOML file.
        **changes: Values that replace the file's: ``seed``, ``trial``, or any argument of
            ``Scenario`` or ``Problem``. One that would have no effect is an error.
    """
    return read_problem(path, changes, {})


def read_problem(path: PathLike, changes: TomlTable, channel_changes: TomlTable) -> Problem:
    """Read a TOML file, with changes to its scenario or problem and to its ``[channels]``."""
    tables = read_toml(path, ("scenario", "draw", "problem", "channels", "sweep"))
    with blaming(path):
        if "sweep" in tables:
            raise InputError("This is a sweep, not one problem. Run it with cvxsec sweep.")
        if "channels" in tables:
            table = known_keys(tables["channels"], _CHANNEL_KEYS, "[channels] key")
            if "file" in table:
                table["file"] = _beside(as_path(path).parent, table["file"])
            tables["channels"] = change_channels(table, channel_changes)
        else:
            refuse(channel_changes, "the file has no [channels]")
        return build_problem(tables, changes)


def build_problem(tables: Mapping[str, TomlTable], changes: TomlTable) -> Problem:
    """Build the problem that the tables describe. With none, it is a draw of Section V."""
    changes = known_keys(
        changes, dict.fromkeys(SCENARIO_KEYS + PROBLEM_KEYS + _DRAW_KEYS), "argument"
    )
    changes = known_keys(tables.get("draw", {}), _DRAW_KEYS, "[draw] key") | changes
    if "problem" in tables:
        if "scenario" in tables or "channels" not in tables:
            raise InputError("A [problem] goes with [channels], and without a [scenario].")
        arguments = known_keys(tables["problem"], PROBLEM_KEYS, "[problem] key")
        needed = (key for key in PROBLEM_KEYS if key not in ("receiver", "efficiency"))
        if missing := [key for key in needed if key not in arguments]:
            raise InputError(f"[problem] lacks {', '.join(missing)}. Give each in watts or dBm.")
        return change_problem(Problem(_channels(tables["channels"]), **arguments), changes)
    arguments = known_keys(tables.get("scenario", {}), SCENARIO_KEYS, "[scenario] key") | changes
    noises = {key: arguments.pop(key) for key in ("noise_d", "noise_e") if key in arguments}
    if "channels" in tables:
        return _measured(tables["channels"], arguments).replace(**noises)
    draw = {key: arguments.pop(key) for key in _DRAW_KEYS if key in arguments}
    return Scenario(**arguments).draw(**draw).replace(**noises)


def change_problem(problem: Problem, changes: TomlTable) -> Problem:
    """Change a given problem's receiver and powers. ``noise`` is over the whole band."""
    refuse([key for key in changes if key not in _POWER_KEYS], "the problem's channels are given")
    changes = dict(changes)
    if "noise" in changes:
        noise = noise_power(changes.pop("noise"), "noise") / problem.subcarriers
        changes = {"noise_d": noise, "noise_e": noise} | changes
    return problem.replace(**changes)


def change_channels(table: TomlTable, changes: TomlTable) -> dict[str, Any]:
    """Change a ``[channels]`` table. Links that are given no file of their own keep the table's."""
    changed = {**table, **changes}
    if "file" in table and "file" in changes:
        files = table["file"]
        files = files if isinstance(files, Mapping) else dict.fromkeys(LINKS, files)
        changed["file"] = {**files, **changes["file"]}
    return changed


def refuse(keys: Any, reason: str) -> None:
    """Refuse settings that would be ignored."""
    if keys:
        raise InputError(f"{', '.join(keys)} would have no effect, since {reason}. Leave it out.")


def _measured(table: TomlTable, arguments: TomlTable) -> Problem:
    """Put given channels in a scenario, whose path loss applies if they are only normalised."""
    refuse([key for key in arguments if key in _FADING_KEYS + _DRAW_KEYS], "no fading is drawn")
    scenario, channels = Scenario(**arguments), _channels(table)
    if table.get("normalise") and "path_loss_db" not in table:
        means = scenario.mean_gains
        channels = Channels.from_gains(*(channels.gains[link] * means[link] for link in LINKS))
    else:
        refuse(
            [key for key in arguments if key not in _POWER_KEYS],
            "the geometry's path loss is applied only with normalise and without path_loss_db",
        )
    return scenario.with_channels(channels)


def _channels(table: TomlTable) -> Channels:
    options = dict(table)
    links = {link: options.pop(link) for link in LINKS if link in options}
    if "file" in options:
        if "links" in options:
            refuse(links, "links selects all five")
        return load_channels(options.pop("file"), options.pop("links", links), **options)
    refuse([key for key in ("links", "decimal") if key in options], "[channels] names no file")
    if len(links) < len(LINKS) or "values" not in options:
        raise InputError(
            f"[channels] needs a file, or else a list of numbers for each of {', '.join(LINKS)} "
            f"and values to say what they are: {', '.join(VALUES)}."
        )
    values = kind_of_values(options["values"])
    if any(isinstance(v, bool) for link in links.values() if isinstance(link, list) for v in link):
        raise InputError("[channels] holds true or false in a list of numbers.")
    if values != "gains":
        read = checks.real_vector if values == "dB" else checks.complex_vector
        links = {name: as_gains(read(numbers, name), values) for name, numbers in links.items()}
    gains = Channels.from_gains(**links).gains
    scaled = rescale(gains, options.get("normalise", False), options.get("path_loss_db"))
    return Channels.from_gains(**scaled)


def _beside(folder: Path, name: Any) -> Any:
    """Return the file that a problem file names, or the file of each link."""
    if isinstance(name, Mapping):
        files = known_keys(name, LINKS, "link")
        return {link: _beside(folder, file) for link, file in files.items()}
    if not isinstance(name, str):
        return as_path(name)
    for character, (escape, meaning) in _ESCAPES.items():
        if character in name:
            raise InputError(
                f"In the file name {name!r}, TOML read {escape} as {meaning}. Write / in place of "
                "each \\, or put the name in single quotes."
            )
    return folder / as_path(name.replace("\\", "/"))
