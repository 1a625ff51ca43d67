"""The TOML files that describe a scenario, a problem or a sweep."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from cvxsec.errors import InputError
from cvxsec.io.reading import MEBIBYTE, PathLike, blaming, read_text
from cvxsec.model import checks
from cvxsec.model.scenario import Scenario

VERSION = 1
MAX_BYTES = MEBIBYTE

SCENARIO_KEYS = tuple(field.name for field in dataclasses.fields(Scenario))

_LOOKALIKES = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " "})


def read_toml(path: PathLike, tables: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return those of ``tables`` that a file holds. Any other table is an error."""
    tables = tuple(tables)
    with blaming(path):
        document = _parse(read_text(path, MAX_BYTES).translate(_LOOKALIKES))
        for key in [key for key in document if key.lower() == "version"]:
            check_version(document.pop(key), VERSION)
        headings = ", ".join(f"[{name}]" for name in tables)
        for key, value in document.items():
            if not isinstance(value, dict):
                raise InputError(f"{key} must stand under one of the headings {headings}.")
        if not document:
            raise InputError(f"The file holds none of the tables {headings}.")
        return known_keys(document, tables, "table")


def known_keys(table: Mapping[str, Any], keys: Iterable[str], kind: str = "key") -> dict[str, Any]:
    """Return a table with each key spelt as in ``keys``, or suggest what a wrong one meant.

    Letter case is ignored, and a hyphen is an underscore.
    """
    keys = tuple(keys)
    known: dict[str, Any] = {}
    for written, value in table.items():
        key = checks.choice(written if written in keys else written.replace("-", "_"), kind, keys)
        if key in known:
            raise InputError(f"The {kind} {key} is given twice. Keep one.")
        known[key] = value
    return known


def scenario_from(table: Mapping[str, Any], **changes: Any) -> Scenario:
    """Build the scenario of a ``[scenario]`` table. ``changes`` take precedence."""
    return Scenario(**known_keys(table, SCENARIO_KEYS, "[scenario] key") | changes)


def check_version(version: Any, newest: int) -> None:
    """Refuse a format that is newer than this release reads."""
    if checks.count(version, "version") > newest:
        raise InputError(
            f"The file has format version {version}, and this cvxsec reads up to version "
            f"{newest}. Upgrade cvxsec."
        )


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("The file's lists or tables are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (
            text.rstrip().split("\n")[-1] if place is None else text.split("\n")[int(place[1]) - 1]
        )
        raise InputError(
            f"Not valid TOML: {error}: {line.strip()[:80]!r}. Text needs straight quotes, as in "
            '"35 dBm"; a number is written like 0.5; a path takes / in place of \\.'
        ) from None
