"""The prices that a certified solve returns."""

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import RateProblem, Scenario, rate


@pytest.mark.parametrize("watt", [1, 1e-12])
def test_a_budgets_price_is_the_water_level(p, watt):
    gains = np.array([1, 2, 4]) / watt
    limits = {"budget": cp.sum(p) <= 3 * watt, "peak": p <= 9 * watt}
    solution = cvxsec.solve(RateProblem(cp.sum(rate(cp.multiply(gains, p), 1)), limits))
    level = (3 * watt + (1 / gains).sum()) / 3
    assert list(solution.prices) == ["budget"]
    with pytest.raises(KeyError, match=r"has no price here.*budget"):
        solution.prices["peak"]
    assert solution.prices["budget"] == pytest.approx(1 / level / np.log(2), rel=2e-3)


def test_a_budget_that_one_variable_takes_whole_keeps_its_price(p):
    objective = cp.sum(rate(cp.multiply([100, 1e-3, 1e-3], p), 1))
    solution = cvxsec.solve(RateProblem(objective, [cp.sum(p) == 1]))
    assert solution.prices[0] == pytest.approx(100 / 101 / np.log(2), rel=2e-3)


def test_the_papers_budgets_get_the_papers_prices():
    problem = Scenario(receiver="II", subcarriers=8).draw()
    lam, mu = cvxsec.solve(problem).multipliers
    prices = cvxsec.solve(cvxsec.declare(problem), gap=1e-7).prices
    assert [prices["source_power"], prices["jammer_energy"]] == pytest.approx([lam, mu], rel=1e-2)


@pytest.mark.parametrize(
    ("build", "crosstalk"),
    [
        (lambda p, r, c: (cp.Minimize(cp.sum(p)), [r >= c * np.array([1, 0.5, 0.2]), p <= 9]), 0.1),
        (lambda p, r, c: (cp.Minimize(cp.sum(p)), [cp.min(r) >= c, p <= 9]), 0.1),
        (lambda p, r, c: (cp.sum(r) / (cp.sum(p) + 9), [c <= -cp.sum(p) + 2]), 0),
        (lambda p, r, c: (cp.Minimize(5 / cp.sum(r)), [c <= -cp.sum(p) + 2]), 0),
    ],
)
def test_prices_come_back_through_each_change_of_variables(p, build, crosstalk):
    """Here the constraint is loosened as c falls, by as much as its first entry's weight."""
    rates = rate(cp.multiply([3, 4, 5], p), 1, crosstalk * cp.sum(p))
    solution, looser = (
        cvxsec.solve(RateProblem(*build(p, rates, c)), gap=1e-8) for c in (1, 0.999)
    )
    weights = [1, 0.5, 0.2][: solution.prices[0].size]
    slope = abs(looser.value - solution.value) / 0.001
    assert np.dot(solution.prices[0].ravel(), weights) == pytest.approx(slope, rel=5e-3)
