"""CSV and its relatives, as spreadsheets, MATLAB, NumPy and pandas write them."""

import csv
import io
import re
import statistics
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Variable, bare, links_named, listing
from cvxsec.io.reading import MEBIBYTE, PathLike, read_text
from cvxsec.io.table import DelimitedTable, Row, number
from cvxsec.model.channels import LINKS

MAX_BYTES = 64 * MEBIBYTE
MAX_CELLS = 4_000_000
MAX_ROWS = 500_000

_DELIMITERS = "\t;|, "
_SAMPLE = 200  # The rows that decide the delimiter and the header.
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""})
_COMMENT = re.compile(r"^ *[#%]+( +|$)")  # With no space, it could be a spreadsheet's #N/A.
_TOTALS = {"total", "totals", "grandtotal", "sum", "mean", "average"}
_MISSING = re.compile(r"#?n/?a|<na>|n\.a\.|null|none|missing|#.*[!?]|[-?.]{1,3}", re.I)
_FACTOR = re.compile(r"^ *(\d[\d.]*e[+-]\d+ *\*) *$", re.M)


def read_delimited(path: PathLike, decimal: str | None) -> DelimitedTable:
    """Read a table. Each named column is a variable, and ``data`` is all of them."""
    text = read_text(path, MAX_BYTES)
    if text.count("\n", 0, -1) >= MAX_ROWS:
        raise InputError(f"The file has more than the limit of {MAX_ROWS:,} rows.")
    text = re.sub(r"\A\"?sep=.\"?[,;\t]*$", "", text.translate(_LOOKALIKES), flags=re.I | re.M)
    if factor := _FACTOR.search(text):
        raise InputError(
            f"The line {factor[1]!r} is a common factor in MATLAB's display, which also rounds "
            "the numbers. Write them with writematrix or save instead."
        )
    sample = "\n".join(text[: MEBIBYTE // 8].split("\n")[:_SAMPLE])
    delimiter = max(_DELIMITERS, key=partial(_fit, sample))
    lines = _rows(text, delimiter, strict=True)
    header, rows = _header_and_data([row for row in lines if any(row.cells)])
    names = header.cells
    _check_rows(rows, len(names))
    if gaps := _gaps(lines, header, rows):
        warnings.warn(
            f"{path}: Left out the empty row {listing(map(str, gaps), 5)} among the numbers. If a "
            "sub-carrier is missing there, N is too small.",
            stacklevel=2,
        )
    return DelimitedTable(_variables(names, rows), names, rows, delimiter, decimal)


def _variables(names: list[str], rows: list[Row]) -> dict[str, Variable]:
    positions = np.arange(len(rows) * len(names)).reshape(len(rows), -1)
    named = [(name, "column", positions[:, column]) for column, name in enumerate(names) if name]
    if _has_links_in_rows(names, rows):
        labelled = (n for n, row in enumerate(rows) if links_named(row.cells[0]))
        named += [(rows[n].cells[0], "row", positions[n, 1:]) for n in labelled]
    variables: dict[str, Variable] = {}
    for name, kind, cells in named:
        load = partial(_repeated, kind, name) if name in variables else cells.view
        variables[name] = Variable(f"{kind} of {cells.size}", load)
    whole = Variable(f"the whole table, {len(rows)}×{len(names)}", positions.view)
    return variables | {"data": variables.get("data", whole)}


def _has_links_in_rows(names: list[str], rows: list[Row]) -> bool:
    """Whether rows may be labelled as links: all else in them must be a sub-carrier."""
    top = names if any(names) or links_named(rows[0].cells[0]) else rows[0].cells
    kinds = {re.sub(r"[\W\d]", "", name) for name in top[1 : len(names)]}
    return len(kinds) == 1 and not any(map(links_named, names))


def _rows(text: str, delimiter: str, strict: bool = False) -> list[Row]:
    lines = text.split("\n")
    comments = {n for n, line in enumerate(lines, 1) if _COMMENT.match(line)}
    lines = [
        _COMMENT.sub("", line).replace('"', "") if n in comments else line
        for n, line in enumerate(lines, 1)
    ]
    if delimiter == " ":  # MATLAB displays a complex number as 1 + 2i.
        lines = [re.sub(r" ([+-]) ", r"\1", re.sub(r"\s+", " ", line.strip())) for line in lines]
    text = "\n".join(lines)
    # Each line has one cell more than it has delimiters outside quotes.
    if strict and re.sub('"[^"]*"', "", text).count(delimiter) + sum(map(bool, lines)) > MAX_CELLS:
        raise InputError(f"The file has more than the limit of {MAX_CELLS:,} cells.")
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    try:
        return [
            Row(reader.line_num, [cell.strip() for cell in cells], reader.line_num in comments)
            for cells in reader
        ]
    except csv.Error as error:
        raise InputError(f"Row {reader.line_num} cannot be cut into cells: {error}.") from None


def _fit(sample: str, delimiter: str) -> tuple[float, int]:
    """Score a delimiter by how well it cuts the lines into numbers, then by how many it cuts."""
    rows = [[c for c in row.cells if c] for row in _rows(sample, delimiter) if row.cells[1:]]
    if delimiter == " ":  # Spaces also occur inside the cells that another delimiter separates.
        rows = [cells for cells in rows if not any(map(_straddles, cells))]
    return sum(_numeric(cells) / len(cells) for cells in rows if cells), len(rows)


def _straddles(cell: str) -> bool:
    return number(cell) is None and bool(re.search(r"[,;|][-+\d\[(]", cell))


def _numeric(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _is_partial(row: Row, width: int) -> bool:
    """Whether a row just above the data is data with entries missing, and no title or header."""
    if len(row.cells) < width:
        return False
    numbers = _numeric(row.cells)
    filled = [cell for cell in row.cells if cell]
    others = [cell for cell in filled if number(cell) is None and not _MISSING.fullmatch(cell)]
    # A title can hold a number too, but it does not start with one or repeat a placeholder.
    placeholders = len(set(others)) < len(others)
    return not others or bool(numbers and (placeholders or number(row.cells[0]) is not None))


def _header_and_data(rows: list[Row]) -> tuple[Row, list[Row]]:
    """Return the header, blank if there is none, and the data, without any title or comments."""
    sample = [row for row in rows[:_SAMPLE] if not row.comment]
    numeric = [row for row in sample if _numeric(row.cells)]
    if not numeric:
        last = f" Its last row starts with the cell {rows[-1].cells[0][:40]!r}." if rows else ""
        raise InputError(
            f"The file holds no row of numbers such as -1.5 or 1+2i.{last} A unit belongs in the "
            "header, as in 'h_d (dB)'."
        )
    width = statistics.mode(row.width for row in reversed(numeric))
    first = next(
        row for row in numeric if row.width >= width or 2 * _numeric(row.cells) > row.width
    )
    for row in reversed(sample[: sample.index(first)]):
        if not _is_partial(row, width):
            break
        first = row
    above = [row for row in rows if row.line < first.line]
    # An index column often has no name, so a header can be one name short.
    headers = [row for row in above if sum(map(bool, row.cells)) >= max(width - 1, min(width, 2))]
    header = max(headers, key=partial(_likeness_to_a_header, width), default=None)
    labels = [cell for cell in first.cells if cell]
    if header is None and len(labels) > 2 and labels == list(map(str, range(len(labels)))):
        header = first  # How pandas heads columns that have no names.
    start = first.line if header is None else header.line + 1
    data = [row for row in rows if row.line >= start and not row.comment]
    if not data:
        raise InputError("The file holds no row of numbers under its header.")
    if header is None:
        return Row(above[-1].line if above else 0, [""] * width, comment=False), data
    return header._replace(cells=header.cells[: header.width]), data


def _likeness_to_a_header(width: int, row: Row) -> tuple[int, bool, int, bool]:
    """Rank a row. A title can mention the links, but its cells do not all begin with them."""
    cells = [bare(cell) for cell in row.cells]
    mentioned = sum(any(bare(link) in cell for cell in cells) for link in LINKS)
    leading = sum(any(cell.startswith(bare(link)) for cell in cells) for link in LINKS)
    return mentioned, row.width == width, leading, not row.comment


def _gaps(lines: list[Row], header: Row, data: list[Row]) -> list[int]:
    """Return the empty rows among the data, except for the blank lines of double spacing."""
    empty = [row for row in lines if not any(row.cells) and not row.comment]
    cleared = [r.line for r in empty if r.cells[1:] and header.line < r.line < data[-1].line]
    blank = [r.line for r in empty if not r.cells[1:] and data[0].line < r.line < data[-1].line]
    return sorted(cleared + blank) if len(blank) < len(data) - 1 else cleared


def _check_rows(rows: list[Row], width: int) -> None:
    for row in rows:
        if len(row.cells) < width or row.width > width:
            raise InputError(
                f"Row {row.line}, which starts {row.cells[0][:40]!r}, has {row.width} cells, and "
                f"the table has {width} columns. Look for a missing cell, a note, or a decimal "
                "comma in a file that also separates cells with commas."
            )
    for cell in rows[-1].cells:
        if bare(cell) in _TOTALS:
            raise InputError(
                f"Row {rows[-1].line} is labelled {cell!r}, so it is no sub-carrier. Delete it."
            )


def _repeated(kind: str, name: str) -> NDArray[Any]:
    raise InputError(f"Several {kind}s are named {name!r}. Rename them.")
