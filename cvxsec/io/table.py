"""A table of text cells: the numbers in it, and the signs that a selection mistakes its layout."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, bare, find, links_named, listing
from cvxsec.model.channels import LINKS

# 1,234 and 1.234 are each a fraction in one country and a whole number in another.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN_COMPLEX = re.compile(r"(\(?[\d.e+-]*[\d.])[ij](\)?)")
_LIST = re.compile(r"\[[\d\s,.+-]+[\s,][\d\s,.+-]+\]")

# The headings of columns that number the frames, and of those that number the sub-carriers.
_NUMBERING = "(id|no|nr|num|number|idx|index)?"
_FRAME = re.compile(f"(trial|frame|packet|run|draw|seed|snapshot|reali[sz]ation){_NUMBERING}")
_SUBCARRIER = re.compile(f"(subcarrier|carrier|sc|tone|bin){_NUMBERING}")
_INDEX = re.compile(f"{_SUBCARRIER.pattern}|(unnamed0)?{_NUMBERING}")


class Row(NamedTuple):
    """A line of the file, cut into cells."""

    line: int
    cells: list[str]
    comment: bool

    @property
    def width(self) -> int:
        """The position of the last cell that is not empty."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)


def number(cell: str) -> float | complex | None:
    """Read ``1.5``, ``1,5``, ``1+2i``, ``1 + 2i`` or ``(1+2j)``."""
    if "_" in cell or len(cell) > 200:  # Python would take 1_0 for ten.
        return None
    text = cell.replace(",", ".")
    try:
        if plain := _PLAIN_COMPLEX.fullmatch(text):  # The usual form, several times faster.
            return complex(f"{plain[1]}j{plain[2]}")
        return float(text)
    except ValueError:
        text = re.sub(r" *([+-]) *", r"\1", text.lower()).replace("+-", "-")
    try:
        # A bare i is more likely a heading, and (1.5) an accountant's negative.
        text = re.sub(r"(?<=[\d.])\*?i(?=\)?$)", "j", text)
        return complex(text) if re.search(r"[\d.]j", text) else None
    except ValueError:
        return None


