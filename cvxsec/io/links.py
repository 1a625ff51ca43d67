"""Where each link is in a file: under its own name, or where a selector says."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, bare, check_unpacked, describe, find, links_named, listing
from cvxsec.io.reading import blaming
from cvxsec.io.selection import select, split
from cvxsec.io.toml import known_keys
from cvxsec.io.values import to_gains
from cvxsec.model.channels import LINKS
from cvxsec.model.checks import MAX_SUBCARRIERS, Vector

Selectors = Mapping[str, str] | str | None

# What may follow a link's name, and what its two parts may be called.
_ENDINGS = ("", " dB", " gain dB", " gain")
_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))


class Link(NamedTuple):
    """The entries of one link in a file."""

    parts: list[NDArray[Any]]
    """The entries, or their real and imaginary parts. The first axis is the frame."""
    name: str
    """What the file calls them."""
    frames: tuple[Any, ...]
    """A label for each frame. It is empty if frames were not asked for."""

    def gains(self, contents: Contents, values: str | None) -> Vector:
        """Return the power gains, with a row for each frame."""
        parts = [contents.numbers(part) for part in self.parts]
        numbers = parts[0]
        if len(parts) == 2:
            if parts[0].shape != parts[1].shape or any(map(np.iscomplexobj, parts)):
                raise InputError(
                    f"Its parts must be real and equally long, got {describe(parts[0].squeeze())} "
                    f"and {describe(parts[1].squeeze())}."
                )
            numbers = numbers.astype(complex)
            numbers.imag = parts[1]

        def place(index: int) -> str:
            at_fault = self.parts[-1] if np.isfinite(parts[0].flat[index]) else self.parts[0]
            return contents.place(at_fault, index)

        name = " ".join(dict.fromkeys([self.name, contents.heading(self.parts[0])]))
        return to_gains(numbers, name, values, place)


def locate(
    contents: Contents, wanted: Sequence[str], links: Selectors, by: str | None
) -> dict[str, Link]:
    """Find the wanted links. ``by`` names a table's column that sorts its rows into frames."""
    if isinstance(links, str):
        with blaming(f"links = {links!r}"):
            rows = _from_matrix(contents, _select(contents, links))
        located = {name: rows[name] for name in wanted}
    elif isinstance(links, Mapping | None):
        located = _each(contents, wanted, known_keys(links or {}, LINKS, "link"))
    else:
        raise InputError(f'links must be a selector, or like {{"h_d": "H[0]"}}, got {links!r}.')
    for name, link in located.items():
        with blaming(name):
            if by is not None:
                frames, order = contents.frames(link.parts[0], by)
                link = Link([part[0][order] for part in link.parts], link.name, frames)
            if (width := link.parts[0].shape[1]) > MAX_SUBCARRIERS:
                raise InputError(
                    f"It has {width:,} sub-carriers, and the limit is {MAX_SUBCARRIERS:,}."
                )
        check_unpacked(len(LINKS) * link.parts[0].size * 8)  # Every link's gains, as doubles.
        located[name] = link
    contents.check([part for link in located.values() for part in link.parts])
    return located


def _each(contents: Contents, wanted: Sequence[str], selectors: dict[str, Any]) -> dict[str, Link]:
    prefix, names = _scope(contents, [name for name in wanted if name not in selectors])
    located = {}
    for name in wanted:
        if name in selectors:
            with blaming(f"{name} = {selectors[name]!r}"):
                located[name] = _one_link(contents, selectors[name])
        elif forms := _forms(name, names):
            with blaming(name):
                found, spelling = _only(forms, name, names)
                parts = [select(contents, prefix + part).entries for part in found]
                located[name] = _vectors(Link(parts, prefix + spelling, ()))
    if missing := [name for name in wanted if name not in located]:
        raise InputError(
            f"Found no {', '.join(missing)}. The file holds {contents}. Say which variable and "
            f"slice is which link, as in --link '{missing[0]}=NAME[0, :]' (links= in Python), or "
            f"with --link NAME give a matrix whose rows or columns are {', '.join(LINKS)}."
        )
    return located


def _scope(contents: Contents, links: Sequence[str]) -> tuple[str, Collection[str]]:
    """Return where to look for links by name: among the variables, or else in one struct."""
    if any(_forms(link, contents.variables) for link in links):
        return "", contents.variables
    structs = {
        name: variable.fields
        for name, variable in contents.variables.items()
        if any(_forms(link, variable.fields) for link in links)
    }
    if len(structs) > 1:
        raise InputError(
            f"The links could be in any of {listing(map(repr, structs))}. Pick one, as in "
            f"--link '{links[0]}={next(iter(structs))}.{links[0]}' (links= in Python)."
        )
    return next(((f"{name}.", fields) for name, fields in structs.items()), ("", ()))


