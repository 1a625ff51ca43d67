import shutil
import sys
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest

import cvxsec
from cvxsec import InputError, Scenario
from cvxsec.studies import checkpoint as checkpoints
from cvxsec.studies import sweep
from cvxsec.studies.fingerprint import digest
from tests.studies import released_schemes
from tests.studies.tables import assert_same

SCENARIO = Scenario(subcarriers=4)
SETTINGS = {"grid": {"d_sj": [1, 2]}, "schemes": ["optimal", "mm"], "trials": 12}


@pytest.fixture(scope="module")
def alone():
    return sweep(SCENARIO, **SETTINGS, workers=1)


def test_a_checkpoint_survives_a_cut_line_and_grows_with_more_trials(alone, tmp_path):
    path = tmp_path / "saved.jsonl"
    sweep(SCENARIO, **SETTINGS | {"trials": 10}, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-40])
    assert_same(sweep(SCENARIO, **SETTINGS, checkpoint=path), alone)
    complete = path.read_bytes()
    assert_same(sweep(SCENARIO, **SETTINGS, checkpoint=path), alone)
    assert path.read_bytes() == complete


def test_a_checkpoint_of_format_version_1_opens_in_another_release(alone, tmp_path, monkeypatch):
    path = shutil.copy(Path(__file__).with_name("checkpoint-v1.jsonl"), tmp_path)
    monkeypatch.setattr(checkpoints, "package_digest", lambda: "a later release")
    with pytest.warns(UserWarning, match="another release"):
        table = sweep(SCENARIO, **SETTINGS | {"trials": 2}, checkpoint=path)
    assert Path(path).read_text().count('"upper_bound"') == 4  # Two were saved, and two are new.
    assert table["rate"].tolist() == pytest.approx(alone.query("trial < 2")["rate"], rel=1e-3)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="The file digests 3.11's bytecode.")
def test_so_does_one_of_a_users_own_schemes(tmp_path):
    path = shutil.copy(Path(__file__).with_name("checkpoint-v1-own.jsonl"), tmp_path)
    with pytest.warns(UserWarning, match="another release"):
        table = sweep(SCENARIO, schemes=released_schemes.SCHEMES, trials=2, checkpoint=path)
    assert Path(path).read_text().count('"rate"') == 4  # Two were saved, and two are new.
    own, paper = table["rate"].to_numpy().reshape(2, 2)
    assert own == pytest.approx(paper, rel=1e-3)


def test_a_public_name_keeps_the_digest_that_checkpoints_know_it_by():
    """If this fails after a function has moved, add it to ``fingerprint._KNOWN_UNDER``."""
    lines = Path(__file__).with_name("digests-v1.txt").read_text().splitlines()
    released = dict(line.split() for line in lines)
    assert {name: digest(attrgetter(name)(cvxsec)) for name in released} == released


def test_the_command_adds_trials_to_its_results_but_never_takes_any_away(command, tmp_path):
    flags = ["sweep", "--subcarriers", 4, "--schemes", "optimal", "--out", "o", "--trials"]
    assert [command(*flags, trials)[0] for trials in (2, 5, 3)] == [0, 0, 2]
    assert len(pd.read_csv("o/trials.csv")) == 5
    assert command(*flags, 9, "--seed", 1)[0] == 2
    (tmp_path / "o" / "checkpoint.jsonl").unlink()
    code, _, err = command(*flags, 9)
    assert (code, "already exists" in err) == (2, True)
    assert len(pd.read_csv("o/trials.csv")) == 5


def test_moving_the_coordinates_that_a_scheme_uses_is_a_change(tmp_path):
    def run(x):
        nodes = {"jammer": (x + 1, 0), "destination": (x + 5, 0), "eavesdropper": (x + 6, 0)}
        sweep(
            Scenario.from_positions(source=(x, 0), **nodes),
            schemes=lambda problem, scenario, rng: scenario.draw_gains("source", (3, 4), rng)[0],
            trials=1,
            checkpoint=tmp_path / "saved.jsonl",
        )

    run(0)
    with pytest.raises(InputError, match="coordinates changed"):
        run(1)


def scaled(factor):
    return {"mine": lambda problem: factor * problem.source_power}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"source": SCENARIO.replace(efficiency=0.4)}, "efficiency was"),
        ({"grid": {"d_sj": [1]}}, "the grid changed"),
        ({"schemes": scaled(3)}, "code or data changed"),
    ],
)
def test_other_settings_are_not_mixed_in(tmp_path, change, message):
    path = tmp_path / "saved.jsonl"
    settings = {"source": SCENARIO, "schemes": scaled(2), "trials": 2, "checkpoint": path}
    sweep(**settings)
    saved = path.read_bytes()
    with pytest.raises(InputError, match=message):
        sweep(**settings | change)
    assert path.read_bytes() == saved


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a sweep's checkpoint"):
        sweep(SCENARIO, checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_what_a_scheme_holds_keeps_its_released_digest_once_it_has_been_shown():
    saved = cvxsec.io.load_solution(Path(__file__).parents[1] / "io" / "rate-solution-v1.json")
    assert digest([Scenario(), saved]) == "511d28045852d8b5"
    paper = cvxsec.declare(SCENARIO.draw())
    model = cvxsec.RateProblem(paper.objective, paper.constraints)
    assert model._repr_latex_() and str(model) and model.objective and model.variables()
    assert list(vars(model)) == ["_objective", "_constraints"]  # A model counts as these.
