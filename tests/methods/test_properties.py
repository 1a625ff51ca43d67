"""What must hold on any problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxsec import Channels, solve
from tests.cases import POWERS, assert_sound, each_case
from tests.draws import awkward_problem

seeds = st.integers(0, 4000)
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def assert_same_optimum(one, other):
    assert one.rate <= other.upper_bound * (1 + 1e-9) + 1e-13
    assert other.rate <= one.upper_bound * (1 + 1e-9) + 1e-13
    assert one.rate == pytest.approx(other.rate, rel=2e-6, abs=1e-13)


def in_other_units(problem, watt, gain):
    """Scale every power, and the listeners' gains and noises by a further factor."""
    links = {name: g * (1 if name == "h_j" else gain) for name, g in problem.channels.gains.items()}
    powers = {n: getattr(problem, n) * watt * (gain if "noise" in n else 1) for n in POWERS}
    return problem.replace(channels=Channels.from_gains(**links), **powers)


def shuffled(problem, seed):
    order = np.random.default_rng(seed).permutation(problem.subcarriers)
    links = (gains[order] for gains in problem.channels.gains.values())
    return problem.replace(channels=Channels.from_gains(*links))


@seeded
@given(seeds, st.floats(1e-6, 1e6), st.floats(1e-6, 1e12))
def test_the_optimum_survives_a_change_of_units(seed, watt, gain):
    problem, alpha2 = awkward_problem(seed)
    other = in_other_units(problem, watt, gain)
    assert_same_optimum(solve(problem, alpha2=alpha2), solve(other, alpha2=alpha2))


@seeded
@given(seeds)
def test_the_optimum_survives_a_change_of_order(seed):
    problem, alpha2 = awkward_problem(seed)
    assert_same_optimum(
        solve(problem, alpha2=alpha2), solve(shuffled(problem, seed), alpha2=alpha2)
    )


@seeded
@given(seeds)
def test_type_two_is_at_least_type_one(seed):
    problem, alpha2 = awkward_problem(seed)
    one, two = (solve(problem.replace(receiver=name), alpha2=alpha2) for name in ("I", "II"))
    assert two.rate >= one.rate * (1 - 1e-6)


@seeded
@given(seeds, st.sampled_from(POWERS[:3]), st.floats(1, 100))
def test_more_power_never_lowers_the_optimum(seed, name, factor):
    problem, alpha2 = awkward_problem(seed)
    richer = problem.replace(**{name: getattr(problem, name) * factor})
    assert solve(richer, alpha2=alpha2).rate >= solve(problem, alpha2=alpha2).rate * (1 - 1e-6)


@seeded
@given(seeds, st.sampled_from(["mm", "heuristic", "no-jamming"]))
def test_no_method_beats_the_bound(seed, method):
    problem, alpha2 = awkward_problem(seed)
    solution = solve(problem, method, alpha2, "closed-form")
    assert_sound(solution)
    assert solution.rate <= solve(problem, alpha2=alpha2).upper_bound


@pytest.mark.parametrize("solver", ["closed-form", "CLARABEL"])
@pytest.mark.parametrize("method", ["mm", "heuristic", "no-jamming"])
@each_case(lambda case: case.name.startswith("fixed-split-2.5m"))
def test_every_method_survives_units_and_order(case, method, solver):
    other = shuffled(in_other_units(case.problem, 1e3, 1e11), 0)
    rates = [solve(problem, method, 0.8, solver).rate for problem in (case.problem, other)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)
