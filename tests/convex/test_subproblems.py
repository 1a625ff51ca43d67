import cvxpy as cp
import numpy as np
import pytest

from cvxsec import Allocation, InputError, Scenario, SolverError, solve
from cvxsec.closed_form import maximise_surrogate, water_fill
from cvxsec.convex import PowerTransfer, Surrogate, WaterFilling
from cvxsec.methods.mm_search import usual_start
from tests.cases import each_case

PROBLEM = Scenario(receiver="II", subcarriers=8).draw(3)
START = usual_start(PROBLEM, 0.8)


def value_in_watts(subproblem, powers):
    stated = subproblem.in_watts()
    for variable in stated.variables():
        variable.value = np.maximum(powers[variable.name()], 0)
    return stated.objective.value


@each_case()
def test_a_surrogates_value_agrees_with_its_twin(case):
    at = usual_start(case.problem, case.fixed_split)
    surrogate = Surrogate(case.problem, at)
    expected = value_in_watts(surrogate, vars(maximise_surrogate(case.problem, at)[0]))
    for solver in ("CLARABEL", "ECOS", "SCS"):
        assert surrogate.solve(solver).value == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_the_surrogate_touches_the_rate_from_below(receiver):
    problem, rng = PROBLEM.replace(receiver=receiver), np.random.default_rng(0)
    run = solve(problem, "mm", 0.8, "closed-form", max_iterations=1)
    surrogate = Surrogate(problem, run.allocation)
    assert value_in_watts(surrogate, vars(run.allocation)) == pytest.approx(run.rate, rel=1e-12)
    for factors in rng.lognormal(size=(10, 3, 8)):
        other = Allocation(0.8, *factors * [run.p_pt, run.p_it, run.p_j])
        touching = value_in_watts(Surrogate(problem, other), vars(other))
        assert value_in_watts(surrogate, vars(other)) < touching


def test_is_one_dpp_problem_that_a_user_can_solve_and_read_in_watts():
    surrogate = Surrogate(PROBLEM, START)
    declared = surrogate.problem
    assert declared.is_dcp(dpp=True)
    assert "log(h_d * p_it + g_d * p_j + noise_d)" in str(surrogate).replace("@", "*")
    with pytest.raises(SolverError, match="no answer to read"):
        surrogate.answer()
    declared.solve(solver=cp.CLARABEL)
    point, prices = maximise_surrogate(PROBLEM, START)
    assert surrogate.answer().powers["p_j"] == pytest.approx(point.p_j, rel=1e-2, abs=0)
    assert surrogate.answer().duals == pytest.approx(prices._asdict(), rel=1e-3)
    surrogate.move_to(point)
    assert surrogate.problem is declared


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "SCS"])
def test_the_relaxed_problems_duals_are_in_watts(solver):
    a, b = np.array([4e3, 2e3, 1e3]), np.array([1e3, 0, 5e3])
    level = water_fill(a, b, 1e-3, 1)[1]
    assert WaterFilling(a, b, 1e-3, 1).solve(solver).duals["level"] == pytest.approx(
        level, rel=1e-3
    )
    answer = PowerTransfer([1e-6, 3e-6, 2e-6], 0.15, 0.1).solve(solver)
    assert answer.powers["p_pt"] == pytest.approx([0, 0.1, 0.05], abs=1e-7)
    assert answer.duals["budget"] == pytest.approx(2e-6, rel=1e-5)


def test_the_formula_copes_with_an_iterate_whose_rate_is_negative():
    problem = PROBLEM.replace(noise_e=PROBLEM.noise_e / 1e3)
    at = Allocation(0.8, np.zeros(8), np.full(8, 0.1), np.zeros(8))
    surrogate = Surrogate(problem.replace(jammer_peak=0), at)
    point = maximise_surrogate(problem.replace(jammer_peak=0), at)[0]
    assert value_in_watts(surrogate, vars(point)) == pytest.approx(surrogate.solve().value)
    assert surrogate.solve().value < 0


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="a has 2 sub-carriers, but b has 1"):
        WaterFilling([1, 2], [1], 1, 1)
    with pytest.raises(InputError, match="negative power"):
        Surrogate(PROBLEM, Allocation(0.8, *-np.ones((3, 8))))
