"""Products with choices and multipliers: what is accepted, and what a local search makes of it."""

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
