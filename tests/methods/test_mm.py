import numpy as np
import pytest

from cvxsec import Allocation, InputError, Scenario, evaluate, solve
from cvxsec.convex import Surrogate
from tests.cases import assert_sound, each_case, small_problem

PROBLEM = Scenario(receiver="II", subcarriers=8).draw(3)


@each_case()
def test_every_solver_climbs_to_the_same_rate_with_no_fallback(case):
    solvers = ("closed-form", "CLARABEL", "ECOS", "SCS")
    runs = [solve(case.problem, "mm", case.fixed_split, name, fallback=False) for name in solvers]
    for solver, run in zip(solvers, runs, strict=True):
        assert_sound(run)
        assert run.status == "converged"
        assert run.history["rate"].is_monotonic_increasing
        assert set(run.history["solver"][1:]) == {solver}
    rates = [run.rate for run in runs]
    assert min(rates) >= max(rates) * (1 - 1e-3)
    assert min(rates) >= 0.99 * solve(case.problem, alpha2=case.fixed_split).rate


@each_case(lambda case: case.alpha2 is None)
def test_a_free_split_is_at_least_the_simpler_schemes(case):
    free = solve(case.problem, "mm", solver="closed-form")
    assert_sound(free)
    assert free.rate == free.splits["rate"].max()
    for method, alpha2 in (("mm", 0.8), ("heuristic", None), ("no-jamming", None)):
        assert free.rate >= solve(case.problem, method, alpha2, "closed-form").rate * (1 - 1e-6)


@pytest.mark.parametrize("solver", ["closed-form", "CLARABEL"])
@each_case(lambda case: case.name.startswith("paper"))
def test_a_free_split_comes_close_to_the_optimum(case, solver):
    solution = solve(case.problem, "mm", solver=solver)
    assert solution.rate >= 0.995 * case.achieved
    assert (solution.alpha2 > 0.99) == (case.problem.receiver == "I")


def test_an_iteration_maximises_the_surrogate_that_a_user_can_get():
    before, after = (solve(PROBLEM, "mm", 0.8, max_iterations=k) for k in (1, 2))
    answer = Surrogate(PROBLEM, before.allocation).solve()
    assert before.status == "iteration-limit"
    assert before.rate < answer.value < after.rate
    assert evaluate(PROBLEM, Allocation(0.8, **answer.powers)).rate == pytest.approx(after.rate)


def test_starts_from_the_users_point():
    best = solve(PROBLEM, alpha2=0.8)
    run = solve(PROBLEM, "mm", 0.8, start=best)
    assert run.history["rate"].tolist() == pytest.approx([best.rate] * 2, rel=1e-9)


def test_a_time_limit_returns_the_best_so_far():
    for alpha2 in (0.8, None):
        run = solve(PROBLEM, "mm", alpha2, time_limit=1e-9)
        assert_sound(run)
        assert run.status == "time-limit"


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (Allocation(0.8, *np.ones((3, 8))), "start must be feasible, but breaks"),
        (Allocation(0.5, *np.zeros((3, 8))), "start has the split 0.5"),
        (Allocation(0.8, *np.zeros((3, 2))), "2 sub-carriers"),
        ([1, 2], "must be an Allocation"),
    ],
)
def test_refuses_a_bad_start(start, message):
    with pytest.raises(InputError, match=message):
        solve(PROBLEM, "mm", 0.8, start=start)


def test_leaves_a_start_with_no_rate():
    # Shared among all four sub-carriers, the harvest wins none. It can win one.
    links = {"h_j": [0.02] * 4, "h_d": [6] * 4, "h_e": [12] * 4, "g_e": [40, 39, 38, 37]}
    problem = small_problem("II", **links, source_power=4)
    assert solve(problem, "heuristic", 0.5).rate == 0
    assert solve(problem, "mm", 0.5).rate > 0.9 * solve(problem, alpha2=0.5).rate > 0
