"""Digests that tell whether saved trials came from the same settings and the same code."""

import dataclasses
import functools
import hashlib
import io
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

import cvxsec
from cvxsec.studies.held import enclosed, is_own, names

Describe = Callable[[Any], list[Any] | None]

_NUMERICAL = ("model", "solving", "closed_form", "convex", "rate_models", "methods")

# A function of cvxsec counts as its module and name. Version 1 checkpoints know these under
# another module than the one that they are in. A class's name stands for its methods.
_KNOWN_UNDER = {
    "rate": "cvxsec.convex.rates",
    "RateProblem": "cvxsec.methods.rate_problem",
    "Subproblem": "cvxsec.convex.subproblem",
    "reproduce": "cvxsec.studies.reproduction",
    "_count": "cvxsec.studies.reproduction",
}


@functools.cache
def package_digest() -> str:
    """Return the version, and a digest of the source that draws and solves problems."""
    root = Path(cvxsec.__file__).parent
    files = sorted(path for part in _NUMERICAL for path in (root / part).rglob("*.py"))
    return f"{cvxsec.__version__} {digest([path.read_text('utf-8') for path in files])}"


def digest(value: Any, describe: Describe = lambda value: None) -> str:
    """Return a digest that is the same in every process.

    A function counts as its instructions, its defaults and the variables that it reads. Other
    functions that it names are followed, unless they come from an installed package. ``describe``
    may return what else a value is to count as.
    """
    state = hashlib.sha256()
    for part in _parts(value, (), describe):
        state.update(hashlib.sha256(part).digest())
    return state.hexdigest()[:16]


def _parts(value: Any, within: tuple[int, ...], describe: Describe) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if id(value) not in within:
        contents = describe(value) or _contents(value, describe)
        if isinstance(contents, bytes):
            yield contents
            return
        for item in contents:
            yield from _parts(item, (*within, id(value)), describe)
        yield b"end"


def _contents(value: Any, describe: Describe) -> bytes | list[Any]:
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
        file = io.BytesIO()
        _Pickler(file, describe).dump(value)
        return file.getvalue()
    except Exception:  # A lock or an open file: it has no value that could change a result.
        return []


class _Pickler(pickle.Pickler):
    """Lets ``describe`` stand in for the parts of an object that is otherwise opaque."""

    def __init__(self, file: io.BytesIO, describe: Describe) -> None:
        super().__init__(file, protocol=5)
        self._describe = describe

    def persistent_id(self, part: Any) -> str | None:
        return digest(part, self._describe) if self._describe(part) else None


def _own_functions(values: Iterable[Any]) -> list[FunctionType]:
    return [value for value in values if isinstance(value, FunctionType) and is_own(value)]


def _function(function: FunctionType) -> list[Any]:
    read = enclosed(function)
    if not is_own(function):
        return [_module(function), function.__qualname__, read]
    named = sorted(set(names(function.__code__)))
    read += [function.__globals__[name] for name in named if name in function.__globals__]
    modules = [vars(value) for value in read if isinstance(value, ModuleType)]
    read += _own_functions(module.get(name) for module in modules for name in named)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, read]


def _module(function: FunctionType) -> str:
    if str(function.__module__).startswith("cvxsec."):
        return _KNOWN_UNDER.get(function.__qualname__.partition(".")[0], function.__module__)
    return function.__module__
