import os
import shutil
import subprocess
import sys
from pathlib import Path

import cvxsec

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


def test_kernels_are_cached_on_disk(tmp_path):
    copy_package(tmp_path)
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
