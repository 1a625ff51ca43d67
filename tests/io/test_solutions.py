import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from cvxsec import InputError, Scenario, solve
from cvxsec.io import load_channels, load_solution, save_solution
from cvxsec.io.solutions import summary

PROBLEM = Scenario(receiver="II", subcarriers=4).draw()


@pytest.mark.parametrize("method", ["optimal", "mm", "heuristic", "no-jamming", "ellipsoid"])
def test_a_solution_loads_whole(tmp_path, method):
    options = {"start": solve(PROBLEM).allocation, "tolerance": 1e-4} if method == "mm" else {}
    saved = solve(PROBLEM, method, 0.8 if method == "ellipsoid" else None, **options)
    save_solution(saved, tmp_path / "saved.json")
    loaded = load_solution(tmp_path / "saved.json")
    for name in ("problem", "allocation", "settings", "multipliers"):
        assert getattr(loaded, name) == getattr(saved, name)
    assert summary(loaded) == summary(saved)
    pd.testing.assert_frame_equal(loaded.history, saved.history, check_exact=True)
    pd.testing.assert_frame_equal(loaded.splits, saved.splits, check_exact=True)
    json.loads((tmp_path / "saved.json").read_text(), parse_constant=pytest.fail)


def test_a_file_of_format_version_1_loads():
    solution = load_solution(Path(__file__).with_name("solution-v1.json"))
    assert solution.status == "optimal"
    assert solution.rate == pytest.approx(solve(solution.problem).rate, rel=1e-6)


def test_the_exports_hold_the_numbers_and_the_channels(tmp_path):
    solution = solve(PROBLEM)
    for name in ("out.csv", "out.mat"):
        save_solution(solution, tmp_path / name)
        assert load_channels(tmp_path / name) == PROBLEM.channels
        with pytest.raises(InputError, match="an export"):
            load_solution(tmp_path / name)
    table = pd.read_csv(tmp_path / "out.csv", converters={"p_j": float})
    matlab = loadmat(tmp_path / "out.mat")
    np.testing.assert_array_equal(table["p_j"], solution.p_j)
    np.testing.assert_array_equal(matlab["p_j"][:, 0], solution.p_j)
    assert matlab["rate"] == solution.rate == pytest.approx(table["rate"].sum())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(upper_bound=1e3), "numbers have changed"),
        (lambda stored: stored["problem"].update(source_power=9), "numbers have changed"),
        (lambda stored: stored.update(p_j=[0.1] * 4), "not valid"),
        (lambda stored: stored.update(version=2), "Upgrade"),
        (lambda stored: stored.pop("history"), "lacks 'history'"),
        (dict.clear, "not a saved solution"),
    ],
)
def test_an_edited_file_is_refused(tmp_path, change, message):
    path = tmp_path / "saved.json"
    save_solution(solve(PROBLEM), path)
    stored = json.loads(path.read_text())
    change(stored)
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        load_solution(path)
