import json
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from cvxsec import Covariance, InputError, RateProblem, Share, rate, solve
from cvxsec.io import load_solution, save_solution

VERSION_1 = Path(__file__).with_name("rate-solution-v1.json")
VERSION_2 = Path(__file__).with_name("rate-solution-v2.json")


def model():
    """It has a complex matrix, a scalar and a table, and prices by name and by place."""
    q, share = Covariance(2, name="q"), Share(name="α 2")
    p, h = cp.Variable((2, 3), nonneg=True, name="=p"), np.array([1, 0.5 + 1j])
    gains = np.arange(1, 7).reshape(2, 3)
    limits = [
        {"harvest (W)": share * cp.sum(p) <= (1 - share) * cp.real(h @ q @ h.conj())},
        cp.real(cp.trace(q)) <= 2,
        share * cp.sum(p, axis=1) <= 0.6,
    ]
    return RateProblem(share * cp.sum(rate(cp.multiply(gains, p), 1)), limits)


@pytest.fixture(scope="module")
def solution():
    return solve(model())


def assert_same(loaded, saved):
    for name in ("value", "bound", "gap", "status", "method", "solver", "fallbacks", "seconds"):
        assert getattr(loaded, name) == getattr(saved, name)
    assert list(loaded._usage) == list(saved._usage)
    for found, wanted in ((loaded.powers, saved.powers), (loaded.prices, saved.prices)):
        assert list(found) == list(wanted)
        for name, array in wanted.items():
            assert (found[name].shape, found[name].dtype) == (array.shape, array.dtype)
            assert found[name].tobytes() == array.tobytes()
    pd.testing.assert_frame_equal(loaded.history, saved.history, check_exact=True)
    pd.testing.assert_frame_equal(loaded.starts, saved.starts, check_exact=True)
    assert str(loaded) == str(saved)


