"""Ratios as objectives, and rates of curved signals, against searches."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import RateProblem, Share, rate, solve
from tests.rate_models.judging import (
    GAINS,
    assert_certified,
    assert_surrogate_touches,
    peak_of,
    power,
)

BITS_PER_JOULE = peak_of(lambda p: np.log2(1 + 10 * p) / (p + 1), 0, 9)


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_bits_per_joule(unit):
    p = power()
    model = RateProblem(rate(10 * p, unit) / (p + unit), [p <= 9 * unit])
    solution = assert_certified(model, BITS_PER_JOULE / unit)
    assert model.surrogate(at=solution).in_watts().is_dcp()


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        (lambda p, r: cp.Minimize((p + 1) / r), 1 / BITS_PER_JOULE),
        (lambda p, r: cp.Maximize(-(p + 1) / r), -1 / BITS_PER_JOULE),
        (lambda p, r: cp.Minimize((p + 1) / cp.log1p(10 * p)), 1 / BITS_PER_JOULE / np.log(2)),
        (lambda p, r: cp.Minimize(3 - 2 * r / (p + 1)), 3 - 2 * BITS_PER_JOULE),
        (lambda p, r: cp.Minimize(1e3 / r + 2), 1e3 / np.log2(91) + 2),
    ],
)
def test_a_ratio_can_be_written_either_way_up(objective, best):
    p = power()
    goal = objective(p, rate(10 * p, 1))
    assert_certified(RateProblem(goal, [p <= 9]), best, -1 if isinstance(goal, cp.Minimize) else 1)


def test_a_ratio_beside_constraints_on_rates():
    p = power()
    secrecy = cp.sqrt(cp.pos(rate(10 * p, 1) - rate(p, 1)))
    model = RateProblem(rate(10 * p, 1) / (p + 1), [secrecy >= 3**0.5, rate(p, 1) >= 1, p <= 9])
    assert_certified(model, np.log2(36) / 4.5)  # 1 + 10 p = 8 (1 + p) at p = 3.5.


def test_secret_bits_over_a_convex_cost():
    p = power(3)
    secrecy = cp.sum(cp.pos(rate(10 * p, 1) - rate(p, 1)))
    best = peak_of(lambda x: np.log2((1 + 10 * x) / (1 + x)) / (x**2 + 1), 0, 9)
    assert_certified(RateProblem(secrecy / (cp.sum(cp.square(p)) + 3), [p <= 9]), best)


def test_a_ratio_with_shares():
    shares, p = Share(3), power(3)
    model = RateProblem(
        shares @ rate(cp.multiply(GAINS, p), 1) / (shares @ p + 0.5 * cp.sum(shares) + 0.2),
        [cp.sum(shares) <= 1, p <= 3],
    )
    solution = assert_certified(model, peak_of(lambda x: np.log2(1 + 8 * x) / (x + 0.7), 0, 3))
    in_watts = model.surrogate(at=solution).in_watts()
    assert in_watts.solve("CLARABEL") == pytest.approx(solution.value, rel=1e-4)


def test_a_ratio_over_a_time():
    share, p = Share(), power()
    model = RateProblem(share * rate(10 * p, 1) / (share + 0.5), [share * p <= 0.1])
    assert_certified(model, peak_of(lambda a: a * np.log2(1 + 1 / a) / (a + 0.5), 1e-3, 1))


def test_the_sum_of_delays():
    p = power(2)
    delays = cp.Minimize(5 * cp.sum(cp.inv_pos(rate(cp.multiply([1, 8], p), 1))))
    best = peak_of(lambda x: -5 / np.log2(1 + x) - 5 / np.log2(9 - 8 * x), 0.01, 0.99)
    assert_certified(RateProblem(delays, [cp.sum(p) <= 1]), -best, sense=-1)


def test_power_splitting():
    kept, p = power(name="kept"), power()
    heard = rate(1e-5 * p, 1e-7, 5e-7 * cp.inv_pos(kept))
    model = RateProblem(heard, [p <= 1, 1e-6 * cp.inv_pos(1 - kept) <= 3e-6 * p])
    solution = assert_certified(model, np.log2(1 + 10 / (0.1 + 0.5 * 1.5)))
    assert_surrogate_touches(model, solution)
    assert model.surrogate(at=solution).in_watts().is_dcp()


def test_a_concave_signal():
    p = power(2)
    model = RateProblem(rate(cp.geo_mean(p), 1, cp.square(p[1])), [cp.sum(p) <= 2])
    best = peak_of(lambda x: np.log2(1 + np.sqrt(x * (2 - x)) / (1 + x**2)), 0, 2)
    solution = model.solve()
    assert solution.value == pytest.approx(best, rel=1e-5)
    assert_surrogate_touches(model, solution)
    assert model.surrogate(at=solution).in_watts().is_dcp()


@pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-13)])
def test_bits_that_cost_nothing_are_an_optimum(watt, noise):
    p, gain = cp.Variable(2, nonneg=True), noise / watt
    rates = cp.sum(rate(gain * cp.multiply([9, 3], p), noise))
    leak = RateProblem(cp.Minimize(rate(5 * gain * p[0], noise) / rates), [p <= watt])
    excess = cp.Minimize(cp.pos(p[0] - 0.3 * watt) / rate(gain * p[0], noise))
    for model in (leak, RateProblem(excess, [p <= watt])):
        found = solve(model)
        assert (found.value, found.status) == (0, "optimal")
        assert model.solve().value == 0
    assert leak.score({p: watt}).value == pytest.approx(np.log(6) / np.log(40))
    assert leak.score({p: 0}).value == np.inf
