"""What a user's function holds: the objects that outlive its calls, and that a worker copies."""

import io
import pickle
import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


def held(value: Any) -> list[Any]:
    """Return every object within reach of a value, looking into the user's code but no other."""
    found, waiting = {}, [value]
    while waiting:
        item = waiting.pop()
        if id(item) not in found and not isinstance(item, str | bytes | int | float):
            found[id(item)] = item
            waiting += _parts(item)
    return list(found.values())


def is_cvxpy(value: Any) -> bool:
    """Whether a value is a CVXPY problem or a part of one. This does not import CVXPY."""
    module = sys.modules.get("cvxpy.utilities.canonical")
    return module is not None and isinstance(value, module.Canonical)


def is_own(function: FunctionType) -> bool:
    """Whether a function is the user's, and so may change between two runs."""
    return _is_users(function.__module__, function.__code__.co_filename)


def enclosed(function: FunctionType) -> list[Any]:
    """Return the values of a function's closure."""
    empty = CellType()  # An empty cell equals only another empty one.
    return [cell.cell_contents for cell in function.__closure__ or () if cell != empty]


def names(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that code names."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names(constant)


def _is_users(module: str, file: str) -> bool:
    package = str(module).partition(".")[0]
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not installed and package != "cvxsec" and package not in sys.stdlib_module_names


def _is_users_module(module: Any) -> bool:
    return isinstance(module, ModuleType) and _is_users(
        module.__name__, vars(module).get("__file__") or ""
    )


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, FunctionType):
        return [*enclosed(value), *(_read(value) if is_own(value) else ())]
    if isinstance(value, type):
        own = _is_users_module(sys.modules.get(value.__module__))
        return [*vars(value).values(), *value.__bases__] if own else []
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype.hasobject else []
    if is_cvxpy(value):  # As declared, without what a solve has added.
        return [value.args, value.get_data(), getattr(value, "attributes", None)]
    if isinstance(value, ModuleType):
        return []
    search = _OneLevel(value)
    with suppress(Exception):  # A lock or an open file has no parts.
        search.parts.append(getattr(value, "__dict__", None))
        search.dump(value)
    return search.parts


def _read(function: FunctionType) -> list[Any]:
    """Return a function's defaults, and what it may read from the user's modules."""
    named = set(names(function.__code__))
    read = [function.__defaults__, function.__kwdefaults__]
    spaces = [function.__globals__, *map(vars, filter(_is_users_module, enclosed(function)))]
    for space in spaces:  # The list grows as further modules are found.
        values = [space[name] for name in sorted(named) if name in space]
        read += values
        for module in filter(_is_users_module, values):
            if not any(vars(module) is known for known in spaces):
                spaces.append(vars(module))
    return read


class _OneLevel(pickle.Pickler):
    """Lists what pickling an object would copy, without descending any further."""

    def __init__(self, whole: Any) -> None:
        super().__init__(io.BytesIO())
        self._whole = whole
        self.parts: list[Any] = []

    def persistent_id(self, part: Any) -> str | None:
        if part is self._whole:
            return None
        self.parts.append(part)
        return "listed"
