"""How results and progress show in a terminal and in a notebook."""

import html
import sys
from abc import ABC
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxsec.model.status import Status
from cvxsec.text import printable
from cvxsec.units import watts_to_dbm

if TYPE_CHECKING:
    import pandas as pd

TextTable = Sequence[Sequence[str]]

_LEFT = ' style="text-align:left;vertical-align:top;white-space:pre-wrap"'
_MOST_NUMBERS = 4


class Tabulated:
    """Prints as a title over a few named rows, and any further tables."""

    def _summary(self) -> tuple[str, dict[str, str]]:
        """Return the title and the rows. A row may have several lines."""
        raise NotImplementedError

    def _details(self) -> list[TextTable]:
        """Return further tables. The first row of each has its headings."""
        return []

    def _text(self) -> str:
        title, named = self._summary()
        rows = [
            ("" if number else name, line)
            for name, text in named.items()
            for number, line in enumerate(text.split("\n"))
        ]
        return printable(title) + "\n" + "\n\n".join(map(aligned, [rows, *self._details()]))

    def __repr__(self) -> str:
        return self._text()

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        heading = f'<tr><th colspan="2"{_LEFT}>{html.escape(title)}</th></tr>'
        tables = [heading + "".join(_html_row(row, 1) for row in rows.items())]
        for headings, *body in self._details():
            rest = "".join(_html_row(row, 0) for row in body)
            tables.append(_html_row(headings, len(headings)) + rest)
        # The classes keep a notebook from typesetting what lies between two dollar signs.
        start = '<table class="tex2jax_ignore mathjax_ignore" style="margin-left:0">'
        return "".join(f"{start}{table}</table>" for table in tables)


class Summarised(Tabulated, ABC):
    """A result that prints as a table. Checkpoints know these classes by their metaclass too."""


def aligned(table: TextTable) -> str:
    """Write a table in indented columns."""
    rows = [[printable(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)


def _html_row(cells: Sequence[str], headings: int) -> str:
    tags = ["th" if place < headings else "td" for place in range(len(cells))]
    parts = (f"<{t}{_LEFT}>{html.escape(cell)}</{t}>" for t, cell in zip(tags, cells, strict=True))
    return f"<tr>{''.join(parts)}</tr>"


def numbers(values: Any) -> str:
    """Write a number, a few of them, or the size and the range of many."""
    array = np.asarray(values) + 0.0
    if array.ndim == 0:
        return f"{array:.4g}"
    if array.ndim == 1 and array.size <= _MOST_NUMBERS and np.isrealobj(array):
        return f"[{', '.join(f'{entry:.4g}' for entry in array)}]"
    size = "x".join(map(str, array.shape))
    if not array.size:
        return f"{size} values"
    if np.iscomplexobj(array):
        return f"{size} complex values, of modulus {abs(array).min():.4g} to {abs(array).max():.4g}"
    if array.min() == array.max():
        return f"{size} values, all {array.min():.4g}"
    return f"{size} values, from {array.min():.4g} to {array.max():.4g}"


def power_text(power: float | str) -> str:
    """Write a power in watts and in dBm."""
    return f"{float(power):.4g} W ({round(watts_to_dbm(float(power)), 2):g} dBm)"


def stop_rows(status: Status, fallbacks: int) -> dict[str, str]:
    """Return the rows with which a solution's summary ends."""
    rows = {"fallbacks": f"{fallbacks} (the history names each solver)"} if fallbacks else {}
    return rows | {"status": f"{status}: {status.meaning}"}


def frame(data: Any) -> "pd.DataFrame":
    """Build a table."""
    import pandas as pd  # It loads more slowly than most problems solve.

    return pd.DataFrame(data)


def progress_bar(total: int, shown: bool | None, **style: Any) -> Any:
    """Return a bar on standard error. Unless told, it shows in a terminal or a notebook."""
    in_notebook = "ipykernel" in sys.modules
    if in_notebook and find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm

    if shown is None:
        shown = in_notebook or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(total=total, disable=not shown, **style)
