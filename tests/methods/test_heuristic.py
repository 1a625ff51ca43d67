import numpy as np
import pytest

from cvxsec import Scenario, solve
from tests.cases import assert_sound, each_case, small_problem


@pytest.mark.parametrize("method", ["heuristic", "no-jamming"])
@each_case()
def test_every_solver_gives_the_formulas_rate(case, method):
    formula = solve(case.problem, method, case.fixed_split, "closed-form")
    assert_sound(formula)
    for solver in ("CLARABEL", "ECOS", "SCS"):
        solution = solve(case.problem, method, case.fixed_split, solver, fallback=False)
        assert_sound(solution)
        assert solution.rate == pytest.approx(formula.rate, rel=1e-5)


@pytest.mark.parametrize("solver", ["closed-form", "CLARABEL"])
@each_case(lambda case: case.name.startswith("paper"))
def test_a_free_split_comes_near_the_optimum(case, solver):
    assert solve(case.problem, "heuristic", solver=solver).rate >= 0.9 * case.achieved


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_the_search_is_as_good_as_a_fine_grid(receiver):
    problem = Scenario(receiver=receiver).draw()
    grid = 1 - np.geomspace(1e-6, 0.9, 200)
    best = max(solve(problem, "heuristic", alpha2, "closed-form").rate for alpha2 in grid)
    assert solve(problem, "heuristic", solver="closed-form").rate >= best * (1 - 1e-6)


@pytest.mark.parametrize(("receiver", "p_j"), [("I", [0.1, 0, 0.1]), ("II", [0.2 / 3] * 3)])
def test_follows_algorithm_3(receiver, p_j):
    links = {"h_j": [0.1, 0.6, 0.1], "h_d": [5, 5, 5], "h_e": [1, 1, 9], "g_d": [1, 3, 1]}
    problem = small_problem(receiver, **links, g_e=[2, 2, 2], source_peak=0.6)
    solution = solve(problem, "heuristic", 0.5, "closed-form")
    assert solution.p_pt == pytest.approx([0.4, 0.6, 0])
    assert solution.p_j == pytest.approx(p_j)
    assert solution.p_it.sum() == pytest.approx(1)
    assert solution.p_it[2] == 0


def test_equal_shares_stop_at_the_peak():
    problem = small_problem(h_j=[1], h_d=[5], h_e=[1], g_e=[2], jammer_peak=0.01)
    assert solve(problem, "heuristic", 0.5).p_j == pytest.approx([0.01])
