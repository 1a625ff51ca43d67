"""A refusal has the one piece of advice that fits, and the model that follows it solves."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import (
    Covariance,
    InputError,
    RateProblem,
    Share,
    logistic_harvest,
    mimo_rate,
    rate,
    solve,
)
from tests.rate_models.judging import power

p, t, s, free = power(2), power(name="t"), Share(name="s"), cp.Variable(2, name="free")
w, q = cp.Variable(2, complex=True, name="w"), Covariance(2, name="q")
m = cp.Variable((2, 2), hermitian=True, name="m")
h, H = np.array([1, 1j]), np.array([[1, 1j], [2, 0.5]])
SINR, RATES = 4 * p / (1 + p[::-1]), rate(4 * p, 1, p[::-1])
BUDGET, SPENT = cp.sum(p) <= 2, cp.real(cp.trace(q)) <= 1
BEST = np.log2(9)  # Of the sum of the rates, with one link off.

# The advice, the model that gets it, the model that follows it, and the optimum of that.
CASES = {
    "add up their rates": (lambda: [cp.sum(SINR)], lambda: [cp.sum(RATES)], BEST),
    "maximise cp.min of the SINRs": (lambda: [t, t <= SINR], lambda: [cp.min(SINR)], 2),
    "rate(signal, noise, interference)": (
        lambda: [cp.sum(rate(SINR, 1))],
        lambda: [cp.sum(rate(4 * p, 1, p[::-1]))],
        BEST,
    ),
    "multiply it out": (
        lambda: [p[1], p[0] / p[1] >= 3],
        lambda: [p[1], p[0] >= 3 * p[1]],
        0.5,
    ),
    "c * cp.inv_pos(x)": (
        lambda: [-cp.sum(4 / p)],
        lambda: [-cp.sum(4 * cp.inv_pos(p))],
        -8,
    ),
    "the ratio of the sums": (
        lambda: [cp.sum(rate(p, 1) / (p + 1))],
        lambda: [cp.sum(rate(p, 1)) / cp.sum(p + 1)],
        0.5,
    ),
    "declare it as cvxsec.Share": (
        lambda: [cp.log(1 + p[0] / t), t <= 1],
        lambda: [s * cp.log(1 + p[0] / s)],
        np.log(3),
    ),
    "a positive constant for the noise": (
        lambda: [cp.log(1 + p[0] / (p[1] + t))],
        lambda: [cp.log(1 + p[0] / (1 + p[1] + t)), t <= 1],
        np.log(3),
    ),
    "fix it, and search outside": (
        lambda: [rate(p[0] / (1 + cp.sum_squares(free)), 1)],
        lambda: [rate(p[0] / (1 + cp.sum_squares(np.array([0.0, 1.0]))), 1)],
        1,
    ),
    "can be subtracted if": (
        lambda: [cp.log(1 + 4 * p[0]) - cp.log(p[0])],
        lambda: [cp.log(1 + 4 * p[0]) - cp.log(1 + p[0])],
        np.log(3),
    ),
    "Declare free with nonneg=True": (lambda: [rate(free[0], 1)], lambda: [rate(p[0], 2)], 1),
    "not in dB": (
        lambda: [rate(-3 * p[0], 1)],
        lambda: [rate(10**-0.3 * p[0], 1)],
        np.log2(1 + 2 * 10**-0.3),
    ),
    "add the constraint": (
        lambda: [rate(p[0] - 3 * p[1], 1) + 12 * p[1]],
        lambda: [rate(p[0] - 3 * p[1], 1) + 12 * p[1], p[0] - 3 * p[1] >= 0],
        6,
    ),
    "Declare m as cvxsec.Covariance": (
        lambda: [rate(cp.real(h @ m @ h.conj()), 1)],
        lambda: [rate(cp.real(h @ q @ h.conj()), 1), SPENT],
        np.log2(3),
    ),
    "in the place of w wᴴ": (
        lambda: [cp.log(1 + cp.abs(h @ w) ** 2), cp.norm(w) <= 1],
        lambda: [cp.log(1 + cp.real(h @ q @ h.conj())), SPENT],
        np.log(3),
    ),
    "sum of terms h @ q @ h.conj().T": (
        lambda: [mimo_rate(m, 1)],
        lambda: [mimo_rate(q, 1), SPENT],
        2 * np.log2(1.5),
    ),
    "limit the power that is received": (
        lambda: [p[0], logistic_harvest(p[0], 1, 1, 1) <= 0.3],
        lambda: [p[0], p[0] <= 1],
        1,
    ),
    "among the model's own": (
        lambda: [p[0] - cp.transforms.indicator([p <= 1])],
        lambda: [p[0], p <= 1],
        1,
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_following_the_advice(advice):
    refused, followed, best = CASES[advice]
    with pytest.raises(InputError) as refusal:
        objective, *limits = refused()
        RateProblem(objective, [BUDGET, *limits]).solve()
    assert [each for each in CASES if each in str(refusal.value)] == [advice]
    objective, *limits = followed()
    found = solve(RateProblem(objective, [BUDGET, *limits]))
    assert found.value == pytest.approx(best, rel=1e-4)
