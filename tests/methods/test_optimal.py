import numpy as np
import pytest

from cvxsec import Channels, InputError, Scenario, solve
from cvxsec.closed_form import dual_bound
from tests.cases import CASES, assert_sound, each_case, small_problem

GAPPED = next(case for case in CASES if case.name == "duality-gap-3-type-I")


def widened(problem, copies, blur=0.0):
    """Repeat the sub-carriers, and the budget with them."""
    rng = np.random.default_rng(0)
    links = [np.tile(gains, copies) for gains in problem.channels.gains.values()]
    links = [link * (1 + blur * rng.random(link.size)) for link in links]
    channels = Channels.from_gains(*links)
    return problem.replace(channels=channels, source_power=copies * problem.source_power)


@each_case()
def test_certifies_every_reference_case(case):
    solution = solve(case.problem, alpha2=case.alpha2)
    assert_sound(solution)
    assert solution.status == "optimal"
    assert solution.gap <= 1e-6
    assert solution.upper_bound >= case.achieved
    assert case.achieved * (1 - 1e-6) <= solution.rate <= case.bound + 1e-7


@each_case(lambda case: case.name.startswith(("paper", "fixed")))
def test_an_instance_with_no_gap_does_not_branch(case):
    solution = solve(case.problem, alpha2=case.alpha2)
    assert len(solution.history) == 1
    bound = dual_bound(case.problem, solution.multipliers, case.alpha2)
    assert bound == pytest.approx(solution.upper_bound, rel=1e-12)


def test_lambda_is_the_price_of_power():
    problem = Scenario(receiver="II").draw(1)
    step = 1e-3 * problem.source_power
    less, more = (
        solve(problem.replace(source_power=problem.source_power + s)) for s in (-step, step)
    )
    slope = (more.rate - less.rate) / (2 * step)
    assert solve(problem).multipliers.lam == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_nodes": 1}, "node-limit"), ({"time_limit": 1e-9}, "time-limit")]
)
def test_a_limit_leaves_a_true_gap(limit, status):
    solution = solve(GAPPED.problem, **limit)
    assert_sound(solution)
    assert solution.status == status
    assert solution.gap > 1e-3
    assert solution.upper_bound >= solve(GAPPED.problem).rate


def test_the_root_bound_is_the_reference_dual_bound():
    assert solve(GAPPED.problem, max_nodes=1).upper_bound == pytest.approx(GAPPED.bound, rel=1e-6)


def test_the_gap_is_the_users_to_set():
    loose, tight = (solve(GAPPED.problem, gap=gap) for gap in (0.5, 1e-9))
    assert (loose.status, len(loose.history)) == ("optimal", 1)
    assert tight.gap <= 1e-9
    assert tight.history["upper_bound"].is_monotonic_decreasing
    assert tight.history["rate"].is_monotonic_increasing


@pytest.mark.parametrize("blur", [0, 1e-15])
@each_case(lambda case: case.name.startswith("flat"))
def test_flat_channels_do_not_blow_up_the_tree(case, blur):
    solution = solve(widened(case.problem, 16, blur), alpha2=0.8, max_nodes=300)
    assert_sound(solution)
    assert solution.status == "optimal"


def test_solves_the_widest_band():
    solution = solve(Scenario(subcarriers=65_536).draw())
    assert_sound(solution)
    assert solution.status == "optimal"


@pytest.mark.parametrize(
    "option",
    [{"gap": -1}, {"gap": 0}, {"gap": 1}, {"gap": np.nan}, {"time_limit": 0}, {"max_nodes": 0.5}],
)
def test_refuses_a_senseless_limit(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(GAPPED.problem, **option)


def test_an_optimum_that_is_rounding_error_ends_under_an_absolute_bound():
    # All of the harvest brings the eavesdropper's SINR down to the destination's, and no further.
    links = {"h_j": [0.5], "h_d": [6], "h_e": [24], "g_e": [40]}
    solution = solve(small_problem("II", **links, efficiency=0.15 + 3e-17), alpha2=0.5)
    assert solution.status == "precision-limit"
    assert solution.rate <= solution.upper_bound <= 1e-9
    assert len(solution.history) < 500
