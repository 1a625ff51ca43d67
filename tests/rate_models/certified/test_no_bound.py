"""What a certified solve says when it has no optimum, or no bound."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import InfeasibleError, ModelWarning, RateProblem, rate
from tests.rate_models.certified.models import links


def test_infeasible_rates_are_proved_so():
    p, rates, limits = links([[1, 1], [1, 1]], 1, 1e-3)
    for floors in ([rates >= 1.01], [cp.sum(rates) >= 10.1]):
        with pytest.raises(InfeasibleError, match="has shown"):
            cvxsec.solve(RateProblem(rates[0], limits + floors))
    assert p.value is None
    assert cvxsec.solve(RateProblem(rates[0], [*limits, cp.sum(rates) >= 9.9])).status == "optimal"


@pytest.mark.parametrize(
    ("build", "obstacle"),
    [
        (
            lambda p: (cp.minimum(rate(9 * p[0], 1, p[1]) - rate(p[0], 1, 9 * p[1]), 2), []),
            "limit p",
        ),
        (
            lambda p: (rate(p[0], 1, cp.inv_pos(p[1])) - p[0] / 9, [cp.sum(p) <= 3]),
            r"rate\(p\[0\].*not affine",
        ),
    ],
)
def test_without_a_proof_it_warns_once_and_names_the_obstacle(p, build, obstacle):
    with pytest.warns(ModelWarning, match=obstacle) as caught:
        solution = cvxsec.solve(RateProblem(*build(p)))
    assert [warning.filename for warning in caught] == [__file__]
    assert (solution.bound, solution.gap, solution.status) == (None, None, "converged")
    assert solution.value == solution.starts["value"].max() > 0


def test_a_block_that_is_too_large_is_not_searched():
    _, rates, limits = links(np.eye(65) + 1e-4, 1, 1)
    with pytest.warns(ModelWarning, match="ties 65 variables"):
        assert cvxsec.solve(RateProblem(cp.sum(rates), limits)).bound is None


def test_a_rise_that_ends_is_not_called_unbounded():
    x = cp.Variable(nonneg=True)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        solution = cvxsec.solve(RateProblem(cp.minimum(rate(2 * x, 1) - rate(x, 1), 0.99999)))
    assert solution.value == pytest.approx(0.99999, rel=1e-4)


def test_a_ratio_whose_cost_vanishes_is_unbounded(p):
    with pytest.raises(cvxsec.UnboundedError, match="cost falls to zero"):
        cvxsec.solve(RateProblem(rate(p[0], 1) / p[1], [p <= 1]))


@pytest.mark.parametrize("watt", [1, 1e-9])
def test_a_divisor_that_can_vanish_is_not_blamed_on_a_power_with_a_peak(watt):
    q = cp.Variable(2, nonneg=True, name="q")
    rates = rate(cp.multiply([9, 3], q), watt)
    with pytest.warns(ModelWarning, match="keep one side of the ratio away from zero"):
        solution = cvxsec.solve(RateProblem(rates[0] / cp.sum(rates), [q <= 0.1 * watt]))
    assert solution.value == pytest.approx(1)
