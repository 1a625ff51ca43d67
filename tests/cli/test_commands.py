import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cvxsec import Scenario, solve
from cvxsec.io import load_solution


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_a_draw_of_the_papers_scenario(command):
    expected = solve(Scenario().draw())
    assert command("solve") == (0, f"{expected}\n", "")
    printed = strict(command("solve", "--json")[1])
    assert (printed["rate"], printed["upper_bound"]) == (expected.rate, expected.upper_bound)
    assert printed["p_j"] == expected.p_j.tolist()


def test_flags_set_the_problem_and_the_method(command):
    flags = "--receiver ii --subcarriers 4 --noise -90dBm --seed 2 --method mm --solver scs"
    printed = strict(command("solve", *flags.split(), "--alpha2", 0.7, "--json")[1])
    problem = Scenario(receiver="II", subcarriers=4, noise=1e-12).draw(2)
    assert printed["rate"] == pytest.approx(solve(problem, "mm", 0.7, "SCS").rate)
    assert (printed["solver"], printed["upper_bound"]) == ("SCS", None)


def test_a_unit_needs_no_quotes(command):
    expected = solve(Scenario(source_power="20 dBm", noise="-90 dBm", jammer_peak=1e-6).draw())
    flags = "--source-power 20 dBm --noise=-90 dbm --jammer-peak 1 µW"
    assert command("solve", *flags.split()) == (0, f"{expected}\n", "")


def test_a_saved_solution_is_kept_and_can_be_solved_again(command):
    assert command("solve", "--out", "a.json", "--out", "a.csv")[0] == 0
    saved = load_solution("a.json")
    assert command("solve", "--seed", 1, "--out", "a.json")[0] == 2
    assert load_solution("a.json").rate == saved.rate
    again = strict(command("solve", "a.json", "--receiver", "II", "--json")[1])
    assert again["rate"] == solve(saved.problem.replace(receiver="II")).rate


def test_solves_a_capture_with_no_python_written(command):
    drawn = np.array(list(Scenario().draw().channels.gains.values()))
    np.savez("capture.npz", csi=1j * np.sqrt(drawn / drawn.mean(axis=1, keepdims=True)) * 900)
    links = [f"--link={n}=csi[{k}]" for k, n in enumerate(("h_j", "h_d", "h_e", "g_d", "g_e"))]
    losses = ",".join(map(str, -10 * np.log10(drawn.mean(axis=1))))
    out = command("solve", "capture.npz", *links, "--normalise", "--path-loss-db", losses, "--json")
    assert strict(out[1])["rate"] == pytest.approx(solve(Scenario().draw()).rate)


def test_compare_tabulates_the_six_schemes(command):
    flags = "compare", "--subcarriers", 4, "--receiver", "II", "--solver", "closed-form"
    rows = {row["scheme"]: row for row in strict(command(*flags, "--json")[1])["schemes"]}
    assert list(rows) == ["optimal", "mm", "heuristic", "mm-fixed", "heuristic-fixed", "no-jamming"]
    assert rows["mm-fixed"]["alpha2"] == 0.8
    assert rows["mm"]["share"] == rows["mm"]["rate"] / rows["optimal"]["rate"] > 0.99
    assert [line.split()[0] for line in command(*flags)[1].splitlines()[2:]] == list(rows)


def test_validate_fails_only_on_a_disagreement(command):
    code, out, err = command("validate", "greedy-rule", "--trials", 30)
    assert (code, "agrees" in out, "[1/1] greedy-rule" in err) == (0, True, True)
    code, out, _ = command("validate", "greedy-rule", "--as-printed", "--trials", 100, "--json")
    assert (code, strict(out)[0]["verdict"]) == (1, "disagrees")


def test_flags_override_a_sweep_file(command):
    file = Path(__file__).parents[2] / "problems" / "paper-distance.toml"
    flags = "--schemes", "optimal", "--trials", 2, "--receiver", "II", "--json"
    rows = strict(command("sweep", file, *flags)[1])
    assert [row["d_sj"] for row in rows] == [0.5 * k for k in range(1, 10)]
    rates = [solve(Scenario(receiver="II").draw(0, trial)).rate for trial in range(2)]
    assert rows[0]["mean"] == pytest.approx(np.mean(rates))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --noise -100", '"-100 dBm"'),
        ("solve --source-power 3volts", "The units are"),
        ("solve --source-power 35 dB", "The units are"),
        ("solve --alpha2 nan", "alpha2"),
        ("solve --efficiency 50", "pass 0.5"),
        ("solve --method newton", "The choices are optimal"),
        ("solve --solver OSQP", "lacks"),
        ("solve --d-sj 5", "on top of"),
        ("solve --subcarriers 65537", "65,536"),
        ("solve --gap 0", "gap"),
        ("solve --normalise", "no channel file"),
        ("solve absent.toml", "absent.toml"),
        ("solve --out result.xlsx", ".json, .csv or .mat"),
        ("compare --receiver III", "I, II"),
        ("validate appendix-b", "appendix-a"),
        ("sweep --vary d_sj", "d_sj=0.5,1,2"),
        ("sweep --vary d_sj=1,2 --d-sj 1", "both set and varied"),
        ("reproduce --trials 0", "trials"),
    ],
)
def test_bad_input_gets_one_line(command, tmp_path, line, message):
    code, out, err = command(*line.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "cvxsec", "solve", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "--receiver" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr
