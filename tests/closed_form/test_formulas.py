"""The formulas by themselves. ``tests/validation`` sets them against their twins."""

import numpy as np
import pytest

from cvxsec import Allocation, InputError, evaluate
from cvxsec.closed_form import dual_bound, greedy_rule, threshold_rule, water_fill
from cvxsec.validation import printed
from tests.cases import small_problem


def test_the_threshold_rule_is_off_at_a_tie():
    assert threshold_rule([1, 2, 3], 5, lam=4, mu=2).tolist() == [0, 0, 5]


@pytest.mark.parametrize(
    ("gain", "budget", "expected"),
    [
        ([1, 3, 2], 1.5, [0, 1, 0.5]),
        ([1, 3, 2], 0.5, [0, 0.5, 0]),  # k = 0
        ([1, 3, 2], 9, [1, 1, 1]),  # k > N
        ([2, 2, 2], 1.5, [1, 0.5, 0]),
    ],
)
def test_the_greedy_rule(gain, budget, expected):
    assert greedy_rule(gain, budget, 1).tolist() == expected


def test_the_printed_greedy_rule_overspends_on_ties():
    assert printed.greedy_rule(np.array([2.0, 2, 2]), 1.5, 1.0).sum() == 3


@pytest.mark.parametrize("snr", [1e-6, 1, 1e9])
def test_water_filling_meets_kkt_inside_appendix_c_bracket(snr):
    a, b = snr * np.random.default_rng(0).exponential(size=(2, 40))
    x, level = water_fill(a, b, 1, 0.08)
    slope = (a - b) / (1 + a * x) / (1 + b * x)
    assert x.sum() == pytest.approx(1, rel=1e-12)
    assert 0 < level < (a - b).max()
    assert (slope[x < 0.08] <= level * (1 + 1e-7)).all()
    assert (slope[x > 0] >= level * (1 - 1e-7)).all()


def test_the_printed_root_loses_its_digits_where_ours_does_not():
    a, b = np.array([2.0, 1.0]), np.array([1e-16, 1e-16])
    assert water_fill(a, b, 1, 1)[0] == pytest.approx([0.75, 0.25])
    assert printed.water_filling(a, b, 1.0, 1.0) != pytest.approx([0.75, 0.25], abs=0.1)


def secrecy(a, b, c, d, x, y):
    problem = small_problem(h_d=a, h_e=b, g_d=c, g_e=d)
    return evaluate(problem, Allocation(1, 0 * np.array(x), x, y)).differences.clip(0)


def test_lemma_1_is_necessary():
    a, b, c, d, x, y, more = 10 ** np.random.default_rng(0).uniform(-3, 3, (7, 20_000))
    helped = secrecy(a, b, c, d, x, y + more) > secrecy(a, b, c, d, x, y) * (1 + 1e-12)
    assert helped.sum() > 1000
    assert (d > c)[helped].all()


def test_lemma_1_is_not_sufficient():
    rates = secrecy([100] * 2, [1] * 2, [1] * 2, [2] * 2, [1, 1], [0, 1])
    assert rates == pytest.approx([5.66, 5.26], abs=0.005)


@pytest.mark.parametrize(
    "call",
    [
        lambda: water_fill([1, 2], [1], 1, 1),
        lambda: water_fill([1, np.nan], [1, 1], 1, 1),
        lambda: greedy_rule([1], -1, 1),
        lambda: threshold_rule([-1], 1, 1, 1),
        lambda: dual_bound(small_problem(h_d=[1]), (-1, 0)),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()
