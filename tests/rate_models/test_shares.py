"""Shares of time and of bandwidth, against closed forms and searches."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import cvxsec
from cvxsec import RateProblem, Share, rate
from tests.rate_models.judging import GAINS, assert_certified, peak_of, power

TDMA = {
    "powers": lambda a, p: (a @ rate(cp.multiply(GAINS, p), 2), cp.multiply(a, p)),
    "energies": lambda a, e: (a @ rate(cp.multiply(GAINS, e) / a, 2), e),
    "noise": lambda a, e: (a @ rate(cp.multiply(GAINS, e), 2 * a), e),
    "interference": lambda a, e: (a @ rate(cp.multiply(GAINS, e), 1.5 * a, 0.5 * a), e),
}


@pytest.mark.parametrize("form", TDMA)
def test_users_in_turn_reach_the_capacity_of_users_together(form):
    shares = Share(3, name="a")
    total, spent = TDMA[form](shares, power(3))
    model = RateProblem(total, [cp.sum(shares) <= 1, spent <= 2])
    solution = assert_certified(model, np.log2(1 + GAINS.sum()))
    np.testing.assert_allclose(solution.powers["a"], GAINS / GAINS.sum(), atol=5e-3)
    np.testing.assert_allclose(spent.value, 2, rtol=1e-4)
    in_watts = model.surrogate(at=solution).in_watts()
    assert in_watts.solve("CLARABEL") == pytest.approx(solution.value, rel=1e-4)


def test_one_budget_goes_to_the_best_user_alone():
    shares, p = Share(3, name="a"), power(3)
    model = RateProblem(TDMA["powers"](shares, p)[0], [cp.sum(shares) <= 1, shares @ p <= 2])
    assert assert_certified(model, np.log2(9)).powers["a"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(("other", "best"), [(3, 0), (0.5, 1)])
def test_a_share_can_be_exactly_zero_or_one(other, best):
    share, p = Share(name="a"), power()
    model = RateProblem(share * rate(p, 1) + other * (1 - share), [p <= 1])
    assert assert_certified(model, max(other, 1)).powers["a"] == best


def test_with_no_peak_a_charge_takes_next_to_no_time():
    a, p, c = Share(name="a"), power(), power(name="c")
    model = RateProblem(a * rate(p, 1), [a * p <= 0.5 * (1 - a) * c, a * p + (1 - a) * c <= 3])
    assert 1 - 1e-3 < assert_certified(model, 1).powers["a"] < 1


def test_a_phase_can_be_what_the_others_leave():
    a, b, p = Share(name="a"), Share(name="b"), power(3)
    phases = cp.hstack([a, b, 1 - a - b])
    total, spent = TDMA["powers"](phases, p)
    assert_certified(RateProblem(total, [a + b <= 1, spent <= 2]), np.log2(1 + GAINS.sum()))


def test_a_band_in_hertz_is_divided_for_the_least_rate():
    share, p, band, density = Share(3), power(3), 20e6, 4e-21
    rates = cp.multiply(band * share, rate(1e-12 * p, density * band * share))
    model = RateProblem(cp.min(rates), [cp.sum(share) <= 1, cp.sum(p) <= 2])
    assert_certified(model, band / 3 * np.log2(1 + 2e-12 / (density * band)))


@pytest.mark.parametrize("form", ["powers", "pos outside", "energies"])
def test_secrecy_with_a_jammer_that_is_charged_first(form):
    a, p, j, c = Share(name="a"), power(), power(name="j"), power(name="c")
    if form == "energies":
        secrecy = a * cp.pos(rate(5 * p / a, 1, j / a) - rate(6 * p / a, 1, 30 * j / a))
        limits = [p + c <= 2, j <= 0.3 * c, c <= 5 * (1 - a)]
    else:
        heard, leaked = rate(5 * p, 1, j), rate(6 * p, 1, 30 * j)
        secrecy = a * cp.pos(heard - leaked) if form == "powers" else cp.pos(a * heard - a * leaked)
        limits = [a * p + (1 - a) * c <= 2, a * j <= (1 - a) * 0.3 * c, c <= 5]

    def loss(x):  # The split, and the energy that charges.
        sent, jam = (2 - x[1]) / x[0], 0.3 * x[1] / x[0]
        return -x[0] * np.log2((1 + 5 * sent / (1 + jam)) / (1 + 6 * sent / (1 + 30 * jam)))

    peak = {"type": "ineq", "fun": lambda x: 5 * (1 - x[0]) - x[1]}
    best = minimize(loss, [0.5, 1], bounds=[(0.01, 1), (0, 2)], constraints=peak, tol=1e-12)
    assert_certified(RateProblem(secrecy, limits), -best.fun)


def test_a_relay_balances_its_hops():
    a, p = Share(), power(2)
    hops = cp.minimum(a * rate(5 * p[0], 1), (1 - a) * rate(2 * p[1], 1))
    assert_certified(RateProblem(hops, [p <= 1]), 1 / (1 / np.log2(6) + 1 / np.log2(3)))


def test_a_share_can_be_the_only_variable():
    a = Share()
    best = peak_of(lambda x: (1 - x) * np.log2(1 + 10 * x / (1 - x)), 0, 0.999)
    assert_certified(RateProblem((1 - a) * rate(10 * a / (1 - a), 1)), best)


def test_the_least_energy_for_given_bits():
    shares, bits = Share(2), np.array([1.0, 2])
    sent = cp.Variable(2, name="sent")
    energy = shares @ (cp.exp(sent / shares) - 1)
    model = RateProblem(cp.Minimize(energy), [cp.sum(shares) <= 1, sent >= bits])
    assert model.surrogate(at=assert_certified(model, np.expm1(3), sense=-1)).in_watts().is_dcp()


@pytest.mark.parametrize(
    "cost",
    [
        lambda p: cp.square(p),
        lambda p: cp.inv_pos(p) - cp.sqrt(p),
        lambda p: cp.huber(p, 0.3) + cp.logistic(p),
        lambda p: cp.sum_squares(cp.vstack([p, p[::-1]]), axis=0) + cp.norm(p),
    ],
)
def test_a_vector_of_curved_terms_under_a_share(cost):
    p, share = power(3), Share()
    plain = cp.sum(cp.log1p(cp.multiply(9 * GAINS, p)) / np.log(2) - cost(p) / 2)
    best = cp.Problem(cp.Maximize(plain), [p <= 2]).solve("CLARABEL")
    gain = cp.sum(rate(cp.multiply(9 * GAINS, p), 1) - cost(p) / 2)
    assert_certified(RateProblem(share * gain, [share <= 0.5, p <= 2]), best / 2)


def test_a_share_of_a_rate_with_no_gain_is_worth_nothing():
    s, p = cvxsec.Share(), cp.Variable(nonneg=True)
    model = cvxsec.RateProblem(cp.Maximize(s * cvxsec.rate(0 * p, 1) - s * p), [p <= 1])
    solution = cvxsec.solve(model)
    assert (solution.value, solution.bound, solution.status) == (0, 0, "optimal")
