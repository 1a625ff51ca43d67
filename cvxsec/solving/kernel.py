"""How the hot loops are compiled and cached."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _sources(part: str) -> int:
    """Return a digest of the files with kernels in one part of the package.

    Numba checks a cached kernel against its own file only, and misses a change in one that it
    calls. Naming each kernel after them all keeps stale machine code from ever loading.
    """
    texts = [path.read_bytes() for path in sorted((Path(__file__).parents[1] / part).rglob("*.py"))]
    return zlib.crc32(b"".join(text for text in texts if b"@compiled" in text))


def compiled(function: Function) -> Function:
    """Compile on first use, with IEEE arithmetic: a division by zero gives an infinity.

    A kernel that Python calls must return only numbers, and write any array into an argument. To
    return an array or a named tuple, Numba runs Python code, and Ctrl-C there crashes the process.
    """
    function.__qualname__ += f"_{_sources(function.__module__.split('.')[1]):08x}"
    try:
        kernel = numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # No cache folder can be written, so each process compiles for itself.
        kernel = numba.njit(function, error_model="numpy")
    return cast(Function, kernel)