def test_a_solution_loads_bit_for_bit(tmp_path, solution):
    assert {"harvest (W)", 2} <= set(solution.prices)
    odd = {"$float": np.array([-0.0, 5e-324]), "$allocation": np.array(complex(-0.0, -0.0))}
    others = model().solve(restarts=1), replace(solution, powers=odd, bound=np.inf, gap=np.inf)
    for saved in (solution, *others):
        save_solution(saved, tmp_path / "saved.json", overwrite=True)
        assert_same(load_solution(tmp_path / "saved.json"), saved)
        json.loads((tmp_path / "saved.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("sample", [VERSION_1, VERSION_2])
def test_a_file_of_each_format_version_loads(tmp_path, solution, sample):
    stored = load_solution(sample)
    assert list(stored._usage) == json.loads(sample.read_text()).get("constraints", [])
    assert bool(stored._usage) == (sample == VERSION_2)
    save_solution(stored, tmp_path / "again.json")
    assert_same(load_solution(tmp_path / "again.json"), stored)
    assert stored.status == "optimal"
    assert stored.value <= solution.bound
    assert solution.value <= stored.bound
    assert stored.prices["harvest (W)"] == pytest.approx(solution.prices["harvest (W)"], rel=0.05)
    assert model().score(stored).feasible
    assert model().score(stored).value == pytest.approx(stored.value, rel=1e-12)
    assert model().solve(start=stored).value >= stored.value


def test_the_exports_hold_the_numbers(tmp_path, solution):
    for name in ("out.csv", "out.mat"):
        save_solution(solution, tmp_path / name)
        with pytest.raises(InputError, match="an export"):
            load_solution(tmp_path / name)
    exact = ("value", "imaginary", "objective", "bound")
    table = pd.read_csv(tmp_path / "out.csv", converters=dict.fromkeys(exact, float))
    q = table[table["variable"] == "q"]
    np.testing.assert_array_equal(q["value"] + 1j * q["imaginary"], solution.powers["q"].ravel())
    assert q["index"].tolist() == ["0 0", "0 1", "1 0", "1 1"]
    assert set(table["variable"]) == {"q", "α 2", "'=p"}
    assert table.loc[0, ["objective", "bound", "version"]].tolist() == [
        solution.value,
        solution.bound,
        1,
    ]

    matlab = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (matlab["value"], matlab["status"], matlab["version"]) == (solution.value, "optimal", 1)
    for found, wanted in zip(matlab["powers"].values(), solution.powers.values(), strict=True):
        np.testing.assert_array_equal(found, wanted)
    np.testing.assert_array_equal(matlab["prices"]["constraint_2"], solution.prices[2])
    assert matlab["price_names"]["harvest__W_"] == "harvest (W)"


def test_names_that_matlab_cannot_tell_apart_are_all_kept(tmp_path, solution):
    names = ["a_b_2", "a b", "a-b", "α", "β", "x" * 70, "x" * 71]
    powers = {name: np.array(float(number)) for number, name in enumerate(names)}
    save_solution(replace(solution, powers=powers, prices={}, bound=None), tmp_path / "out.mat")
    stored = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert {stored["power_names"][k]: v for k, v in stored["powers"].items()} == powers


def test_complex_vectors_and_oblong_matrices_are_kept_in_every_format(tmp_path, solution):
    numbers = np.random.default_rng(0).normal(size=(2, 3, 2)) @ [1e-9, 1e3j]
    powers = {"w": numbers[0], "F": numbers, "Fᵀ": numbers.T, "on": np.array([1.0, 0.0])}
    saved = replace(solution, powers=powers)
    for name in ("out.json", "out.csv", "out.mat"):
        save_solution(saved, tmp_path / name)
    assert_same(load_solution(tmp_path / "out.json"), saved)
    matlab = loadmat(tmp_path / "out.mat", simplify_cells=True)
    for field, name in matlab["power_names"].items():
        np.testing.assert_array_equal(matlab["powers"][field], powers[name])
    table = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert len(table) == sum(array.size for array in powers.values())
    for name, index, real, imaginary in table[["variable", "index", "value", "imaginary"]].values:
        assert powers[name][*map(int, index.split())] == complex(float(real), float(imaginary))


@pytest.mark.parametrize("name", ["out.json", "out.csv", "out.mat"])
def test_nothing_is_overwritten_unasked(tmp_path, solution, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        save_solution(solution, tmp_path / name)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(bound=1e3), "numbers have changed"),
        (lambda stored: stored.update(status="converged"), "numbers have changed"),
        (lambda stored: stored["powers"][0].pop("imaginary"), "numbers have changed"),
        (lambda stored: stored["prices"].pop(), "numbers have changed"),
        (lambda stored: stored["powers"][0].update(real="text"), "damaged"),
        (lambda stored: stored.update(version=2, constraints=[]), "numbers have changed"),
        (lambda stored: stored.update(prices=[3]), "damaged"),
        (lambda stored: stored.update(version=3), "Upgrade"),
        (lambda stored: stored.pop("history"), "lacks 'history'"),
    ],
)
@pytest.mark.parametrize("sample", [VERSION_1, VERSION_2])
def test_an_edited_file_is_refused(tmp_path, sample, change, message):
    stored = json.loads(sample.read_text())
    change(stored)
    (tmp_path / "edited.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        load_solution(tmp_path / "edited.json")


def test_a_file_that_another_tool_wrote_again_still_loads(tmp_path):
    """Such tools sort the keys, and write 1.0 as 1."""
    stored = json.loads(
        VERSION_1.read_text(), parse_float=lambda t: int(float(t)) if t.endswith(".0") else float(t)
    )
    (tmp_path / "again.json").write_text(json.dumps(stored, indent=4, sort_keys=True))
    assert load_solution(tmp_path / "again.json").value == load_solution(VERSION_1).value


@pytest.mark.parametrize("arguments", [[], ["--method", "mm", "--start"]])
def test_the_command_says_that_it_cannot_use_one(command, arguments):
    code, out, errors = command("solve", *arguments, VERSION_1)
    assert (code, out) == (2, "")
    assert "rate-solution-v1.json holds" in errors
