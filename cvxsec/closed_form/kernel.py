"""How the per-sub-carrier formulas are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba checks a cached kernel against its own file only, and misses a change in one that it
# calls. Naming each kernel after all the sources keeps stale machine code from ever loading.
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


def compiled(function: Function) -> Function:
    """Compile on first use, with IEEE arithmetic: a division by zero gives an infinity.

    A kernel that Python calls must return only numbers, and write any array into an argument. To
    return an array or a named tuple, Numba runs Python code, and Ctrl-C there crashes the process.
    """
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        kernel = numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # No cache folder can be written, so each process compiles for itself.
        kernel = numba.njit(function, error_model="numpy")
    return cast(Function, kernel)