def _pairs(link: str) -> list[tuple[str, str]]:
    after = [(f"{link}_{a}", f"{link}_{b}") for a, b in _PARTS]
    return after + [(f"{a}_{link}", f"{b}_{link}") for a, b in _PARTS]


def _forms(link: str, names: Collection[str]) -> dict[tuple[str, ...], str]:
    """Find a link under its own name, as in ``h_d``, ``h_d (dB)``, or ``h_d_re`` and ``h_d_im``."""
    forms = {}
    for spelling in [*_pairs(link), *((link + ending,) for ending in _ENDINGS)]:
        found = [find(name, names) for name in spelling]
        if all(found):
            forms[tuple(filter(None, found))] = spelling[0]
    return forms


def _only(
    forms: dict[tuple[str, ...], str], link: str, names: Collection[str]
) -> tuple[tuple[str, ...], str]:
    """Return the one form of a link, unless there is another, or a stray imaginary part."""
    used = {bare(name) for form in forms for name in form}
    strays = {bare(imaginary) for _, imaginary in _pairs(link)} - used
    choices = [*forms, *((name,) for name in names if bare(name) in strays)]
    if len(choices) > 1:
        either = " or ".join(" with ".join(map(repr, form)) for form in choices)
        raise InputError(f"It could be {either}. Pick one with --link (links= in Python).")
    return next(iter(forms.items()))


def _one_link(contents: Contents, selector: Any) -> Link:
    """Select a link. An index that makes no sense for a 1×1 cell may be meant for its matrix."""
    try:
        return _vectors(_select(contents, selector))
    except InputError:
        with suppress(InputError):
            link = _vectors(_select(contents, selector, inside=True))
            if link.parts[0].shape[1] > 1 and not link.frames:
                warnings.warn(
                    f"{selector!r} is taken to index the matrix inside a 1×1 cell. To say so, "
                    "open the cell first, as in C[0][1, :].",
                    stacklevel=2,
                )
                return link
        raise


def _select(contents: Contents, selector: Any, inside: bool = False) -> Link:
    if not isinstance(selector, str):
        raise InputError('A selector is text, such as "H[0, :]".')
    pair = re.fullmatch(r"\s*complex\((.*)\)\s*", selector)
    parts = [select(contents, text, inside) for text in (split(pair[1]) if pair else [selector])]
    if pair and len(parts) != 2:
        raise InputError("complex(...) takes the real part and the imaginary part.")
    frames = tuple(range(len(parts[0].entries))) if any(part.starred for part in parts) else ()
    return Link([part.entries for part in parts], "" if pair else parts[0].name, frames)


def _vectors(link: Link) -> Link:
    for part in link.parts:
        if not part.size or part[0].size != max(part.shape[1:], default=1):
            raise _misshapen(part, "a link is one row or column. Select one, as in NAME[0, :]")
    return link._replace(parts=[part.reshape(len(part), -1) for part in link.parts])


def _from_matrix(contents: Contents, link: Link) -> dict[str, Link]:
    rows = []
    for part in link.parts:
        shape = part[0].squeeze().shape if part[0].ndim > 2 else part[0].shape
        if len(shape) != 2 or shape.count(len(LINKS)) != 1:
            raise _misshapen(
                part,
                "one selector for all links needs a matrix with five rows or five columns, but "
                "not both. Select each link by itself",
            )
        rows.append(np.moveaxis(part.reshape(len(part), *shape), 1 + shape.index(len(LINKS)), 0))
    located = {}
    for name, *parts in zip(LINKS, *rows, strict=True):
        located[name] = _vectors(link._replace(parts=parts))
        heading = contents.heading(parts[0])
        if links_named(heading) and name not in links_named(heading):
            raise InputError(
                f"It takes the links in the order {', '.join(LINKS)}, but the header has "
                f"{heading!r} where {name} would be. Leave the selector out, to go by the names."
            )
    return located


def _misshapen(part: NDArray[Any], rule: str) -> InputError:
    return InputError(
        f"It is {'×'.join(map(str, part.shape[1:])) or 'one number'}, and {rule}. To read many "
        "frames, use cvxsec.io.load_frames, with a * for the frame's index."
    )
