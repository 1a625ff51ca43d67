"""Reading a file's bytes and text, within limits."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cvxsec.errors import InputError

PathLike = str | os.PathLike[str]

MEBIBYTE = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_path(path: PathLike) -> Path:
    """Return a path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, got {str(path)[:60]!r}.")
    return Path(os.path.expanduser(path))


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, in front of any ``InputError`` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_start(path: PathLike, count: int) -> bytes:
    """Return a file's first bytes. Like the other readers, it leaves its name out of errors."""
    if os.path.exists(as_path(path)) and not os.path.isfile(as_path(path)):
        raise InputError("This is a folder, a pipe or a device. Give the name of a file.")
    try:
        with as_path(path).open("rb") as file:
            data = file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read the file: {error.strerror}.") from None
    if not data:
        raise InputError("The file is empty.")
    return data


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return a file's bytes, if there are at most ``limit``."""
    read_start(path, 1)
    size = as_path(path).stat().st_size
    if size > limit:
        raise InputError(f"The file is larger than the limit of {limit // MEBIBYTE} MiB.")
    return read_start(path, size)


def read_text(path: PathLike, limit: int) -> str:
    """Return a file's text, from UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    data = read_bytes(path, limit)
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(
        "The file is not text in UTF-8, UTF-16 or Windows-1252. If it is text, save it as UTF-8. "
        "If it is binary, its format is not one that is read here."
    )


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4:  # In UTF-16, ASCII has every other byte zero.
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252"]
