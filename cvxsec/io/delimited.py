"""CSV and its relatives, as spreadsheets, MATLAB, NumPy and pandas write them."""

import csv
import io
import re
import statistics
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, Variable, bare, parsing
from cvxsec.io.reading import MEBIBYTE, PathLike, read_text
from cvxsec.model.channels import LINKS

MAX_BYTES = 64 * MEBIBYTE
MAX_CELLS = 4_000_000
MAX_ROWS = 500_000

_DELIMITERS = "\t;|, "
_SAMPLE = 200  # The rows that decide the delimiter and the header.
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""})
_COMMENT = re.compile(r"^ *[#%]+( +|$)")  # With no space, it could be a spreadsheet's #N/A.
_TOTALS = {"total", "totals", "grandtotal", "sum", "mean", "average"}
# 1,234 and 1.234 are each a fraction in one country and a whole number in another.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class _Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool

    @property
    def width(self) -> int:
        """The position of the last cell that is not empty."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)


@dataclass
class Table(Contents):
    """A table whose variables hold positions of cells, so that only the cells in use are read."""

    names: list[str]
    rows: list[_Row]
    delimiter: str
    decimal: str | None

    def place(self, selected: NDArray[Any], index: int) -> str:
        row, column = divmod(int(selected[index]), len(self.names))
        name = f" ({self.names[column]!r})" if self.names[column] else ""
        return f"row {self.rows[row].line}, column {column + 1}{name}"

    def numbers(self, selected: NDArray[Any]) -> NDArray[Any]:
        values, imaginary = [], False
        for index, position in enumerate(selected.tolist()):
            row, column = divmod(position, len(self.names))
            cell = self.rows[row].cells[column]
            value = _number(cell)
            fault = "is not a number" if value is None else self._doubt(cell)
            if fault:
                found = f"holds {cell[:40]!r}, which {fault}" if cell else "is empty"
                raise InputError(f"The cell in {self.place(selected, index)} {found}.")
            values.append(value)
            imaginary |= isinstance(value, complex)
        return np.array(values, dtype=complex if imaginary else float)

    def _doubt(self, cell: str) -> str | None:
        """Say why a cell's comma or point may not be a decimal mark."""
        for mark in ",.":
            if mark in cell and self.decimal not in (None, mark):
                return f"does not have the decimal mark {self.decimal!r}"
            if mark in cell and not self.decimal and _GROUPED.fullmatch(cell):
                usual = "," if self.delimiter == ";" and "," in cell else "."
                if (self._marks or {usual}) != {mark}:
                    return (
                        f"could be a fraction or thousands. If it is a fraction, set decimal to "
                        f'"{mark}"; if not, save the file without thousands separators'
                    )
        return None

    @cached_property
    def _marks(self) -> set[str]:
        """The marks that some cell can only be using as a decimal mark."""
        cells = (cell for row in self.rows for cell in row.cells if not _GROUPED.fullmatch(cell))
        return {
            mark for cell in cells for mark in ",." if mark in cell and _number(cell) is not None
        }


