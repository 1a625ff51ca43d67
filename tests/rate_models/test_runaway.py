"""A model is called unbounded only if nothing better than its limit is found."""

import cvxpy as cp
import pytest

from cvxsec import RateProblem, UnboundedError, rate
from cvxsec.rate_models.mm.runaway import refuse_endless_rise


def test_a_rise_that_levels_off_below_the_optimum_is_not_unbounded():
    p = cp.Variable(2, nonneg=True)
    secret = rate(8 * p[1], 1, 30 * p[0]) - rate(p[1], 1, 30 * p[0])  # It tends to 3 bits.

    def model(gain):
        return RateProblem(rate(gain * p[0], 1, 20 * p[1]) + secret, [p[0] <= 1])

    assert model(15).solve(start={p: [0.1, 100]}).value == pytest.approx(4)
    with pytest.raises(UnboundedError):
        model(3).solve(start={p: [1, 0.01]}, restarts=4)


def test_a_rise_that_comes_from_repair_is_not_put_down_to_growth():
    """More power makes repair close a slot that a solver left ajar. The optimum is at t = 1."""
    t, p = cp.Variable(nonneg=True, name="t"), cp.Variable(nonneg=True, name="p")
    model = RateProblem(30 * t + (1 - t) * rate(p, 1), [t <= 1, (1 - t) * p <= 1])._read()
    x = model.space.join({"t": 1 - 1e-8, "p": 1.0})
    refuse_endless_rise(model, x, unlimited=x == 1)
    assert model.form.score(x) == pytest.approx(30)
