"""How the hot loops are compiled and cached."""

import sys
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

Struct = Any
"""An entry of a structured NumPy array. A kernel reads and changes its fields as attributes."""

Structs = Any
"""A structured NumPy array."""


class _ForgivingCache(FunctionCache):
    """Numba's cache on disk, where a file that cannot be read or written only costs a compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # An empty index, so that the kernel is saved afresh.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # The disk is full, or a damaged index could not be replaced.
            super().save_overload(sig, data)


@cache
def _sources(part: str) -> int:
    """Return a digest of the files with kernels in one part of the package.

    Numba checks a cached kernel against its own file only, and misses a change in one that it
    calls. Naming each kernel after them all keeps stale machine code from ever loading.
    """
    texts = [path.read_bytes() for path in sorted((Path(__file__).parents[1] / part).rglob("*.py"))]
    return zlib.crc32(b"".join(text for text in texts if b"@compiled" in text))


def _part(function: Callable[..., Any]) -> str:
    return function.__module__.split(".")[1]


def _name_after_sources(function: Callable[..., Any]) -> None:
    function.__qualname__ += f"_{_sources(_part(function)):08x}"


@cache
def _announce(part: str, is_kept: bool) -> None:
    """Explain the wait in a terminal or a notebook, once for each part of the package."""
    if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
        later = "Later runs reuse it." if is_kept else "To keep it, set NUMBA_CACHE_DIR."
        message = f"cvxsec is compiling its solver, which can take half a minute. {later}"
        print(message, file=sys.stderr, flush=True)


def _compile_in_turn(kernel: Any) -> None:
    """Make a kernel that is not in the cache say so, and wait for any process that is compiling it.

    Each kernel has a lock file of its own, so a caller can hold one while its callees compile.
    """
    compile_now, load, folder = kernel.compile, kernel._cache.load_overload, kernel.stats.cache_path

    def load_or_wait(turn: ExitStack, signature: Any, context: Any) -> Any:
        if found := load(signature, context):
            return found
        _announce(_part(kernel), folder is not None)
        if folder is not None:
            with suppress(ImportError, OSError):  # Without a lock, as on Windows, each compiles.
                import fcntl

                path = Path(folder, f"{kernel.__module__}.{kernel.__name__}.lock")
                fcntl.flock(turn.enter_context(path.open("a")), fcntl.LOCK_EX)
        return load(signature, context)

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as turn:
            kernel._cache.load_overload = partial(load_or_wait, turn)
            return compile_now(signature)

    kernel.compile = compile_in_turn


def compiled(function: Function) -> Function:
    """Compile on first use, with IEEE arithmetic: a division by zero gives an infinity.

    A kernel that Python calls must return only numbers, and write any array into an argument. To
    return an array or a named tuple, Numba runs Python code, and Ctrl-C there crashes the process.
    """
    _name_after_sources(function)
    kernel: Any = numba.njit(function, error_model="numpy")
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return function
    with suppress(RuntimeError):  # If no folder can be written, each process compiles for itself.
        kernel._cache = _ForgivingCache(function)  # What cache=True does, with our own class.
    _compile_in_turn(kernel)
    return cast(Function, kernel)


def compiled_step(function: Function) -> Function:
    """Compile a part of a kernel, which allocates nothing and which Python never calls.

    It then counts no references to its arrays. With many arrays in a named tuple, the counting
    would take longer than the arithmetic.
    """
    _name_after_sources(function)
    options: Any = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, error_model="numpy", **options))
