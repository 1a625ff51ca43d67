"""Digests that tell whether saved trials came from the same settings and the same code."""

import dataclasses
import functools
import hashlib
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

import cvxsec

_NUMERICAL = ("model", "solving", "closed_form", "convex", "methods")


@functools.cache
def package_digest() -> str:
    """Return the version, and a digest of the source that draws and solves problems."""
    root = Path(cvxsec.__file__).parent
    files = sorted(path for part in _NUMERICAL for path in (root / part).rglob("*.py"))
    return f"{cvxsec.__version__} {digest([path.read_text('utf-8') for path in files])}"


def digest(value: Any) -> str:
    """Return a digest that is the same in every process.

    A function counts as its instructions, its defaults and the variables that it reads. Other
    functions that it names are followed, unless they come from an installed package.
    """
    state = hashlib.sha256()
    for part in _parts(value, ()):
        state.update(hashlib.sha256(part).digest())
    return state.hexdigest()[:16]


def _parts(value: Any, within: tuple[int, ...]) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if id(value) not in within:
        contents = _contents(value)
        if isinstance(contents, bytes):
            yield contents
            return
        for item in contents:
            yield from _parts(item, (*within, id(value)))
        yield b"end"


def _contents(value: Any) -> bytes | list[Any]:
    """Return a value's bytes, or the values that it is made of."""
    match value:
        case None | bool() | int() | float() | complex() | str() | bytes():
            return ascii(value).encode()
        case np.ndarray():
            plain = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [value.shape, str(value.dtype), plain]
        case Mapping():
            return list(value.items())
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(map(digest, value))
        case ModuleType():
            return [value.__name__]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case FunctionType():
            return _function(value)
        case MethodType():
            return [value.__func__, value.__self__]
        case functools.partial():
            return [value.func, value.args, value.keywords]
        case type():
            return [value.__qualname__, *_own_functions(vars(value).values())]
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, f.name, None) for f in dataclasses.fields(value))]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if _own_functions(vars(type(value)).values()) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    try:
        return pickle.dumps(value, protocol=5)
    except Exception:  # A lock or an open file: it has no value that could change a result.
        return []


def _is_own(function: FunctionType) -> bool:
    """Whether a function is the user's, and so may change between two runs."""
    folders = Path(function.__code__.co_filename).parts
    package = str(function.__module__).partition(".")[0]
    installed = {"site-packages", "dist-packages"} & set(folders)
    return not installed and package != "cvxsec" and package not in sys.stdlib_module_names


def _own_functions(values: Iterable[Any]) -> list[FunctionType]:
    return [value for value in values if isinstance(value, FunctionType) and _is_own(value)]


def _function(function: FunctionType) -> list[Any]:
    read = [cell.cell_contents for cell in function.__closure__ or () if _filled(cell)]
    if not _is_own(function):
        return [function.__module__, function.__qualname__, read]
    names = sorted(set(_names(function.__code__)))
    read += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(value) for value in read if isinstance(value, ModuleType)]
    read += _own_functions(module.get(name) for module in modules for name in names)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, read]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _filled(cell: CellType) -> bool:
    return cell != CellType()  # An empty cell equals only another empty one.
