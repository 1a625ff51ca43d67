"""What a channel file holds, whatever its format."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import CvxsecError, InputError
from cvxsec.io.reading import MEBIBYTE
from cvxsec.model.channels import LINKS

MAX_BYTES = 512 * MEBIBYTE
"""The limit on a binary file, and on what it unpacks to."""


class Variable(NamedTuple):
    """A description that gives the shape, and a function that reads the value."""

    description: str
    load: Callable[[], Any]
    fields: tuple[str, ...] = ()
    """The names in it, if it is one struct."""

    @classmethod
    def of(cls, value: Any) -> "Variable":
        """Wrap a value that has been read."""
        single = isinstance(value, np.ndarray) and value.size == 1
        return cls(describe(value), lambda: value, value.dtype.names or () if single else ())


@dataclass
class Contents:
    """A file's variables: arrays, cells (arrays of objects) and structs.

    The methods take a selected part of a variable, with a row for each frame.
    """

    variables: Mapping[str, Variable]

    def __str__(self) -> str:
        return listing(f"{name!r} ({item.description})" for name, item in self.variables.items())

    def numbers(self, selected: NDArray[Any]) -> NDArray[Any]:
        """Return the numbers that a part stands for."""
        return selected.astype(complex if selected.dtype.kind == "c" else float)

    def place(self, selected: NDArray[Any], index: int) -> str:
        """Say where the entry of a flat index is, as its owner would look for it."""
        frames, width = selected.shape
        frame = f" in frame {index // width + 1} of {frames}" if frames > 1 else ""
        return f"entry {index % width + 1} of {width}{frame}"

    def heading(self, selected: NDArray[Any]) -> str:
        """Return what a table's header calls a part, however it was selected."""
        return ""

    def frames(self, selected: NDArray[Any], by: str) -> tuple[tuple[str, ...], NDArray[np.intp]]:
        """Return the labels in a table's column, and a row of indices into the part for each."""
        raise InputError("by names a column of a table. In this file, mark the frames with a *.")

    def subcarriers(self, selected: NDArray[Any]) -> NDArray[np.str_] | None:
        """Return each entry's label, if a table's column says which sub-carrier it is."""
        return None

    def check(self, parts: Sequence[NDArray[Any]]) -> None:
        """Object to parts that the rest of the file shows not to be links."""


def describe(value: Any) -> str:
    """Give a value's shape and kind, and those of what it contains."""
    if not isinstance(value, np.ndarray):
        return "not a full array of numbers"
    shape = "×".join(map(str, value.shape)) or "scalar"
    if value.dtype.names:
        return f"{shape} struct with the fields {listing(value.dtype.names)}"
    if value.dtype == object:
        return f"{shape} cell" + (f" of {describe(value.flat[0])}" if value.size else "")
    kinds = {"c": "complex", "f": "real", "i": "real", "u": "real", "S": "text", "U": "text"}
    return f"{shape} {kinds.get(value.dtype.kind, value.dtype.name)}"


def listing(items: Iterable[str], most: int = 30) -> str:
    """Join items, and count those past the first ``most``."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest or "nothing"


def bare(name: str) -> str:
    """Drop the letter case, spaces and punctuation of a name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).lower()))


def links_named(text: str) -> list[str]:
    """Return the links that a heading such as ``Re(h_d)`` or ``hD gain`` mentions."""
    found = re.findall(r"(?<![a-z])([hg])[_ ]?([jde])(?![a-z])", text.lower())
    return [link for link in map("_".join, found) if link in LINKS]


def find(name: str, names: Iterable[str]) -> str | None:
    """Return the one of ``names`` that is ``name``, exactly or else when both are bare."""
    names = list(names)
    matches = [name] if name in names else [known for known in names if bare(known) == bare(name)]
    if len(matches) > 1:
        raise InputError(f"{name!r} could be any of {listing(map(repr, matches))}. Pick one.")
    return matches[0] if matches else None


def check_unpacked(size: int) -> None:
    """Refuse data that would take more than the limit in memory."""
    if size > MAX_BYTES:
        raise InputError(
            f"The data unpack to more than the limit of {MAX_BYTES // MEBIBYTE} MiB. "
            "Select fewer frames, as in csi[:1000][*], or save the channels in a smaller file."
        )


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report another library's failure on a damaged file, which can be of any class."""
    try:
        yield
    except (CvxsecError, Warning):
        raise
    except MemoryError:
        raise InputError("There is not enough memory to read the file.") from None
    except Exception as error:
        raise InputError(f"The file is damaged, or is not {kind}: {str(error)[:200]}") from None
