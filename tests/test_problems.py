"""The files in ``problems/``. Each model meets a special case and a brute-force search."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from cvxsec import Scenario, solve
from cvxsec.io import load_problem
from cvxsec.studies.sweep_file import read_plan
from tests.cases import small_problem

FOLDER = Path(__file__).parent.parent / "problems"
PAPER = Scenario(receiver="II", subcarriers=6).draw(2)
LINKS = {"h_j": [0.4, 0.1], "h_d": [30, 12], "h_e": [9, 10], "g_d": [3, 9], "g_e": [90, 200]}
SMALL = small_problem("II", **LINKS, source_peak=9)


def model(name):
    return runpy.run_path(str(FOLDER / f"{name}.py"))["model"]


def secrecy(x, y, eavesdroppers, g_d=0.0):
    """The rate at α2 = 0.5 on SMALL, against the best of some (h_e, g_e)."""
    leaked = np.max([np.log2(1 + x * h / (1 + y * g)) for h, g in eavesdroppers], axis=0)
    return 0.5 * (np.log2(1 + x * LINKS["h_d"] / (1 + y * g_d)) - leaked).sum(axis=-1)


def assert_matches_brute_force(solution, eavesdroppers, budget=lambda linear: linear, g_d=0.0):
    """``budget`` turns a linear harvester's watts into the jammer's total."""
    shares = np.linspace(0, 1, 25)
    charge, send, use, jam = (a.reshape(-1, 1) for a in np.meshgrid(*[shares] * 4))
    x = 2 * (1 - charge) * np.hstack([send, 1 - send])
    y = budget(0.5 * 0.4 * 2 * charge) * use * np.hstack([jam, 1 - jam])
    best = secrecy(x, y, eavesdroppers, g_d).max()
    assert best * (1 - 1e-3) <= solution.rate <= best * 1.005
    p_pt, p_it, p_j = (solution.powers[name] for name in ("p_pt", "p_it", "p_j"))
    assert solution.rate == pytest.approx(secrecy(p_it, p_j, eavesdroppers, g_d), rel=1e-6)
    assert p_pt.sum() + p_it.sum() <= 2 * (1 + 1e-9)
    assert p_j.sum() <= budget(0.5 * p_pt @ LINKS["h_j"]) * (1 + 1e-9)


def assert_is_the_papers(solution, problem=PAPER):
    best = solve(problem, alpha2=0.9)
    assert best.rate * (1 - 1e-3) <= solution.rate <= best.upper_bound


def test_several_eavesdroppers():
    build, gains = model("several_eavesdroppers"), PAPER.channels.gains
    weaker = [gains["h_e"], gains["h_e"] / 2], [gains["g_e"]] * 2
    assert_is_the_papers(build(PAPER, *weaker, 0.9).solve())
    h_e, g_e = np.array([[9, 10], [20, 2]]), np.array([[90, 200], [400, 10]])
    solution = build(SMALL, h_e, g_e, 0.5).solve()
    assert_matches_brute_force(solution, list(zip(h_e, g_e, strict=True)))


def test_battery_jammer():
    build = model("battery_jammer")
    assert_is_the_papers(build(PAPER, 0, 0.9).solve())
    solution = build(SMALL, 0.02, 0.5).solve()
    assert_matches_brute_force(solution, [(LINKS["h_e"], LINKS["g_e"])], lambda p: p + 0.04)


def test_saturating_harvester():
    build = model("saturating_harvester")
    assert_is_the_papers(build(PAPER, 100, 0.9).solve())
    solution, listener = build(SMALL, 0.1, 0.5).solve(), (LINKS["h_e"], LINKS["g_e"])
    assert_matches_brute_force(solution, [listener], lambda p: -0.1 * np.expm1(-p / 0.1))


def test_uncertain_eavesdropper():
    build, problem = model("uncertain_eavesdropper"), PAPER.replace(receiver="I")
    assert_is_the_papers(build(problem, 0, 0.9).solve(), problem)
    h_e, g_e = (
        [abs(np.sqrt(g) + 0.1 * np.sqrt(np.mean(g)) * turn) ** 2 for turn in (1, 1j, -1)]
        for g in (LINKS["h_e"], LINKS["g_e"])
    )
    possible = [(h, g) for h in h_e for g in g_e]
    assert_matches_brute_force(build(SMALL, 0.1, 0.5).solve(), possible, g_d=LINKS["g_d"])


def test_an_interference_channel_with_no_crosstalk_is_the_papers_with_no_eavesdropper():
    gains = PAPER.channels.gains["h_d"]
    solution = model("interference_channel")(np.diag(gains), np.ones(6), 0.1, 1e-13).solve()
    same = small_problem(h_d=gains, source_peak=0.1, noise_d=1e-13)
    assert solution.rate == pytest.approx(solve(same).rate, rel=1e-6)


@pytest.mark.parametrize("least", [0, 0.7])
def test_interference_channel(least):
    gains = 1e-10 * np.array([[1, 0.3, 0.1], [0.2, 2, 0.5], [0.4, 0.1, 1.5]])
    weights, levels = np.array([1, 2, 1.5]), np.append(0, np.geomspace(1e-3, 0.2, 90))
    powers = np.stack(np.meshgrid(*[levels] * 3), -1).reshape(-1, 3)
    wanted = powers * np.diag(gains)
    rates = np.log2(1 + wanted / (1e-13 + powers @ gains.T - wanted))
    best = (rates @ weights)[(rates >= least).all(axis=1)].max()
    solution = model("interference_channel")(gains, weights, 0.2, 1e-13, least).solve(restarts=5)
    assert best * (1 - 1e-4) <= solution.rate <= best * 1.02


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_each_script_runs(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert "bit/s/Hz" in capsys.readouterr().out


def test_the_toml_files_hold_what_they_say():
    assert load_problem(FOLDER / "paper.toml") == Scenario().draw()
    assert solve(load_problem(FOLDER / "indoor.toml")).p_it.size == 64
    textbook = solve(load_problem(FOLDER / "water-filling.toml"))
    assert textbook.p_it == pytest.approx([0.533, 0.333, 0.133], abs=1e-3)
    gapped = load_problem(FOLDER / "duality-gap.toml")
    assert solve(gapped, max_nodes=1).upper_bound > 1.01 * solve(gapped).upper_bound
    for name, points in (("paper-power", 10), ("paper-distance", 18)):
        assert len(read_plan(FOLDER / f"{name}.toml", {}, {}, {}).points) == points
