"""Results go to standard output, and everything else to standard error."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any


def note(text: str) -> None:
    """Print a line that is not a result."""
    print(text, file=sys.stderr)


def print_json(value: Any) -> None:
    """Print strict JSON, in which NaN and the infinities are ``null``."""
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def print_table(rows: Sequence[Mapping[str, str]], left: Sequence[str] = ()) -> None:
    """Print rows of text under their keys. Columns not named in ``left`` align to the right."""
    lines = [{name: name for name in rows[0]}, *rows]
    widths = {name: max(len(line[name]) for line in lines) for name in rows[0]}
    for line in lines:
        cells = (f"{line[n]:{'<' if n in left else '>'}{width}}" for n, width in widths.items())
        print("  ".join(cells).rstrip())


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
