import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InfeasibleError, InputError, NoFeasiblePointError, Scenario, solve
from tests.cases import assert_sound

PROBLEM = Scenario(receiver="II", subcarriers=6).draw(2)
GAINS = PROBLEM.channels.gains


def constrained(constraints, alpha2=0.9, problem=PROBLEM, **options):
    solution = solve(problem, "mm", alpha2, constraints=constraints, **options)
    assert_sound(solution)
    assert solution.history["rate"].is_monotonic_increasing
    assert solution.history["rate"].iloc[-1] == pytest.approx(solution.rate)
    return solution


@pytest.mark.parametrize("alpha2", [0.9, None])
@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS"])
def test_a_flat_mask_is_a_lower_peak(alpha2, solver):
    solution = constrained(lambda p_pt, p_it, p_j: p_j <= 1e-5, alpha2, solver=solver)
    best = solve(PROBLEM.replace(jammer_peak=1e-5), alpha2=alpha2)
    assert 0.998 * best.rate <= solution.rate <= best.upper_bound


def test_a_cap_of_a_picowatt_and_a_notch_hold():
    solution = constrained(lambda p_pt, p_it, p_j: [GAINS["g_d"] @ p_j <= 1e-12, p_it[:2] == 0])
    assert GAINS["g_d"] @ solution.p_j == pytest.approx(1e-12, rel=1e-4, abs=0)
    assert GAINS["g_d"] @ solution.p_j <= 1e-12 * (1 + 1e-9)
    assert solution.p_it[:2].tolist() == [0, 0]


def test_finds_a_start_for_a_minimum_harvest_at_any_split():
    def harvest(p_pt, alpha2):
        return (1 - alpha2) * 0.5 * GAINS["h_j"] @ p_pt

    free = solve(PROBLEM)
    need = 2 * harvest(free.p_pt, free.alpha2)
    solution = constrained(lambda p_pt, p_it, p_j, alpha2: [harvest(p_pt, alpha2) >= need], None)
    assert harvest(solution.p_pt, solution.alpha2) >= need * (1 - 1e-9)
    assert solution.alpha2 < free.alpha2
    assert solution.splits["rate"].isna().any()


def test_a_power_that_is_forced_onto_a_losing_subcarrier_costs_no_rate_there():
    problem = PROBLEM.replace(receiver="I", jammer_peak=0)
    solution = constrained(lambda p_pt, p_it, p_j: [p_it >= 0.01], 1.0, problem)
    assert solution.p_it.min() >= 0.01
    assert solution.rate == pytest.approx(solve(problem).rate, rel=1e-4)


def test_a_start_that_cannot_be_scaled_into_place():
    weakest = int(np.argmin(GAINS["h_j"]))
    assert solve(PROBLEM, "heuristic", 0.9, "closed-form").p_pt[weakest] == 0
    second = int(np.argsort(GAINS["h_j"])[1])
    solution = constrained(lambda p_pt, p_it, p_j: [p_pt[weakest] + p_pt[second] >= 1], 0.5)
    assert solution.p_pt[[weakest, second]].sum() == pytest.approx(1, rel=1e-4)


def test_says_when_nothing_is_feasible():
    def greedy(p_pt, p_it, p_j):
        return [cp.sum(p_it) >= 100]

    with pytest.raises(InfeasibleError):
        constrained(greedy)
    with pytest.raises(NoFeasiblePointError, match=r"any of the \d+ splits"):
        constrained(greedy, None)


@pytest.mark.parametrize(
    "constraints", [lambda p_j, p_it, p_pt: [p_j <= 1e-6], lambda p_j: [p_j <= 1e-6]]
)
def test_the_powers_are_passed_by_name(constraints):
    solution = constrained(constraints)
    assert solution.p_j.max() == pytest.approx(1e-6, rel=1e-3)
    assert solution.p_pt.max() > 1e-6 < solution.p_it.max()


def test_nothing_is_sent_where_the_eavesdropper_hears_more():
    problem = Scenario(receiver="II", subcarriers=4).draw(seed=1)
    solution = solve(problem, "mm", 0.8, constraints=lambda p_j: [p_j == 0])
    table = solution.to_frame()
    assert (table["p_it"] == 0).sum() == 2
    assert (table["rate_d"] - table["rate_e"]).sum() == pytest.approx(solution.rate)
    assert solution.rate == pytest.approx(solve(problem, "no-jamming", 0.8).rate)


@pytest.mark.parametrize("method", ["heuristic", "no-jamming", "ellipsoid"])
def test_other_methods_refuse(method):
    with pytest.raises(
        InputError, match=r"cannot honour constraints=\. Use method 'optimal' or 'mm'"
    ):
        solve(PROBLEM, method, constraints=lambda p_pt, p_it, p_j: [])


@pytest.mark.parametrize(
    ("constraints", "options", "message"),
    [
        (lambda p_pt, p_it, p_j: [], {"solver": "closed-form"}, "cannot honour"),
        ([cp.Variable() <= 1], {}, "must be a function"),
        (lambda x, y, z: [], {}, "named p_pt, p_it and p_j"),
        (lambda alpha2: [alpha2 <= 0.5], {}, "compares plain numbers"),
        (lambda p_pt, p_it, p_j: None, {}, "CVXPY constraint"),
        (lambda p_pt, p_it, p_j: [cp.norm(p_j) >= 1], {}, "p_j.*Allowed are"),
        (lambda p_pt, p_it, p_j: [p_j <= cp.Variable(name="t")], {}, "not t"),
    ],
)
def test_bad_constraints(constraints, options, message):
    with pytest.raises(InputError, match=message):
        constrained(constraints, **options)
