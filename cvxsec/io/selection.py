"""Selectors, which say what part of a file is a link. They are parsed, never evaluated.

``csi[0][1, 2:30]`` counts as NumPy does, and ``csi{1}(2, 3:30)`` as MATLAB does.
"""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, check_unpacked, describe, find
from cvxsec.model.checks import suggestion

_INSIDE = r"(?:[^][(){}]|\[[^][(){}]*\])*"
_STEP = re.compile(rf"\s*(\.\w+|\[{_INSIDE}\]|\({_INSIDE}\)|\{{{_INSIDE}\}})")
_LONGEST = 2000


def select(contents: Contents, selector: str) -> NDArray[Any]:
    """Return the array of numbers that a selector names."""
    if len(selector) > _LONGEST:
        raise InputError(f"A selector has at most {_LONGEST:,} characters.")
    name, rest = _variable(contents, selector.strip())
    value = _unwrap(contents.variables[name].load())
    while rest:
        step = _STEP.match(rest)
        if step is None:
            raise InputError(
                f"Cannot read {rest!r}. Index from 0 as in H[0, 2:30], or from 1 as in H(1, 3:30)."
            )
        if not isinstance(value, np.ndarray):
            break
        value = _field(value, step[1][1:]) if step[1][0] == "." else _index(value, step[1])
        value, rest = _unwrap(value), rest[step.end() :]
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc":
        raise InputError(
            f"It is {describe(value)}. Select numbers: C[0] or C{{1}} opens a cell, and "
            "S.name a struct."
        )
    return value


def split(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _variable(contents: Contents, selector: str) -> tuple[str, str]:
    """Return the variable that a selector starts with, and the steps that follow."""
    # A column's name can hold brackets and dots of its own.
    ends = [match.start() for match in re.finditer(r"[.({\[]|$", selector)]
    spelt = {name.lower(): name for name in contents.variables}
    exact = (end for end in reversed(ends) if selector[:end].lower() in spelt)
    end = next(exact, ends[0])
    name = find(selector[:end], contents.variables)
    if name is None:
        raise InputError(
            f"There is no {selector[:end]!r}.{suggestion(selector[:end], contents.variables)} "
            f"The file holds {contents}."
        )
    return name, selector[end:]


def _unwrap(value: Any) -> Any:
    while isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
        value = value.flat[0]
    return value


def _field(value: NDArray[Any], name: str) -> Any:
    field = find(name, value.dtype.names or ())
    if field is None:
        raise InputError(f"There is no field {name!r} in this {describe(value)}.")
    return value[field]


def _index(value: NDArray[Any], step: str) -> NDArray[Any]:
    matlab, axes = step[0] != "[", split(step[1:-1])
    if matlab and len(axes) == 1 and value.size == max(value.shape, default=1):
        value = value.ravel()
    if len(axes) > value.ndim or (matlab and len(axes) < value.ndim):
        raise InputError(f"{step} needs one index for each dimension of this {describe(value)}.")
    for axis in reversed(range(len(axes))):
        positions = _positions(axes[axis], value.shape[axis], matlab)
        others = math.prod(value.shape[:axis] + value.shape[axis + 1 :])
        check_unpacked(positions.size * others * value.itemsize)
        value = value.take(positions, axis)
        if not re.search(r"[:\[]", axes[axis]):
            value = value.squeeze(axis)
    return value


def _positions(text: str, length: int, matlab: bool) -> NDArray[np.intp]:
    """Return the positions along one axis: of an index, a range, or a list of those."""
    listed = text.startswith("[") and text.endswith("]")
    items = re.sub(r"\s*:\s*", ":", text[1:-1]).replace(",", " ").split() if listed else [text]
    read = _matlab_range if matlab else _numpy_range
    try:
        ranges = [read([part.strip() for part in item.split(":")], length) for item in items]
    except ValueError:
        raise InputError(f"{text!r} is not an index, a range or a list of those.") from None
    if not ranges or not all(ranges):
        raise InputError(f"{text!r} selects nothing.")
    if any(not 0 <= end < length for span in ranges for end in (span[0], span[-1])):
        rule = "( ) and { } count from 1" if matlab else "[ ] counts from 0"
        raise InputError(f"{text!r} is outside a dimension of length {length}. {rule}.")
    check_unpacked(8 * sum(map(len, ranges)))
    return np.concatenate([np.arange(span.start, span.stop, span.step) for span in ranges])


def _numpy_range(parts: list[str], length: int) -> range:
    start, *rest = (int(part) if part else None for part in parts)
    if not rest and start is not None:
        start += length if start < 0 else 0
        return range(start, start + 1)
    stop, step = rest if len(rest) == 2 else (*rest, None)
    if any(abs(end or 0) > length for end in (start, stop)):
        return range(length, length + 1)  # NumPy would clip it, and hide the mistake.
    return range(length)[start:stop:step]


def _matlab_range(parts: list[str], length: int) -> range:
    if parts == ["", ""]:
        return range(length)
    numbers = [length if part == "end" else int(part) for part in parts]
    first, step, last = numbers if len(numbers) > 2 else (numbers[0], 1, numbers[-1])
    return range(first - 1, last if step > 0 else last - 2, step)
