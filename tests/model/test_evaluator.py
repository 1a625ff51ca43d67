import numpy as np
import pytest

from cvxsec import Allocation, evaluate
from tests.cases import small_problem

PROBLEM = small_problem(
    h_j=[1, 0], h_d=[12, 1], h_e=[4, 3], g_d=[4, 0], g_e=[4, 0], source_peak=1.5
)


def test_a_rate_worked_by_hand():
    result = evaluate(PROBLEM, Allocation(0.5, [1, 0], [0.5, 0.5], [0.25, 0]))
    assert result.feasible
    assert result.rates_d == pytest.approx(np.log2([4, 1.5]) / 2)
    assert result.rates_e == pytest.approx(np.log2([2, 2.5]) / 2)
    assert result.rate == pytest.approx(0.5)  # The second sub-carrier counts as zero.


@pytest.mark.parametrize(
    ("broken", "powers"),
    [
        ("source_power", ([1, 0], [1 + 1e-8, 0], [0, 0])),
        ("harvested energy", ([1, 0], [1, 0], [0.5 + 1e-8, 0])),
        ("source_peak", ([0, 0], [1.6, 0], [0, 0])),
        ("non-negative powers", ([0, 0], [1, -1e-8], [0, 0])),
    ],
)
def test_names_the_broken_constraint(broken, powers):
    result = evaluate(PROBLEM, Allocation(0.5, *powers))
    assert not result.feasible
    assert [name for name, excess in result.violations.items() if excess] == [broken]


def test_a_picowatt_budget_is_judged_at_its_own_size():
    problem = PROBLEM.replace(jammer_peak=1e-12)
    assert not evaluate(problem, Allocation(0.5, [1, 0], [1, 0], [1.001e-12, 0])).feasible


def test_a_tiny_secrecy_rate_keeps_its_digits():
    problem = small_problem(h_d=[2.0**30 + 2.0**-10], h_e=[2.0**30])
    rate = evaluate(problem, Allocation(1, [0], [1], [0])).rate
    assert rate == pytest.approx(2.0**-10 / (1 + 2.0**30) / np.log(2), rel=1e-11, abs=0)
