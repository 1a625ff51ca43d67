"""Channels from files: one frame, or all the frames of a capture."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import listing
from cvxsec.io.formats import read_contents
from cvxsec.io.links import Link, Selectors, locate
from cvxsec.io.reading import PathLike, as_path, blaming
from cvxsec.io.toml import known_keys
from cvxsec.io.values import kind_of_values
from cvxsec.model import checks
from cvxsec.model.channels import LINKS, Channels
from cvxsec.model.checks import Vector

Files = PathLike | Mapping[str, PathLike]
PathLoss = float | Sequence[float] | Mapping[str, float]
Labels = Mapping[str, NDArray[np.str_]]


def load_channels(
    path: Files,
    links: Selectors = None,
    *,
    values: str | None = None,
    normalise: bool = False,
    path_loss_db: PathLoss | None = None,
    decimal: str | None = None,
) -> Channels:
    """Read the five links from CSV, ``.mat``, HDF5, ``.npz`` or ``.npy`` files.

    Args:
        path: The file, or a dictionary that gives each link's file.
        links: A selector for each link that the file does not hold under its own name, such as
            ``{"h_d": "csi[0][1, 2, :]"}``. Or one selector, of a matrix whose five rows or
            columns are ``h_j``, ``h_d``, ``h_e``, ``g_d`` and ``g_e``.
        values: What real numbers are: ``"coefficients"`` or ``"amplitudes"``, ``"gains"`` (their
            squares) or ``"dB"`` (10·log10 of the gains). It is never guessed.
        normalise: Whether to scale each link to unit mean power.
        path_loss_db: A loss to apply after that: one for all links, or one for each.
        decimal: ``"."`` or ``","``, for a table that leaves its decimal mark in doubt.

    Raises:
        InputError: A file cannot be read, or is ambiguous.
        MissingExtraError: It is HDF5 or MATLAB v7.3, and h5py is not installed.
    """
    located, gains, labels = _read(path, links, None, values, decimal)
    with blaming(_names(path)):
        if any(link.frames for link in located.values()):
            raise InputError(
                "A * selects every frame, and one problem takes one. Put an index in its place, "
                "or read them all with cvxsec.io.load_frames."
            )
        return Channels.from_gains(**rescale(_aligned(gains, labels), normalise, path_loss_db))


def load_frames(
    path: Files,
    links: Selectors = None,
    *,
    by: str | None = None,
    values: str | None = None,
    normalise: bool = False,
    path_loss_db: PathLoss | None = None,
    decimal: str | None = None,
) -> list[Channels]:
    """Read every frame of a capture at once, as a list that ``studies.sweep`` takes.

    The arguments and errors are those of ``load_channels``, with these differences.

    Args:
        links: A ``*`` stands for the index of the frame, as in ``"csi[*]"`` or
            ``{"h_d": "csi{*}(1, 2, :)"}``. A link without one is the same in every frame.
        by: In a table of frames one under another, the column that says which frame a row is of.
        normalise: Whether to scale each link to unit mean power over the whole capture, which
            keeps the fading from frame to frame.
    """
    located, gains, labels = _read(path, links, by, values, decimal)
    with blaming(_names(path)):
        count = _count_frames(located)
        scaled = rescale(_aligned(gains, labels), normalise, path_loss_db)
        rows = [np.broadcast_to(scaled[name], (count, scaled[name].shape[1])) for name in LINKS]
        return [Channels.from_gains(*frame) for frame in zip(*rows, strict=True)]


def rescale(
    gains: Mapping[str, Vector], normalise: bool, path_loss_db: PathLoss | None
) -> dict[str, Vector]:
    """Scale each link to unit mean power if asked, and then apply any path loss."""
    if not isinstance(normalise, bool | np.bool_):
        raise InputError(f"normalise must be true or false, got {normalise!r}.")
    scaled = {}
    for name, loss in _losses(path_loss_db).items():
        gain = gains[name]
        if normalise:
            if not gain.any():
                raise InputError(
                    f"{name} is zero on every sub-carrier, so it cannot be normalised."
                )
            gain = gain / gain.max()
            gain /= gain.mean()
        scaled[name] = gain * 10 ** (-loss / 10)
    return scaled


def _read(
    path: Files, links: Selectors, by: str | None, values: str | None, decimal: str | None
) -> tuple[dict[str, Link], dict[str, Vector], Labels]:
    """Read each file once. Return the links, their gains by frame, and any sub-carrier labels."""
    values = None if values is None else kind_of_values(values)
    decimal = None if decimal is None else checks.choice(decimal, "decimal", ".,")
    located: dict[str, Link] = {}
    gains, labels = {}, {}
    for file, wanted in _links_by_file(path).items():
        with blaming(file):
            contents = read_contents(file, decimal)
            located |= locate(contents, wanted, links, by)
            for name in wanted:
                with blaming(name):
                    gains[name] = located[name].gains(contents, values)
                if (found := contents.subcarriers(located[name].parts[0])) is not None:
                    labels[name] = found
    return located, gains, labels


def _aligned(gains: dict[str, Vector], labels: Labels) -> dict[str, Vector]:
    """Put the sub-carriers of every link and frame in the order of the first."""
    is_whole = len(labels) == len(LINKS)
    for name, frame in [(link, n) for link in labels for n in range(len(labels[link]))]:
        leader = min(labels, key=lambda link: len(labels[link]))
        first, row = labels[leader][0], labels[name][frame]
        if is_whole and len(labels[leader]) > 1 and set(labels[leader][frame]) != set(first):
            first = labels[leader][frame]  # This frame has a band of its own.
        if np.array_equal(row, first):
            continue
        if is_whole and sorted(row) == sorted(set(first)):
            gains[name][frame, first.argsort()] = gains[name][frame, row.argsort()]
            continue
        place = f" in frame {frame + 1}" if len(labels[name]) > 1 else ""
        doubt = f"{leader} has the sub-carriers {listing(first, 8)}, and {name}{place} has "
        doubt += f"{listing(row, 8)}. Give every link a sub-carrier column with the same labels."
        if set(row) & set(first):
            raise InputError(f"{doubt} To pair the rows by position, delete that column.")
        warnings.warn(f"{doubt} They share none, so the rows are paired by position.", stacklevel=3)
    return gains


def _links_by_file(path: Files) -> dict[PathLike, list[str]]:
    if isinstance(path, Mapping):
        files = known_keys(path, LINKS, "link")
    else:
        files = dict.fromkeys(LINKS, path)
    if missing := [name for name in LINKS if name not in files]:
        raise InputError(f"No file is given for {', '.join(missing)}. Give one for each link.")
    grouped: dict[PathLike, list[str]] = {}
    for name in LINKS:
        as_path(files[name])
        grouped.setdefault(files[name], []).append(name)
    return grouped


def _names(path: Files) -> str:
    return ", ".join(map(str, _links_by_file(path)))


def _count_frames(located: Mapping[str, Link]) -> int:
    framed = {name: link.frames for name, link in located.items() if link.frames}
    if not framed:
        raise InputError(
            'Say where the frames are: with a * in a selector, as in "csi[*]" or "csi{*}(1, :)", '
            'or for a table with the column that numbers them, as in by="trial".'
        )
    if len(set(framed.values())) > 1:
        counts = ", ".join(f"{name} has {len(frames):,}" for name, frames in framed.items())
        raise InputError(
            f"The links must have the same frames, in the same order, and do not: {counts}. "
            "Select those that they share, as in csi[:100][*]."
        )
    return len(next(iter(framed.values())))


def _losses(given: Any) -> dict[str, float]:
    if isinstance(given, Mapping):
        losses = known_keys(given, LINKS, "path_loss_db key")
    elif isinstance(given, list | tuple) or np.ndim(given):
        losses = dict(zip(LINKS, given, strict=True)) if len(given) == len(LINKS) else {}
    else:
        losses = dict.fromkeys(LINKS, 0.0 if given is None else given)
    if len(losses) < len(LINKS):
        raise InputError(
            f"path_loss_db must be one number, or one for each of {', '.join(LINKS)}, "
            f"got {given!r}."
        )
    for name, loss in losses.items():
        losses[name] = checks.number(loss, "path_loss_db")
        if loss < 0:
            raise InputError(f"path_loss_db is a loss: for a gain of {loss} dB, pass {-loss}.")
    return losses
