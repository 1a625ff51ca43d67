"""The folder that a study writes its results to."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cvxsec.errors import InputError
from cvxsec.io.reading import PathLike, as_path
from cvxsec.io.writing import atomic_write, check_writable, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def make(folder: PathLike) -> Path:
    """Make the folder, if it is not there."""
    path = as_path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
    return path


def check(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse now any of the files that could not be written later."""
    for name in names:
        check_writable(folder / name, overwrite)


def blank_axes() -> "Axes":
    """Return axes one journal column wide, on a figure that needs no display."""
    from cvxsec.plots.style import ColumnFigure, column_panels

    return column_panels(ColumnFigure())[0]


def pictures(ax: "Axes", stem: str) -> dict[str, bytes]:
    """Return the figure of ``ax`` as a PNG and a PDF file, by name."""
    figure: Any = ax.figure
    files = {}
    # With no date, the same data give the same bytes.
    for kind, metadata in {"png": {"Software": None}, "pdf": {"CreationDate": None}}.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=300, metadata=metadata)
        files[f"{stem}.{kind}"] = buffer.getvalue()
    return files


def write_all(folder: Path, files: Mapping[str, pd.DataFrame | bytes], overwrite: bool) -> None:
    """Write tables as CSV, and bytes as they are."""
    for name, contents in files.items():
        if isinstance(contents, bytes):
            with atomic_write(folder / name, overwrite) as file:
                file.write(contents)
        else:
            write_csv(contents, folder / name, overwrite)
