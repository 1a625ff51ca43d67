import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from cvxsec import InputError, Scenario, solve
from cvxsec.studies import checkpoint as checkpoints
from cvxsec.studies import sweep

SCENARIO = Scenario(subcarriers=4)
SETTINGS = {"grid": {"d_sj": [1, 2]}, "schemes": ["optimal", "mm"], "trials": 60}


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.fixture(scope="module")
def alone():
    return sweep(SCENARIO, **SETTINGS, workers=1)


def test_two_workers_give_the_numbers_of_one(alone):
    assert_same(sweep(SCENARIO, **SETTINGS, workers=2), alone)


def test_a_cluster_that_loses_a_worker_gives_them_too(alone, tmp_path):
    victim = str(tmp_path / "victim")

    def fatal(problem):
        if problem == Scenario(subcarriers=4, d_sj=2).draw(0, 30) and not os.path.exists(victim):
            with open(victim, "w") as file:
                file.write(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return solve(problem)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid).values()
        schemes = {"schemes": {"optimal": fatal, "mm": "mm"}}
        assert_same(sweep(SCENARIO, **SETTINGS | schemes, workers=client), alone)
    assert int((tmp_path / "victim").read_text()) in workers


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=lambda stop: stop.name)
def test_the_same_command_resumes_after(stop, alone, command, tmp_path):
    flags = "--subcarriers 4 --vary d_sj=1,2 --schemes optimal,mm --trials 60 --workers 1 --out o"
    checkpoint = tmp_path / "o" / "checkpoint.jsonl"
    arguments = [sys.executable, "-m", "cvxsec", "sweep", *flags.split()]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and (
            not checkpoint.exists() or checkpoint.read_text().count("\n") < 3
        ):
            time.sleep(0.005)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode in (-signal.SIGKILL, 130)
    saved = checkpoint.read_text()
    assert command("sweep", *flags.split())[0] == 0
    assert checkpoint.read_text().startswith(saved)
    assert checkpoint.read_text().count('"upper_bound"') in (120, 121)  # A cut line runs again.
    assert (tmp_path / "o" / "trials.csv").read_text() == alone.to_csv(index=False)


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
