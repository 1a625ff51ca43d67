"""Problems from the papers next to ours, judged by what their constraints mean."""

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec.errors import InfeasibleError, NoFeasiblePointError, SolverError
from tests.rate_models import neighbours

CASES = neighbours.load("cones", "choices", "products", "levels")
REFERENCE = 2e-6  # How good the stored optima are.


def each_case(keep):
    return pytest.mark.parametrize("case", list(filter(keep, CASES)), ids=lambda case: case["name"])


def assert_true(case, model, solution):
    """The point is feasible and has its value, and the optimum lies between that and the bound."""
    sign, optimum = (1 if model.objective.NAME == "maximize" else -1), case["optimum"]
    assert neighbours.judge(case, solution.powers) == pytest.approx(solution.value, rel=1e-8, abs=0)
    assert not model.score(solution).broken
    if {"x", "p"} <= set(solution.powers):
        assert not solution.powers["p"][solution.powers["x"] == 0].any()
    assert sign * (solution.value - optimum) <= REFERENCE * optimum
    assert solution.bound is None or sign * (solution.bound - optimum) >= -REFERENCE * optimum


@each_case(lambda case: case["optimum"] is not None)
def test_each_case_closes(case):
    model = neighbours.declare(case)
    solution = cvxsec.solve(model)
    assert_true(case, model, solution)
    assert solution.status == "optimal"
    assert solution.bound == pytest.approx(solution.value, rel=1.0002e-4, abs=0)


@each_case(lambda case: case["needs"] == "choices")
def test_mm_alone_gives_a_whole_and_feasible_answer(case):
    model = neighbours.declare(case)
    solution = model.solve()
    assert_true(case, model, solution)
    assert solution.bound is None


@each_case(lambda case: case["optimum"] is None)
def test_an_infeasible_case_is_proved_so(case):
    with pytest.raises(InfeasibleError):
        cvxsec.solve(neighbours.declare(case))


def one_user(amplitude, error):
    """The channel is amplitude·(1, j), and every channel near it must get 0.1·amplitude² watts."""
    h, radius, need = amplitude * np.array([[1], [1j]]), error * amplitude, 0.1 * amplitude**2
    q, mu = cvxsec.Covariance(2, name="q"), cp.Variable(nonneg=True, name="mu")
    corner = h.conj().T @ q @ h - need - mu * radius**2
    matrix = cp.bmat([[q + mu * np.eye(2), q @ h], [h.conj().T @ q, corner]])
    return cvxsec.RateProblem(cp.Minimize(cp.real(cp.trace(q))), [matrix >> 0])


AIMED = np.array([[1, -1j], [1j, 1]]) / 2  # One watt towards that channel.
each_amplitude = pytest.mark.parametrize("amplitude", [1e-8, 1e-5, 1, 1e3])


@each_amplitude
def test_one_users_worst_case_has_a_closed_form(amplitude):
    optimum = 0.1 / (np.sqrt(2) - 0.3) ** 2
    solution, local = cvxsec.solve(one_user(amplitude, 0.3)), one_user(amplitude, 0.3).solve()
    assert solution.status == "optimal"
    assert solution.bound <= optimum * (1 + 1e-12)
    for answer in (solution, local):
        assert answer.value == pytest.approx(optimum, rel=1e-4)
        assert neighbours.worst(answer.powers["q"], np.array([1, 1j]), 0.3) >= 0.1 * (1 - 1e-7)


@each_amplitude
def test_no_multiplier_makes_up_for_too_little_power(amplitude):
    model, optimum = one_user(amplitude, 0.3), 0.1 / (np.sqrt(2) - 0.3) ** 2
    best = np.sqrt(2) / 0.3 - 1  # The best multiplier, for each watt.
    assert not model.score({"q": 1.000001 * optimum * AIMED, "mu": best * optimum}).broken
    for power in (0.05, 0.999999 * optimum):
        for mu in (0, best * power, *np.logspace(-3, 15, 10)):
            assert model.score({"q": power * AIMED, "mu": mu}).broken


@each_amplitude
def test_no_power_is_enough_where_the_channel_may_be_zero(amplitude):
    model = one_user(amplitude, 2)
    with pytest.raises(InfeasibleError):
        cvxsec.solve(model)
    with pytest.raises((InfeasibleError, NoFeasiblePointError, SolverError)):
        model.solve()
    for power in np.logspace(0, 16, 5):
        for mu in (0, 0.1, power * 1e-8, power):
            assert model.score({"q": power * AIMED, "mu": mu}).broken
            assert model.score({"q": power * np.eye(2), "mu": mu}).broken
