"""Selectors, which say what part of a file is a link. They are parsed, never evaluated.

``csi[0][1, 2:30]`` counts as NumPy does, and ``csi{1}(2, 3:30)`` as MATLAB does. A ``*`` in place
of an index stands for each frame in turn.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, check_unpacked, describe, find
from cvxsec.model.checks import suggestion

_INSIDE = r"(?:[^][(){}]|\[[^][(){}]*\])*"
_STEP = re.compile(rf"\s*(\.\w+|\[{_INSIDE}\]|\({_INSIDE}\)|\{{{_INSIDE}\}})")
_LONGEST = 2000
_FRAME_BYTES = 512  # What a frame takes in memory beside its numbers.


class Selection(NamedTuple):
    """What a selector names."""

    entries: NDArray[Any]
    """The numbers, behind a first axis for the frames. Without a ``*`` there is one frame."""
    name: str
    """The variable's name, and those of the fields."""
    starred: bool


def select(contents: Contents, selector: str, inside: bool = False) -> Selection:
    """Return the numbers that a selector names. With ``inside``, no ``[ ]`` opens a lone cell."""
    if len(selector) > _LONGEST:
        raise InputError(f"A selector has at most {_LONGEST:,} characters.")
    name, rest = _variable(contents, selector.strip())
    steps = _steps(rest)
    if rest.count("*") > 1:
        raise InputError("A selector has at most one *, which stands for the frame.")
    frames = [contents.variables[name].load()]
    for step in steps:
        if inside and step[0] == "[":
            frames = [_unwrap(frame) for frame in frames]
        if "*" in step:
            frames = _frames(frames[0], step)
        else:
            frames = _each(partial(_follow, step=step), frames)
    frames = _each(_numbers, frames)
    for number, frame in enumerate(frames, 1):
        if frame.shape != frames[0].shape:
            raise InputError(
                f"Frame {number} is {describe(frame)}, and the first is {describe(frames[0])}. "
                "Select a part that all the frames have."
            )
    fields = "".join(step for step in steps if step[0] == ".")
    return Selection(np.stack(frames), name + fields, "*" in rest)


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


def _steps(text: str) -> list[str]:
    steps = []
    while text:
        step = _STEP.match(text)
        if step is None:
            raise InputError(
                f"Cannot read {text!r}. Index from 0 as in H[0, 2:30], or from 1 as in H(1, 3:30)."
            )
        steps.append(step[1])
        text = text[step.end() :]
    return steps


def _each(change: Callable[[Any], Any], frames: list[Any]) -> list[Any]:
    """Change every frame, and name the one at fault if there are several."""
    changed: list[Any] = []
    size = 0
    try:
        for frame in frames:
            changed.append(change(frame))
            size += getattr(changed[-1], "nbytes", 0)
            check_unpacked(size)
    except InputError as error:
        place = f"Frame {len(changed) + 1} of {len(frames)}: " if frames[1:] else ""
        raise InputError(f"{place}{error}") from None
    return changed


def _numbers(value: Any) -> NDArray[Any]:
    value = _unwrap(value)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc":
        raise _not_numbers(value)
    return value


def _not_numbers(value: Any) -> InputError:
    return InputError(
        f"It is {describe(value)}. Select numbers: C[0] or C{{1}} opens a cell, and "
        "S.name a struct."
    )


def _is_one_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object and value.size == 1


def _open(value: Any) -> Any:
    """Return what is in the one cell that a step has picked."""
    return value.flat[0] if _is_one_cell(value) else value


def _unwrap(value: Any) -> Any:
    while _is_one_cell(value):
        value = value.flat[0]
    return value


def _target(value: Any, step: str) -> NDArray[Any]:
    """Return what a step applies to. A field or a slice reaches into a lone cell by itself."""
    if step[0] == "." or (step[0] != "{" and re.search(r":|\.\.\.|.\[", step)):
        value = _unwrap(value)
    if not isinstance(value, np.ndarray):
        raise _not_numbers(value)
    return value


def _follow(value: Any, step: str) -> Any:
    value = _target(value, step)
    if step[0] != ".":
        return _open(_index(value, step)[0])
    field = find(step[1:], value.dtype.names or ())
    if field is None:
        raise InputError(f"There is no field {step[1:]!r} in this {describe(value)}.")
    return _open(value[field])


def _frames(value: Any, step: str) -> list[Any]:
    """Follow the step that has the ``*``, once for all the frames."""
    array, kept = _index(_target(value, step), step)
    array = np.moveaxis(array, kept.index("*"), 0)
    check_unpacked(len(array) * _FRAME_BYTES)
    return [_open(array[number, ...]) for number in range(len(array))]


def _index(value: NDArray[Any], step: str) -> tuple[NDArray[Any], list[str]]:
    """Return the indexed array, and the index of each axis that it keeps."""
    matlab, axes = step[0] != "[", split(step[1:-1])
    if "..." in axes:
        at = axes.index("...")
        axes[at : at + 1] = [":"] * (value.ndim - len(axes) + 1)
    if matlab and len(axes) == 1 and value.size == max(value.shape, default=1):
        value = value.ravel()
    if len(axes) > value.ndim or (matlab and len(axes) < value.ndim):
        raise InputError(f"{step} needs one index for each dimension of this {describe(value)}.")
    for axis in reversed(range(len(axes))):
        if axes[axis] in (":", "*") and value.shape[axis]:
            continue
        positions = _positions(axes[axis], value.shape[axis], matlab)
        others = math.prod(value.shape[:axis] + value.shape[axis + 1 :])
        check_unpacked(positions.size * others * value.itemsize)
        value = value.take(positions, axis)
        if not re.search(r"[:\[]", axes[axis]):
            value = value.squeeze(axis)
            del axes[axis]
    return value, axes


def _positions(text: str, length: int, matlab: bool) -> NDArray[np.intp]:
    """Return the positions along one axis: of an index, a range, or a list of those."""
    listed = text.startswith("[") and text.endswith("]")
    tight = re.sub(r"\s*(:)\s*|(?<=end)\s*(-)\s*", r"\1\2", text)
    items = tight[1:-1].replace(",", " ").split() if listed else [tight]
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
    numbers = [_matlab_number(part, length) for part in parts]
    first, step, last = numbers if len(numbers) > 2 else (numbers[0], 1, numbers[-1])
    return range(first - 1, last if step > 0 else last - 2, step)


def _matlab_number(text: str, length: int) -> int:
    from_end = re.fullmatch(r"end(-\d+)?", text)
    return length + int(from_end[1] or 0) if from_end else int(text)
