"""Products with choices and multipliers: what is accepted, and what a local search makes of it."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import InputError, RateProblem, rate

in_both_units = pytest.mark.parametrize(("power", "noise"), [(1.0, 1.0), (0.02, 1e-12)])


def choices_and_powers(size):
    return cp.Variable(size, boolean=True, name="x"), cp.Variable(size, nonneg=True, name="p")


def test_a_choice_times_its_opposite_is_zero():
    x, p = choices_and_powers(2)
    objective = cp.multiply(x, 1 - x) @ rate(p, 1) + x[0] * rate(3 * p[0], 1)
    solution = cvxsec.solve(RateProblem(objective, [p <= 1]))
    assert (solution.value, solution.bound) == pytest.approx((2, 2), rel=1e-4)


@in_both_units
def test_a_scalar_of_either_sign_may_multiply_a_power(power, noise):
    r, p = cp.Variable(name="r"), cp.Variable(nonneg=True, name="p")
    objective = rate(9 * noise / power * p, noise) + (r * p - 4 * p) / power - 0.3 * r
    solution = cvxsec.solve(RateProblem(objective, [p <= power, r >= -1, r <= 1]))
    grid = np.linspace(0, 1, 10001)
    best = (np.log2(1 + 9 * grid) - 4 * grid + np.abs(grid - 0.3)).max()
    assert (solution.value, solution.bound) == pytest.approx((best, best), rel=2e-4)


@in_both_units
def test_a_cost_may_take_back_a_part_of_what_is_spent(power, noise):
    r, p = cvxsec.Share(name="r"), cp.Variable(nonneg=True, name="p")

    def model(efficiency):
        harvest = (1 - r) * (efficiency * p)
        objective = rate(9 * noise / power * r * p, noise) / (p + 0.3 * power - harvest)
        return RateProblem(objective, [p <= power, harvest >= 0.01 * power])

    solution = cvxsec.solve(model(0.1))
    # The floor binds, since signal is worth more than what it would give back.
    grid = np.linspace(0.1, 1, 10001)
    best = (np.log2(1 + 9 * (grid - 0.1)) / (grid + 0.29)).max() / power
    assert (solution.value, solution.bound) == pytest.approx((best, best), rel=2e-4)
    with pytest.raises(InputError, match=r"cost .* negative"):
        cvxsec.solve(model(2))


@in_both_units
def test_a_link_that_needs_little_of_its_peak_is_not_rounded_off(power, noise):
    x, p = choices_and_powers(2)
    rates = rate(cp.multiply(np.array([30, 1]) * noise / power, p), noise)
    objective = cp.sum(rates) / (cp.sum(p) + 0.1 * power * cp.sum(x) + 0.1 * power)
    solution = RateProblem(objective, [p <= power * x]).solve()
    grid = np.linspace(0, 1, 10001)
    best = (np.log2(1 + 30 * grid) / (grid + 0.2)).max() / power
    assert solution.powers["x"].tolist() == [1, 0]
    assert solution.value == pytest.approx(best, rel=1e-4)


@in_both_units
def test_a_poor_first_rounding_is_not_the_answer(power, noise):
    """A bonus for silence on the only link. The relaxation takes most of it, and still sends."""
    x, p = cp.Variable(boolean=True, name="x"), cp.Variable(nonneg=True, name="p")
    objective = rate(7 * noise / power * p, noise) + 2.7 * x
    solution = RateProblem(objective, [p <= power * (1 - x)]).solve()
    assert solution.value == pytest.approx(3, rel=1e-4)


@in_both_units
def test_mm_climbs_with_an_antenna_switched_off(power, noise):
    x, q = cp.Variable(3, boolean=True, name="x"), cvxsec.Covariance(3, name="q")
    channel = np.array([2j, 0.5, 1 + 1j])
    h = channel * np.sqrt(noise / power)
    limits = [cp.real(cp.diag(q)) <= power * x, cp.sum(x) <= 2]
    solution = RateProblem(rate(cp.real(h.conj() @ q @ h), noise), limits).solve()
    best = max(map(sum, combinations(np.abs(channel), 2)))
    assert solution.value == pytest.approx(np.log2(1 + best**2), rel=1e-4)
    assert not solution.powers["q"][1].any()


@in_both_units
def test_a_power_that_is_off_is_zero_though_others_would_hear_it(power, noise):
    x, p = choices_and_powers(3)
    gains = np.array([[9, 1, 2], [1, 8, 1], [2, 1, 3]]) * noise / power
    own = np.diag(gains)
    rates = rate(cp.multiply(own, p), noise, (gains - np.diag(own)) @ p)
    solution = RateProblem(x @ rates, [cp.sum(p) <= power, cp.sum(x) <= 2]).solve()
    assert solution.powers["x"].tolist() == [1, 1, 0]
    assert solution.powers["p"][2] == 0
