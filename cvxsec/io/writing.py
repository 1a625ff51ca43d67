"""Writing a file whole or not at all, and never over another unasked."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from cvxsec.errors import InputError
from cvxsec.io.reading import PathLike, as_path

if TYPE_CHECKING:
    import pandas as pd


def check_writable(path: PathLike, overwrite: bool = False) -> Path:
    """Refuse a path that ``atomic_write`` would refuse. Call it before long work."""
    given = as_path(path)
    target = Path(os.path.realpath(given))
    if os.path.exists(given) and not os.path.isfile(given):
        raise InputError(f"{given} is a folder or a device. Give the name of a file.")
    if os.path.lexists(given) and not overwrite:
        raise _exists(given)
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {given}: there is no folder {given.parent}. Create it.")
    if not all(os.access(p, os.W_OK) for p in (target.parent, target) if os.path.exists(p)):
        raise InputError(f"Cannot write {given}: it, or its folder, is read-only.")
    return target


@contextmanager
def atomic_write(path: PathLike, overwrite: bool = False) -> Iterator[BinaryIO]:
    """Open a binary file that takes the name ``path`` only once the block has ended well."""
    target = check_writable(path, overwrite)
    draft = target.with_name(f".cvxsec-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb+") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            _claim(draft, target)
            return
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(frame: "pd.DataFrame", path: PathLike, overwrite: bool = False) -> None:
    """Write a table's columns, without its index, at full precision.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    safe = frame.rename(columns=_as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufc":
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    with atomic_write(path, overwrite) as file:
        safe.to_csv(file, index=False, lineterminator="\r\n")


def _as_text(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def _claim(draft: Path, target: Path) -> None:
    """Name the draft, unless a file of that name has appeared while it was being written."""
    try:
        try:
            os.link(draft, target)
        except OSError:  # Either the name is taken, or this file system has no hard links.
            target.touch(exist_ok=False)
            draft.replace(target)
    except FileExistsError:
        raise _exists(target) from None


def _exists(path: Path) -> InputError:
    return InputError(
        f"{path} already exists. Choose another name, or replace it with --overwrite "
        "(in Python, overwrite=True)."
    )
