import signal
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import ecos
import numpy as np
import pytest

from cvxsec import InputError
from cvxsec.convex import WaterFilling
from cvxsec.solving import backend


@pytest.fixture
def ctrl_c():
    """Collect the Ctrl-Cs that reach Python."""
    heard = []
    before = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    yield heard
    signal.signal(signal.SIGINT, before)


def water_filling(size):
    return WaterFilling(np.linspace(2, 9, size), np.ones(size), budget=size, peak=4)


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "SCS"])
def test_the_problem_is_left_as_cvxpy_would_leave_it(solver):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.log(x) + 5), [x <= 2])
    assert backend.call(problem, solver) == "optimal"
    assert problem.solution.opt_val == problem.value == pytest.approx(np.log(2) + 5)
    assert problem.constraints[0].dual_value == pytest.approx(0.5, rel=1e-4)
    assert problem.solver_stats.solver_name == solver
    assert problem.solver_stats.num_iters > 0


@pytest.mark.parametrize("second", ["ECOS", "SCS"])
def test_ctrl_c_is_heard_after_solves_in_two_threads(second, ctrl_c):
    def work(solver):
        subproblem = water_filling(200)
        for _ in range(5):
            subproblem.solve(solver)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, ["ECOS", second]))
    signal.raise_signal(signal.SIGINT)
    assert ctrl_c == [signal.SIGINT]


def test_a_ctrl_c_that_ecos_catches_in_a_thread_reaches_the_main_one(monkeypatch, ctrl_c):
    monkeypatch.setattr(ecos, "solve", lambda *_, **__: {"info": {"exitFlag": -4}})
    with ThreadPoolExecutor(1) as pool:
        stopped = pool.submit(water_filling(2).solve, "ECOS").exception()
    assert isinstance(stopped, KeyboardInterrupt)
    assert ctrl_c == [signal.SIGINT]


def test_each_of_cvxpys_solvers_is_accepted_or_refused_with_its_reason():
    assert {"CLARABEL", "ECOS", "SCS"} <= set(backend.fit_solvers())
    assert "SCIPY" not in backend.fit_solvers()
    for name in cp.settings.SOLVERS:
        if name in backend.fit_solvers():
            assert backend.fit_solver(f" {name.lower()}") == name
        else:
            reason = "lacks the" if name in cp.installed_solvers() else "is not installed"
            with pytest.raises(InputError, match=f"{name} {reason}"):
                backend.fit_solver(name)