@dataclass
class DelimitedTable(Contents):
    """A table whose variables hold positions of cells, so that only the cells in use are read."""

    names: list[str]
    rows: list[Row]
    delimiter: str
    decimal: str | None

    def __str__(self) -> str:
        return super().__str__() + self._lists()

    def place(self, selected: NDArray[Any], index: int) -> str:
        row, column = divmod(int(selected.flat[index]), len(self.names))
        name = f" ({self.names[column]!r})" if self.names[column] else ""
        return f"row {self.rows[row].line}, column {column + 1}{name}"

    def heading(self, selected: NDArray[Any]) -> str:
        rows, columns = np.divmod(selected, len(self.names))
        label = self.rows[int(rows.flat[0])].cells[0]
        if np.ptp(rows) == 0 and links_named(label):
            return label
        return self.names[int(columns.flat[0])] if np.ptp(columns) == 0 else ""

    def numbers(self, selected: NDArray[Any]) -> NDArray[Any]:
        values = []
        for index, cell in enumerate(self._cells(selected)):
            value = number(cell)
            fault = "is not a number" if value is None else self._doubt(cell)
            if fault:
                found = f"holds {cell[:40]!r}, which {fault}" if cell else "is empty"
                raise InputError(
                    f"The cell in {self.place(selected, index)} {found}{self._lists()}."
                )
            values.append(value)
        return np.array(values).reshape(selected.shape)

    def frames(self, selected: NDArray[Any], by: str) -> tuple[tuple[str, ...], NDArray[np.intp]]:
        name = find(str(by), filter(None, self.names))
        if name is None:
            raise InputError(f"by is {by!r}, and the columns are {listing(map(repr, self.names))}.")
        if len(selected) > 1:
            raise InputError("Mark the frames with a * or with by, not both.")
        entries: dict[str, list[int]] = {}
        for index, label in enumerate(self._beside(selected, self.names.index(name))):
            entries.setdefault(label, []).append(index)
        first, *others = entries
        for label in others:
            if len(entries[label]) != len(entries[first]):
                raise InputError(
                    f"{name} {label!r} has {len(entries[label])} rows, and {name} {first!r} has "
                    f"{len(entries[first])}. Each frame needs a row for each sub-carrier."
                )
        return tuple(entries), np.array(list(entries.values()))

    def subcarriers(self, selected: NDArray[Any]) -> NDArray[np.str_] | None:
        columns = [n for n, name in enumerate(self.names) if _SUBCARRIER.fullmatch(bare(name))]
        steps = np.diff(selected // len(self.names))
        if not columns or not steps.size or steps.min() <= 0:  # A selector's own order is kept.
            return None
        # Each distinct cell is read once, so that 1 and 1.0 are the same label.
        cells, places = np.unique(self._beside(selected, columns[0]), return_inverse=True)
        labels = [cell if number(cell) is None else f"{number(cell):.15g}" for cell in cells]
        return np.array(labels)[places].reshape(selected.shape)

    def check(self, parts: Sequence[NDArray[Any]]) -> None:
        used = np.zeros((len(self.rows), len(self.names)), dtype=bool)
        for part in parts:
            used.flat[part] = True
        self._check_numbering(used)
        if np.ptp(parts[0][0] // len(self.names)):  # The sub-carriers run down the rows.
            for column in np.flatnonzero(~used.any(axis=0)).tolist():
                for frame in parts[0]:
                    self._check_stacking(column, self._beside(frame, column))

    def _is_index(self, column: int) -> bool:
        """Whether the header says that a column numbers the rows, as pandas does with no name."""
        if not self.names[column]:
            return column == 0 and any(self.names)
        return bool(_INDEX.fullmatch(bare(self.names[column]) or "index"))

    def _check_numbering(self, used: NDArray[np.bool_]) -> None:
        """Look for a header or an index that is selected as if it were data."""
        positions = np.arange(used.size).reshape(used.shape)
        top, left = self._cells(positions[0][used[0]]), self._cells(positions[:, 0][used[:, 0]])
        labelled = bool(left) and self._is_index(0)
        if labelled or (_counts(left) and not links_named(self.names[0])):
            edge, cells, role, rest = "Column 1", left, "an index", "data[:, 1:]"
        elif _counts(top) and not any(self.names):
            edge, cells, role, rest = f"Row {self.rows[0].line}", top, "a header", "data[1:, :]"
        else:
            return
        question = (
            f"{edge} starts {', '.join(cells[:3])}. Is it {role}? Then leave it out, as in {rest}. "
            "If it is data, head the columns with the links' names."
        )
        may_be_data = self.names[0] or all(map(_whole, self._cells(positions[used])))
        if labelled or not may_be_data:
            raise InputError(question)
        warnings.warn(question, stacklevel=2)

    def _check_stacking(self, column: int, beside: list[str]) -> None:
        """Look for several frames one under another, in a column beside one frame's links."""
        name, cells = self.names[column], [cell for cell in beside if cell]
        distinct = len(set(cells))
        if distinct < 2:
            return
        repeats = distinct < len(cells)
        certain = _FRAME.fullmatch(bare(name)) or (repeats and self._is_index(column))
        cycles = 2 < distinct <= len(cells) / 2 and cells[distinct:] == cells[:-distinct]
        if not certain and not cycles:
            return
        message = (
            f"Column {column + 1}{f' ({name!r})' if name else ''} "
            f"{'repeats' if repeats else 'numbers frames'}, with {distinct:,} different values in "
            f"{len(beside):,} rows, so these look like several frames and not one band. Select one "
            "frame's rows, or read them all with cvxsec.io.load_frames(..., by=COLUMN). If they "
            "are one band, delete that column."
        )
        if certain:
            raise InputError(message)
        warnings.warn(message, stacklevel=2)

    def _cells(self, selected: NDArray[Any]) -> list[str]:
        rows, columns = (each.ravel().tolist() for each in np.divmod(selected, len(self.names)))
        return [self.rows[row].cells[column] for row, column in zip(rows, columns, strict=True)]

    def _beside(self, selected: NDArray[Any], column: int) -> list[str]:
        """Return a column's cells in the rows of the selected ones."""
        return self._cells(selected - selected % len(self.names) + column)

    def _lists(self) -> str:
        """Return a remark for an error, if numbers are packed in one cell."""
        for column, cell in enumerate(self.rows[0].cells, 1):
            if _LIST.fullmatch(cell[:20] + cell[20:][-20:]):
                return (
                    f". Column {column} holds a bracketed list, {cell[:20]!r}, which is not read: "
                    "give each number a cell of its own"
                )
        return ""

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

        def shows(mark: str, cell: str) -> bool:
            return mark in cell and not _GROUPED.fullmatch(cell) and number(cell) is not None

        return {m for m in ",." if any(shows(m, cell) for row in self.rows for cell in row.cells)}


def _whole(cell: str) -> bool:
    value = number(cell)
    return isinstance(value, float) and value.is_integer()


def _counts(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that rise by one, for longer than chance would."""
    if len(cells) < len(LINKS) or not all(map(_whole, cells)):
        return False
    return bool(np.all(np.diff(np.array([number(cell) for cell in cells])) == 1))
