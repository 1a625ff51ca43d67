"""Channels from a file."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import MAX_BYTES, Contents, bare, describe, find
from cvxsec.io.delimited import read_delimited
from cvxsec.io.matlab import read_mat
from cvxsec.io.matlab_hdf5 import read_mat73
from cvxsec.io.numpy_files import read_npy, read_npz
from cvxsec.io.reading import PathLike, as_path, blaming, read_bytes, read_start
from cvxsec.io.selection import select, split
from cvxsec.io.toml import known_keys
from cvxsec.model import checks
from cvxsec.model.channels import LINKS, Channels
from cvxsec.model.checks import Vector

VALUES = ("coefficients", "gains", "dB")

PathLoss = float | Sequence[float] | Mapping[str, float]

# What a variable's name says of its numbers when it follows a link's name.
_ENDINGS = {"": None, "db": "dB", "gaindb": "dB", "gain": "gains"}
_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))


class _Link(NamedTuple):
    """The entries of one link, or of its real and imaginary parts, and what they are said to be."""

    parts: list[NDArray[Any]]
    values: str | None = None


def load_channels(
    path: PathLike,
    links: Mapping[str, str] | str | None = None,
    *,
    values: str | None = None,
    normalise: bool = False,
    path_loss_db: PathLoss | None = None,
    decimal: str | None = None,
) -> Channels:
    """Read the five links from a CSV, ``.mat``, ``.npz`` or ``.npy`` file.

    Args:
        path: The file.
        links: A selector for each link that the file does not hold under its own name, such as
            ``{"h_d": "csi[0][1, 2, :]"}``. Or one selector, of a matrix whose five rows or
            columns are ``h_j``, ``h_d``, ``h_e``, ``g_d`` and ``g_e``.
        values: What real numbers are: ``"coefficients"`` (amplitudes), ``"gains"`` (their
            squares) or ``"dB"`` (10·log10 of the gains). It is never guessed.
        normalise: Whether to scale each link to unit mean power.
        path_loss_db: A loss to apply after that: one for all links, or one for each.
        decimal: ``"."`` or ``","``, for a table that leaves its decimal mark in doubt.

    Raises:
        InputError: The file cannot be read, or is ambiguous.
        MissingExtraError: It is a MATLAB v7.3 file, and h5py is not installed.
    """
    values = None if values is None else checks.choice(values, "values", VALUES)
    decimal = None if decimal is None else checks.choice(decimal, "decimal", ".,")
    with blaming(path):
        contents = _read(path, decimal)
        gains = {}
        for name, link in _locate(contents, links).items():
            with blaming(name):
                gains[name] = _gains(contents, link, values)
        return rescale(Channels.from_gains(**gains), normalise, path_loss_db)


def rescale(channels: Channels, normalise: bool, path_loss_db: PathLoss | None) -> Channels:
    """Scale each link to unit mean power if asked, and then apply any path loss."""
    if not isinstance(normalise, bool | np.bool_):
        raise InputError(f"normalise must be true or false, got {normalise!r}.")
    gains = dict(channels.gains)
    for name, loss in _losses(path_loss_db).items():
        if normalise:
            if not gains[name].any():
                raise InputError(
                    f"{name} is zero on every sub-carrier, so it cannot be normalised."
                )
            gains[name] = gains[name] / gains[name].max()
            gains[name] /= gains[name].mean()
        gains[name] = gains[name] * 10 ** (-loss / 10)
    return Channels.from_gains(**gains)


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


def _read(path: PathLike, decimal: str | None) -> Contents:
    """Read a file in the format that its first bytes announce."""
    start, suffix = read_start(path, 128), os.path.splitext(path)[1].lower()
    if start.startswith(b"MATLAB 7.3"):
        return read_mat73(as_path(path))
    if start.startswith(b"PK\3\4") or suffix == ".npz":
        return read_npz(read_bytes(path, MAX_BYTES))
    if start.startswith(b"\x93NUMPY") or suffix == ".npy":
        return read_npy(read_bytes(path, MAX_BYTES))
    if start.startswith(b"MATLAB 5.0 MAT-file") or suffix == ".mat":
        return read_mat(read_bytes(path, MAX_BYTES))
    return read_delimited(path, decimal)


def _locate(contents: Contents, links: Mapping[str, str] | str | None) -> dict[str, _Link]:
    if isinstance(links, str):
        with blaming(f"links = {links!r}"):
            return _from_matrix(_select(contents, links))
    if not isinstance(links, Mapping | None):
        raise InputError(f'links must be a selector, or like {{"h_d": "H[0]"}}, got {links!r}.')
    selectors = known_keys(links or {}, LINKS, "link")
    located = {}
    for name in LINKS:
        if name in selectors:
            with blaming(f"{name} = {selectors[name]!r}"):
                located[name] = _vectors(_select(contents, selectors[name]))
        elif link := _named(contents, name):
            with blaming(name):
                located[name] = _vectors(link)
    if missing := [name for name in LINKS if name not in located]:
        raise InputError(
            f"Found no {', '.join(missing)}. The file holds {contents}. Say which variable and "
            f"slice is which link, as in --link '{missing[0]}=NAME[0, :]' (links= in Python), or "
            f"with --link NAME give a matrix whose rows or columns are {', '.join(LINKS)}."
        )
    return located


def _select(contents: Contents, selector: Any) -> _Link:
    if not isinstance(selector, str):
        raise InputError('A selector is text, such as "H[0, :]".')
    if pair := re.fullmatch(r"\s*complex\((.*)\)\s*", selector):
        parts = [select(contents, part) for part in split(pair[1])]
        if len(parts) != 2:
            raise InputError("complex(...) takes the real part and the imaginary part.")
        return _Link(parts)
    in_db = re.search(r"[\s_(\[]db[])]?\s*($|[(\[])", selector, flags=re.I)
    return _Link([select(contents, selector)], "dB" if in_db else None)


def _named(contents: Contents, link: str) -> _Link | None:
    """Find a link under its own name, as in ``h_d``, ``h_d (dB)``, or ``h_d_re`` and ``h_d_im``."""
    forms: dict[tuple[str, ...], str | None] = {}
    spellings = [((f"{link}_{a}", f"{link}_{b}"), None) for a, b in _PARTS]
    spellings += [((a + link, b + link), None) for a, b in _PARTS]
    for spelling, values in [*spellings, *(((link + end,), v) for end, v in _ENDINGS.items())]:
        names = [find(name, contents.variables) for name in spelling]
        if all(names):
            forms[tuple(filter(None, names))] = values
    used = {bare(name) for names in forms for name in names}
    strays = {bare(spelling[1]) for spelling, _ in spellings} - used
    others = [(name,) for name in contents.variables if bare(name) in strays]
    if forms and len(forms) + len(others) > 1:
        choices = " or ".join(" with ".join(map(repr, names)) for names in [*forms, *others])
        raise InputError(f"{link} could be {choices}. Pick one with --link (links= in Python).")
    for found, values in forms.items():
        with blaming(link):
            return _Link([select(contents, name) for name in found], values)
    return None


def _vectors(link: _Link) -> _Link:
    for part in link.parts:
        if part.size != max(part.shape, default=1) or not 0 < part.size <= checks.MAX_SUBCARRIERS:
            raise InputError(
                f"It is {'×'.join(map(str, part.shape))}, and a link is one row or column of 1 to "
                f"{checks.MAX_SUBCARRIERS:,} sub-carriers. Select one, as in NAME[0, :]."
            )
    return _Link([part.ravel() for part in link.parts], link.values)


def _from_matrix(link: _Link) -> dict[str, _Link]:
    rows = []
    for part in link.parts:
        matrix = part.squeeze() if part.ndim > 2 else part
        if matrix.ndim != 2 or matrix.shape.count(len(LINKS)) != 1:
            raise InputError(
                f"It is {'×'.join(map(str, part.shape))}, and one selector for all links needs a "
                "matrix with five rows or five columns, but not both. Select each link by itself."
            )
        rows.append(matrix if len(matrix) == len(LINKS) else matrix.T)
    return {
        name: _vectors(_Link(parts, link.values)) for name, *parts in zip(LINKS, *rows, strict=True)
    }


def _gains(contents: Contents, link: _Link, values: str | None) -> Vector:
    parts = [contents.numbers(part) for part in link.parts]
    numbers, evident = parts[0], link.values
    if len(parts) == 2:
        if parts[0].size != parts[1].size or np.iscomplexobj(parts[0] + parts[1]):
            raise InputError(
                f"Its parts must be real and equally long, got {describe(parts[0])} and "
                f"{describe(parts[1])}."
            )
        numbers = numbers.astype(complex)
        numbers.imag = parts[1]
    if np.iscomplexobj(numbers):
        if numbers.imag.any() or not (values or evident):
            if "dB" in (values, evident) or "gains" in (values, evident):
                raise InputError(f"The numbers are complex, so they are not {values or evident}.")
            evident = "coefficients"
        else:
            numbers = numbers.real
    if values and evident and values != evident:
        raise InputError(f"Its name says that it holds {evident}, but values is {values!r}.")
    values = values or evident
    if values is None:
        raise InputError(
            f"The numbers are real, from {numbers.min():g} to {numbers.max():g}. Are they "
            "amplitudes, power gains or decibels? Say so with --values (values= in Python): "
            f"{', '.join(VALUES)}."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        gains: Vector = numbers
        if values != "gains":
            gains = 10 ** (numbers / 10) if values == "dB" else np.abs(numbers) ** 2
    wrong = ~np.isfinite(gains) | (gains < 0)
    if wrong.any():
        index = int(wrong.argmax())
        part = link.parts[0 if np.isnan(parts[0][index]) or np.isinf(parts[0][index]) else -1]
        fault = (
            'is negative. For decibels, set values to "dB"' if gains[index] < 0 else "is not finite"
        )
        raise InputError(
            f"The gain of {numbers[index]:g}, in {contents.place(part, index)}, {fault}."
        )
    return gains
