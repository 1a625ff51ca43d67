"""Every method on the same small problems, and what ``solve`` refuses."""

import contextlib
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from cvxsec import InputError, Scenario, solve
from cvxsec.solving import backend
from tests.cases import assert_sound, small_problem

WAYS = [("optimal", "CLARABEL"), ("ellipsoid", "CLARABEL")] + [
    (method, solver)
    for method in ("mm", "heuristic", "no-jamming")
    for solver in ("CLARABEL", "ECOS", "SCS", "closed-form")
]
each_way = pytest.mark.parametrize(("method", "solver"), WAYS)

LINKS = {"h_j": [0.5, 0.2], "h_d": [9, 3], "h_e": [2, 4], "g_d": [1, 1], "g_e": [50, 80]}
EDGES = {
    "one sub-carrier": ({name: link[:1] for name, link in LINKS.items()}, True),
    "flat": ({name: link[:1] * 4 for name, link in LINKS.items()}, True),
    "slack budget": (LINKS | {"source_peak": 0.1}, True),
    "no efficiency": (LINKS | {"efficiency": 0}, True),
    "no jammer peak": (LINKS | {"jammer_peak": 0}, True),
    **{f"no {name}": (LINKS | {name: [0, 0]}, name != "h_d") for name in LINKS},
    "no gains": (dict.fromkeys(LINKS, (0, 0)), False),
    "no power": (LINKS | {"source_power": 0}, False),
    "no source peak": (LINKS | {"source_peak": 0}, False),
    "nothing worth using": (LINKS | {"h_e": [20, 20], "g_e": [1, 0.5]}, False),
}


@each_way
def test_textbook_water_filling(method, solver):
    solution = solve(small_problem(h_d=1 / np.array([0.8, 1.0, 1.2])), method, solver=solver)
    assert solution.alpha2 == 1
    assert solution.p_it == pytest.approx([1.6 / 3, 1 / 3, 0.4 / 3], abs=1e-4)


@each_way
@pytest.mark.parametrize("edge", EDGES)
def test_edge_cases_solve(edge, method, solver):
    arguments, possible = EDGES[edge]
    problem = small_problem(**arguments)
    quick = solver == "closed-form" or method == "optimal"
    for alpha2 in (0, 0.8, 1, None) if quick else (0.8, 1):
        options = {"max_iterations": 3} if method == "mm" else {}
        solution = solve(problem, method, alpha2, solver, **options)
        assert_sound(solution)
        assert (solution.rate > 0) == (possible and alpha2 != 0)
        assert solution.rate <= solve(problem, alpha2=alpha2).upper_bound
        assert solution.history["rate"].iloc[-1] == solution.rate


@each_way
@pytest.mark.parametrize("alpha2", [0, None])
def test_the_ends_of_the_split_solve(alpha2, method, solver):
    solution = solve(small_problem(**LINKS | {"g_e": [0, 0]}), method, alpha2, solver)
    assert solution.alpha2 == (1 if alpha2 is None else 0)
    assert solution.rate == pytest.approx(solution.alpha2 * np.log2(10 / 3), rel=1e-6)


def test_names_ignore_letter_case():
    solution = solve(small_problem("ii", **LINKS), "Heuristic", 0.8, "ecos")
    assert (solution.method, solution.solver) == ("heuristic", "ECOS")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "optimum"}, "Did you mean 'optimal'.*mm, heuristic, no-jamming, ellipsoid"),
        ({"solver": "clarable"}, "Did you mean 'CLARABEL'.*closed-form"),
        ({"solver": "OSQP"}, "OSQP lacks the exponential"),
        ({"solver": "MOSEK"}, "MOSEK is not installed"),
        ({"alpha2": 80}, "alpha2 must be between 0 and 1, got 80.0. For 80%, pass 0.8"),
        ({"alpha2": np.nan}, "alpha2 must be a finite number"),
        ({"alpha": 0.8}, "Did you mean 'alpha2'"),
        ({"start": None}, "'optimal' cannot honour start=. Use method 'mm'"),
        ({"method": "mm", "tolerance": -1}, "tolerance"),
        ({"method": "mm", "max_iterations": 0}, "max_iterations"),
        ({"method": "mm", "fallback": "no"}, "fallback must be True or False"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(small_problem(**LINKS), **arguments)


def test_a_scenario_is_not_a_problem():
    with pytest.raises(InputError, match=r"Scenario\(\).draw"):
        solve(Scenario())


def test_a_missing_ecos_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(backend.cp, "installed_solvers", lambda: ["CLARABEL", "SCS"])
    monkeypatch.setattr(backend, "_fits", lambda name: name in ("CLARABEL", "SCS"))
    monkeypatch.setattr(backend, "fit_solvers", lambda: ("CLARABEL", "SCS"))
    with pytest.raises(InputError, match="pip install ecos"):
        solve(small_problem(**LINKS), "mm", solver="ECOS")


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a POSIX signal.")
@pytest.mark.parametrize("way", ["'optimal'", "'mm', 0.8, 'ECOS'", "'mm', 0.8, 'SCS'"])
def test_ctrl_c_is_not_swallowed(way):
    script = (
        "import cvxsec, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"cvxsec.solve(cvxsec.Scenario(subcarriers=2).draw(), {way})\n"
        "problem = cvxsec.Scenario(subcarriers=1024).draw()\n"
        "print(flush=True)\n"
        f"while True: cvxsec.solve(problem, {way})"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.7)
            # SCS itself drops a signal that arrives while it factorises, so it may need another.
            for _ in range(5 if "SCS" in way else 0):
                child.send_signal(signal.SIGINT)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(timeout=10)
            child.send_signal(signal.SIGINT)
            errors = child.communicate(timeout=120)[1]
        finally:
            child.kill()
    assert errors.splitlines()[-1] == "KeyboardInterrupt"
    assert "took over" not in errors
