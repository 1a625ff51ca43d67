import os
import shutil
import subprocess
import sys
from pathlib import Path

import cvxsec
from cvxsec.closed_form.dual_function import dual_function, lagrangian
from cvxsec.methods.dispatch import METHODS

SCRIPT = (
    "from cvxsec.closed_form.water_filling import power_at_level as f\n"
    "print(f(1.0, 0.0, 1.0, 0.5, 0.0, 9.0), f.stats.cache_path is None, len(f.stats.cache_hits))"
)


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
