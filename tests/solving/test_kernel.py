import importlib.util
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import cvxsec
from cvxsec.closed_form.dual_function import dual_function, lagrangian
from cvxsec.closed_form.water_filling import power_at_level
from cvxsec.methods.dispatch import METHODS

SCRIPT = (
    "from cvxsec.closed_form.water_filling import power_at_level as f\n"
    "print(f(1.0, 0.0, 1.0, 0.5, 0.0, 9.0), f.stats.cache_path is None, len(f.stats.cache_hits))"
)
IN_A_TERMINAL = "import sys; sys.stderr.isatty = lambda: True\n"
IN_A_NOTEBOOK = "import sys; sys.modules['ipykernel'] = sys\n"


def run_a_copy(folder, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")} | variables
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def copy_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(cvxsec.__file__).parent, folder / "cvxsec", ignore=ignore)


def test_no_kernel_runs_python_on_its_way_back_where_ctrl_c_would_crash_it():
    problem = cvxsec.io.load_problem(Path(__file__).parents[2] / "problems" / "duality-gap.toml")

    def run_every_kernel():
        for method in METHODS:
            cvxsec.solve(problem, method, 0.8, "closed-form")
        cvxsec.solve(problem, "ellipsoid", 0.8, jamming_grid=10)
        assert len(cvxsec.solve(problem).history) > 1

    def numba_calls(function):
        function()
        files = []
        sys.setprofile(lambda frame, *_: files.append(Path(frame.f_code.co_filename)))
        try:
            function()
        finally:
            sys.setprofile(None)
        return {file.name for file in files if "numba" in file.parts}

    assert numba_calls(lambda: dual_function(lagrangian(problem, 0.8), 1.0, 1.0))
    assert not numba_calls(run_every_kernel)


def test_kernels_are_cached_on_disk_and_a_damaged_file_is_replaced(tmp_path):
    package = copy_package(tmp_path)
    assert run_a_copy(tmp_path) == ["1.0", "False", "0"]
    for pattern, kept in [("*.nbi", 0), ("*.nbc", 100)]:  # Numba's index, and its machine code.
        [file] = package.rglob(pattern)
        file.write_bytes(file.read_bytes()[:kept])
        assert run_a_copy(tmp_path) == ["1.0", "False", "0"]
    assert run_a_copy(tmp_path) == ["1.0", "False", "1"]


def test_works_where_no_cache_can_be_written(tmp_path):
    # A file in place of each folder stops even a user who may write anywhere.
    blocked = copy_package(tmp_path) / "closed_form" / "__pycache__"
    blocked.touch()
    assert run_a_copy(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))[:2] == [
        "1.0",
        "True",
    ]


def start_a_copy(folder, prelude):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")}
    command, pipe = [sys.executable, "-c", prelude + SCRIPT], subprocess.PIPE
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=pipe, stderr=pipe, text=True
    )


@pytest.mark.parametrize("prelude", [IN_A_TERMINAL, IN_A_NOTEBOOK], ids=["terminal", "notebook"])
def test_only_a_real_compilation_is_announced(tmp_path, prelude):
    copy_package(tmp_path)
    first, second = (start_a_copy(tmp_path, prelude).communicate()[1] for _ in range(2))
    assert first.count("cvxsec is compiling") == 1
    assert second == ""


def test_a_process_waits_for_another_that_is_compiling_and_loads_its_work(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    package = copy_package(tmp_path)
    assert start_a_copy(tmp_path, "").communicate()[1] == ""  # A log file is left in peace.
    [index], [lock] = package.rglob("*.nbi"), package.rglob("*.lock")
    hidden = index.rename(tmp_path / "index")
    with lock.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        waiting = start_a_copy(tmp_path, IN_A_TERMINAL)
        assert "compiling" in waiting.stderr.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            waiting.wait(1)
        hidden.rename(index)
    assert waiting.communicate()[0].split() == ["1.0", "False", "1"]


def test_numba_still_has_the_private_hooks_that_the_kernels_use():
    def require(holds, what):
        assert holds, f"In Numba {numba.__version__}, {what}. Mend cvxsec/solving/kernel.py."

    for module, name in [("caching", "FunctionCache"), ("compiler_lock", "global_compiler_lock")]:
        found = importlib.util.find_spec(f"numba.core.{module}")
        require(found and hasattr(importlib.import_module(found.name), name), f"{name} has moved")
    base = numba.core.caching.FunctionCache
    for name, count in [("load_overload", 3), ("save_overload", 3), ("flush", 1)]:
        method = getattr(base, name, None)
        require(
            method and len(inspect.signature(method).parameters) == count,
            f"FunctionCache.{name} has gone, or takes other arguments",
        )

    kernel, calls = numba.njit(lambda x: x), []
    require(hasattr(kernel, "_cache"), "a compiled function no longer has a _cache")
    require(hasattr(kernel.stats, "cache_path"), "stats no longer has a cache_path")
    compile_now = kernel.compile
    kernel.compile = lambda signature: calls.append("compile") or compile_now(signature)
    kernel._cache.load_overload = lambda *_: calls.append("load")
    kernel._cache.save_overload = lambda *_: calls.append("save")
    kernel(1.0)
    require(calls == ["compile", "load", "save"], "compile() no longer loads and saves by _cache")

    for option in ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"):
        require(hasattr(kernel.targetdescr.options, option), f"njit has no option {option}")
    folder = Path(power_at_level.stats.cache_path)
    power_at_level(1.0, 0.0, 1.0, 0.5, 0.0, 9.0)
    require(
        any(folder.glob(f"*{power_at_level.py_func.__qualname__}*")),
        "cached files are no longer named after __qualname__, so stale code could load",
    )
