"""A certified solve's options, limits and log."""

import _thread
import itertools
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import InputError, RateProblem, rate
from cvxsec.errors import SolverError, SolverWarning
from cvxsec.model.status import Status
from cvxsec.rate_models import log
from cvxsec.rate_models.goal import Proof
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.routes import Routes
from cvxsec.rate_models.settings import Tuning
from cvxsec.solving.solvers import Solvers
from tests.rate_models.certified.models import GAPPED, assert_brackets, hard_model, links


def test_a_duality_gap_is_reported_and_then_closed():
    model, optimum = cvxsec.declare(GAPPED.problem), cvxsec.solve(GAPPED.problem).rate
    early = cvxsec.solve(model, max_nodes=1)
    assert early.status == "node-limit"
    assert early.gap > 1e-3
    assert early.value <= optimum * (1 + 1e-9) <= early.bound
    closed = cvxsec.solve(model, gap=1e-6)
    assert_brackets(closed, optimum, gap=1e-6)
    history = closed.history.dropna()
    assert history["value"].is_monotonic_increasing and history["bound"].is_monotonic_decreasing
    assert history.iloc[-1][["value", "bound"]].tolist() == [closed.value, closed.bound]


def test_a_long_solve_shows_progress_and_answers_ctrl_c(monkeypatch, capsys):
    """Ctrl-C is pressed once the bar shows, however long a busy machine takes to get there."""
    monkeypatch.setattr(log, "_QUIET_SECONDS", -1)
    refresh = log.Log.refresh

    def interrupt_soon(*row):
        refresh(*row)
        monkeypatch.setattr(log.Log, "refresh", refresh)
        threading.Timer(0.01, _thread.interrupt_main).start()

    monkeypatch.setattr(log.Log, "refresh", interrupt_soon)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A job may ignore it.
    try:
        with pytest.raises(KeyboardInterrupt):
            cvxsec.solve(hard_model(), progress=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert "gap" in capsys.readouterr().err


def test_mm_points_to_the_certified_call(p):
    model = RateProblem(cp.sum(rate(p, 1)), [p <= 1])
    assert "cvxsec.solve(model)" in repr(model.solve())
    assert cvxsec.solve(model, "mm", restarts=1).starts.shape[0] == 2
    assert "certified optimum" in repr(cvxsec.solve(model))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "heuristic"}, "choices are optimal, mm"),
        ({"alpha2": 0.8}, "cvxsec.declare"),
        ({"restarts": 2}, "Use method 'mm'"),
        ({"method": "mm", "gap": 0.1}, "Use method 'optimal'"),
        ({"gap": 0}, "gap is relative"),
        ({"max_nodes": 0}, "max_nodes"),
        ({"verbose": "no"}, "verbose must be True or False"),
        ({"solver": "closed-form"}, "paper's own problem only"),
    ],
)
def test_bad_options(p, options, message):
    with pytest.raises(InputError, match=message):
        cvxsec.solve(RateProblem(cp.sum(rate(p, 1)), [p <= 1]), **options)


@pytest.mark.parametrize("seconds", [1e-9, 0.3])
def test_out_of_time_it_returns_a_feasible_point_and_a_true_bound(seconds):
    model = hard_model()
    solution = cvxsec.solve(model, time_limit=seconds)
    assert solution.status == "time-limit"
    assert model.score(solution).feasible
    assert model.score(solution).value == pytest.approx(solution.value, rel=1e-12)
    assert solution.value < solution.bound
    assert model.solve().value < solution.bound < np.inf


def test_the_time_limit_is_not_blamed_on_precision(monkeypatch):
    """The first route has the better bound, and the second is the one that is cut short."""

    def first(routes, chain, goal):
        routes.best.keep(routes.runs.cheap_start())
        return Proof(1.01 * routes.best.score, Status.PRECISION_LIMIT)

    monkeypatch.setattr(Routes, "_by_conic_solve", first)
    p = cp.Variable(2, nonneg=True)
    model = RateProblem(cp.sum(rate(p, 1)), [p <= 1])
    for status in (Status.TIME_LIMIT, Status.NODE_LIMIT):
        monkeypatch.setattr(Routes, "_by_branch_and_price", lambda _, s=status: Proof(1e3, s))
        assert cvxsec.solve(model).status == status
    monkeypatch.setattr(
        Routes, "_by_branch_and_price", lambda _: Proof(1e3, Status.PRECISION_LIMIT)
    )
    assert cvxsec.solve(model).status == "precision-limit"
    assert cvxsec.solve(model, time_limit=1e-9).status == "time-limit"


def test_a_search_that_runs_out_of_time_is_no_worse_than_mm(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", time.process_time)  # The machine may be busy.
    gains = np.random.default_rng(1).exponential(size=(12, 12)) * (0.1 + 0.9 * np.eye(12))
    p, rates, _ = links(gains, 1, 1e-3)
    model = RateProblem(cp.min(rates) + 1e-3 * rates[0], [cp.sum(p) <= 1])
    solution = cvxsec.solve(model, time_limit=2)
    assert solution.status == "time-limit"
    assert solution.value >= model.solve().value * (1 - 1e-4)


def test_a_search_that_runs_out_of_nodes_is_no_worse_than_mm():
    model = cvxsec.declare(GAPPED.problem)
    assert cvxsec.solve(model, max_nodes=1).value >= model.solve().value * (1 - 1e-4)


def test_a_slow_machine_takes_the_same_path(monkeypatch):
    monkeypatch.setattr(Tuning, "rounds_per_mm_run", 5)
    climb, runs = Runs.climb, []
    monkeypatch.setattr(Runs, "climb", lambda *given: runs.append(1) or climb(*given))
    model = cvxsec.declare(GAPPED.problem)
    quick, quick_runs = cvxsec.solve(model, time_limit=1e6), len(runs)
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: 10.0 * next(ticks))
    slow = cvxsec.solve(model, time_limit=1e6, progress=False)
    assert quick.history.equals(slow.history)
    assert len(runs) == 2 * quick_runs > 0


def test_the_log_has_the_route_the_blocks_each_round_and_the_reason(capsys):
    model = cvxsec.declare(GAPPED.problem, 0.8)
    cvxsec.solve(model)
    assert capsys.readouterr().out == ""
    solution = cvxsec.solve(model, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("Route: branch and price, since")
    assert lines[1] == "Blocks: 3, with up to 2 variables. Coupling rows: 2."
    assert lines[2].split()[:4] == ["round", "value", "bound", "gap"]
    rounds = np.array([line.split()[1:3] for line in lines if line.split()[0].isdigit()], float)
    assert rounds == pytest.approx(solution.history[["value", "bound"]].to_numpy(), rel=1e-7)
    assert lines[-1] == "Stopped, optimal: the value is within the requested gap of the bound."


def test_quiet_solvers_leave_the_warnings_of_other_threads_alone():
    def attempt(solver):
        if solver == "CLARABEL":
            raise SolverError("it failed")

    quiet, loud = Solvers("CLARABEL", True), Solvers("CLARABEL", True)
    with pytest.warns(SolverWarning) as caught, quiet.quiet(), ThreadPoolExecutor(1) as pool:
        quiet.run(attempt, "the first task")
        pool.submit(loud.run, attempt, "the second task").result()
    assert ["second task" in str(each.message) for each in caught] == [True]
    assert quiet.fallbacks == 1
