import os
import random
import signal
import subprocess
import sys
import time
from functools import partial
from types import ModuleType, SimpleNamespace

import cvxpy as cp
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from cvxsec import InputError, Scenario, solve
from cvxsec.studies import sweep
from tests.studies import seeded
from tests.studies.tables import assert_same

SCENARIO = Scenario(subcarriers=4)
SETTINGS = {"grid": {"d_sj": [1, 2]}, "schemes": ["optimal", "mm"], "trials": 60}


@pytest.fixture(scope="module")
def alone():
    return sweep(SCENARIO, **SETTINGS, workers=1)


def test_two_workers_give_the_numbers_of_one(alone):
    assert_same(sweep(SCENARIO, **SETTINGS, workers=2), alone)


def test_rng_gives_every_trial_its_own_numbers_on_any_number_of_workers():
    settings = {"schemes": lambda problem, rng: rng.random(), "trials": 200}
    table = sweep(SCENARIO, **settings, workers=2)
    assert table["rate"].nunique() == 200
    assert_same(table, sweep(SCENARIO, **settings, workers=1))


SHARED = np.random.default_rng(0)


def through_a_module():
    helpers = ModuleType("helpers")
    helpers.noise = np.random.default_rng(0)
    return lambda problem: helpers.noise.random()


class Noisy:
    noise = random.Random(0)

    def __call__(self, problem):
        return self.noise.random()


@pytest.mark.parametrize(
    "scheme",
    [
        lambda problem: SHARED.random(),
        lambda problem, draw=SHARED.random: draw(),
        partial(lambda problem, kit: kit.law.rvs(), kit=SimpleNamespace(law=stats.norm())),
        through_a_module(),
        Noisy(),
    ],
    ids=["global", "method", "scipy", "module", "class"],
)
def test_a_generator_that_a_scheme_holds_is_not_copied_to_workers(scheme):
    with pytest.warns(UserWarning, match="parameter named rng"):
        table = sweep(SCENARIO, schemes={"mine": scheme}, trials=200, workers=2)
    assert table["rate"].nunique() == 200


def test_a_seed_set_on_import_does_not_repeat_in_each_worker():
    table = sweep(SCENARIO, schemes=seeded.scheme, trials=200, workers=2)
    assert table["process"].nunique() > 1
    assert table["rate"].nunique() == 200


def reusing(budget=1.0, least=0.0):
    """Return a scheme that solves one parametrised problem again and again, and its budget."""
    power, gain = cp.Variable(4), cp.Parameter(4, nonneg=True)
    limit = cp.Parameter(value=budget)
    rates = cp.log1p(cp.multiply(gain, power))
    model = cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(power) <= limit, power >= least])

    def scheme(problem):
        gain.value = 1e6 * problem.channels.gains["h_d"]
        return model.solve("CLARABEL")

    return scheme, limit


def test_a_reused_cvxpy_problem_runs_on_workers():
    scheme, _ = reusing()
    alone = sweep(SCENARIO, schemes=scheme, trials=12, workers=1)
    shared = sweep(SCENARIO, schemes=scheme, trials=12, workers=2)
    np.testing.assert_allclose(shared["rate"], alone["rate"], rtol=1e-6, equal_nan=False)


def test_a_variable_made_on_a_worker_is_not_taken_for_one_that_was_sent():
    sent = [cp.Variable() for _ in range(5000)]

    def scheme(problem):
        return float(cp.Variable().id > sent[-1].id)

    assert sweep(SCENARIO, schemes=scheme, trials=3, workers=2)["rate"].tolist() == [1, 1, 1]


def test_a_reused_cvxpy_problem_resumes_until_it_is_changed(tmp_path):
    scheme, limit = reusing()
    settings = {"source": SCENARIO, "checkpoint": tmp_path / "saved.jsonl", "workers": 1}
    sweep(schemes=scheme, trials=2, **settings)
    sweep(schemes=scheme, trials=3, **settings)
    sweep(schemes=reusing()[0], trials=4, **settings)
    assert settings["checkpoint"].read_text().count('"rate"') == 4
    limit.value = 2.0
    for changed in (scheme, reusing(budget=2.0)[0], reusing(least=0.1)[0]):
        with pytest.raises(InputError, match="code or data changed"):
            sweep(schemes=changed, trials=4, **settings)


def test_workers_go_when_their_parent_is_killed(tmp_path):
    flags = "--subcarriers 4 --schemes optimal --trials 1000000 --workers 2 --out"
    checkpoint = tmp_path / "checkpoint.jsonl"
    arguments = [sys.executable, "-m", "cvxsec", "sweep", *flags.split(), tmp_path]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and (
            not checkpoint.exists() or checkpoint.read_text().count("\n") < 3
        ):
            time.sleep(0.02)
        children = psutil.Process(process.pid).children()
        process.kill()

    def running():
        return [child for child in children if is_running(child)]

    deadline = time.monotonic() + 30
    while running() and time.monotonic() < deadline:
        time.sleep(0.1)
    left = running()
    for child in left:
        child.kill()
    assert len(children) >= 2
    assert not left


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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
