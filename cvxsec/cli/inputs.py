"""The one problem that ``solve`` and ``compare`` work on."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cvxsec.cli.flags import SCENARIO, Seed, optional
from cvxsec.errors import InputError

if TYPE_CHECKING:
    from cvxsec.model.problem import Problem

JSON_VERSION = 1

File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="A problem or scenario (.toml), channels (.csv, .mat, .h5, .npz, .npy) or a "
        "saved solution (.json). Without one, a draw of the paper's scenario.",
    ),
]

CHANGES = {
    "seed": Seed,
    "trial": optional(int, "N", "Which draw of that seed, as in a sweep. [default: 0]"),
    **SCENARIO,
}

CHANNELS = {
    "link": optional(
        list[str],
        "LINK=SELECTOR",
        "Where a link is in a channel file, as in 'h_d=H[0, :]'; repeat it for each. A selector "
        "by itself is a matrix of all five.",
    ),
    "link_file": optional(
        list[str], "LINK=FILE", "The file of a link that is not in FILE; repeat it for each."
    ),
    "values": optional(str, "KIND", "What real numbers are: amplitudes, gains or dB."),
    "normalise": Annotated[
        bool | None,
        typer.Option(
            "--normalise",
            help="Scale each link to unit mean power, then apply the scenario's path loss.",
        ),
    ],
    "path_loss_db": optional(str, "DB", "Apply this loss instead: one, or five with commas."),
    "decimal": optional(str, "MARK", "The decimal mark of a table that leaves it in doubt."),
}


def get_problem(file: Path | None, changes: dict[str, Any], channels: dict[str, Any]) -> "Problem":
    """Return the problem of a file, or of the default scenario, as the flags change it."""
    from cvxsec.io import load_solution, problems
    from cvxsec.model.solution import Solution

    table = _channel_table(channels)
    if file is None and "file" in table:
        return problems.build_problem({"channels": table}, changes)
    if file is None:
        problems.refuse(channels, "no channel file is given")
        return problems.build_problem({}, changes)
    if file.suffix.lower() == ".toml":
        return problems.read_problem(file, changes, table)
    if file.suffix.lower() == ".json":
        problems.refuse(channels, "a saved solution has its own channels")
        saved = load_solution(file)
        if not isinstance(saved, Solution):
            raise InputError(f"{file} holds a model's solution, and no problem to solve again.")
        return problems.change_problem(saved.problem, changes)
    table = problems.change_channels({"file": file}, table)
    return problems.build_problem({"channels": table}, changes)


def heading(problem: "Problem") -> dict[str, Any]:
    """Return the entries with which ``--json`` begins."""
    return {
        "version": JSON_VERSION,
        "receiver": problem.receiver,
        "subcarriers": problem.subcarriers,
    }


def _channel_table(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the channel flags into the keys of a ``[channels]`` table."""
    from cvxsec.model import checks
    from cvxsec.model.channels import LINKS

    table = dict(flags)
    for text in table.pop("link", ()):
        name, named, selector = text.partition("=")
        key = checks.choice(name, "link", LINKS) if named else "links"
        if key in table:
            raise InputError(f"--link gives {key} twice. Name each link once, as in h_d=H[0].")
        table[key] = selector if named else text
    for text in table.pop("link_file", ()):
        name, named, path = text.partition("=")
        files = table.setdefault("file", {})
        if not named or (link := checks.choice(name, "link", LINKS)) in files:
            raise InputError(f"--link-file takes each link once, as in h_d=bob.mat, got {text!r}.")
        files[link] = path
    if "path_loss_db" in table:
        try:
            losses = [float(part) for part in table["path_loss_db"].split(",")]
        except ValueError:
            raise InputError(
                "--path-loss-db takes one number, or five as in 21,51,51,50,50, got "
                f"{table['path_loss_db']!r}."
            ) from None
        table["path_loss_db"] = losses if losses[1:] else losses[0]
    return table