def read_delimited(path: PathLike, decimal: str | None) -> Table:
    """Read a table. Each named column is a variable, and ``data`` is all of them."""
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"The file has more than the limit of {MAX_ROWS:,} rows.")
    text = re.sub(r"\A\"?sep=.\"?[,;\t]*$", "", text.translate(_LOOKALIKES), flags=re.I | re.M)
    sample = "\n".join(text[: MEBIBYTE // 8].split("\n")[:_SAMPLE])
    delimiter = max(_DELIMITERS, key=partial(_fit, sample))
    if (text.count(delimiter) - text.count("  ") * (delimiter == " ")) > MAX_CELLS:
        raise InputError(f"The file has more than the limit of {MAX_CELLS:,} cells.")
    names, rows = _header_and_data(_rows(text, delimiter, strict=True))
    _check_rows(rows, len(names))
    positions = np.arange(len(rows) * len(names)).reshape(len(rows), -1)
    variables: dict[str, Variable] = {}
    for column, name in enumerate(names):
        load = (
            partial(_repeated, name)
            if name in variables
            else partial(np.take, positions, column, 1)
        )
        if name:
            variables[name] = Variable(f"column of {len(rows)}", load)
    whole = Variable(f"the whole table, {len(rows)}×{len(names)}", lambda: positions)
    variables.setdefault("data", whole)
    return Table(variables, names, rows, delimiter, decimal)


def _number(cell: str) -> float | complex | None:
    """Read ``1.5``, ``1,5``, ``1+2i``, ``1 + 2i`` or ``(1+2j)``."""
    if "_" in cell or len(cell) > 200:  # Python would take 1_0 for ten.
        return None
    text = cell.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        text = re.sub(r" *([+-]) *", r"\1", text.lower()).replace("+-", "-")
    try:
        # A bare i is more likely a heading, and (1.5) an accountant's negative.
        text = re.sub(r"(?<=[\d.])\*?i(?=\)?$)", "j", text)
        return complex(text) if re.search(r"[\d.]j", text) else None
    except ValueError:
        return None


def _rows(text: str, delimiter: str, strict: bool = False) -> list[_Row]:
    lines = text.split("\n")
    comments = {number for number, line in enumerate(lines, 1) if _COMMENT.match(line)}
    lines = [
        _COMMENT.sub("", line).replace('"', "") if n in comments else line
        for n, line in enumerate(lines, 1)
    ]
    if delimiter == " ":  # MATLAB displays a complex number as 1 + 2i.
        lines = [re.sub(r" ([+-]) ", r"\1", " ".join(line.split())) for line in lines]
    reader = csv.reader(
        io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    rows = []
    with parsing("a table of text"):
        for cells in reader:
            row = _Row(reader.line_num, [c.strip() for c in cells], reader.line_num in comments)
            if any(row.cells):
                rows.append(row)
    return rows


def _fit(sample: str, delimiter: str) -> float:
    """Score a delimiter by how well it cuts the lines into numbers."""
    rows = [
        [cell for cell in row.cells if cell] for row in _rows(sample, delimiter) if row.cells[1:]
    ]
    return sum(_numeric(cells) / len(cells) for cells in rows)


def _numeric(cells: list[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def _links_named(row: _Row) -> int:
    return sum(any(bare(link) in bare(cell) for cell in row.cells) for link in LINKS)


def _header_and_data(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Return the columns' names and the rows of data, without any title or comments."""
    numeric = [row for row in rows[:_SAMPLE] if _numeric(row.cells) and not row.comment]
    if not numeric:
        last = f" Its last row starts {rows[-1].cells[0][:40]!r}." if rows else ""
        raise InputError(f"The file holds no row of numbers such as -1.5 or 1+2i.{last}")
    width = statistics.mode(row.width for row in reversed(numeric))
    first = next(
        row for row in numeric if row.width >= width or 2 * _numeric(row.cells) > row.width
    )
    above = [row for row in rows if row.line < first.line]
    # An index column often has no name, so a header can be one name short.
    headers = [row for row in above if sum(map(bool, row.cells)) >= max(width - 1, min(width, 2))]
    header = max(headers, key=lambda row: (_links_named(row), row.width == width), default=None)
    labels = [cell for cell in first.cells if cell]
    if header is None and len(labels) > 2 and labels == list(map(str, range(len(labels)))):
        header = first  # How pandas heads columns that have no names.
    start = first.line if header is None else header.line + 1
    data = [row for row in rows if row.line >= start and not row.comment]
    if not data:
        raise InputError("The file holds no row of numbers under its header.")
    return ([""] * width if header is None else header.cells[: header.width]), data


def _check_rows(rows: list[_Row], width: int) -> None:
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


def _repeated(name: str) -> None:
    raise InputError(f"Several columns are named {name!r}. Rename them.")
