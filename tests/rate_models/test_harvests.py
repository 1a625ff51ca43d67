"""The S-shaped harvester, as an atom and as a term."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InputError, RateProblem, logistic_harvest
from cvxsec.rate_models.numeric.harvests import Harvests
from cvxsec.rate_models.numeric.matrices import Matrix
from tests.rate_models.judging import power


def published(p, saturation, a, b):
    """The logistic curve less its value at zero, as Boshkovska and others write it."""
    at_zero = 1 / (1 + np.exp(a * b))
    return saturation * (1 / (1 + np.exp(-a * (p - b))) - at_zero) / (1 - at_zero)


def test_the_atom_and_the_evaluator_have_the_published_value():
    p, thresholds, point = power(3), np.array([0.014, -0.002, 0.014]), np.array([1e-3, 0.014, 0.1])
    harvest = logistic_harvest(p, "24 mW", np.array([150, 150, 150]), thresholds)
    expected, p.value = published(point, 0.024, 150, thresholds), point
    np.testing.assert_allclose(harvest.value, expected, rtol=1e-12)
    slopes = (published(point + 1e-9, 0.024, 150, thresholds) - expected) / 1e-9
    np.testing.assert_allclose(harvest.grad[p].diagonal(), slopes, rtol=1e-3)
    weights = np.array([1, 10, 100])
    assert RateProblem(weights @ harvest).score({p: point}).value == pytest.approx(
        weights @ expected
    )


def test_it_is_accurate_near_zero_and_does_not_overflow():
    tiny = logistic_harvest(1e-20, 2, 150, 0.014).value
    assert tiny == pytest.approx(2 * 150e-20 / (1 + np.exp(2.1)), rel=1e-12, abs=0)
    with np.errstate(over="raise", invalid="raise"):
        assert logistic_harvest([0, 1, 1e9], 2, 1e6, 10).value.tolist() == [0, 0, 2]


@pytest.mark.parametrize("threshold", [-1.0, 3.0])
def test_the_terms_slopes_and_ranges(threshold):
    term = Harvests(Matrix((100, 1)), 2, None, threshold)
    a = np.random.default_rng(0).uniform(0.1, [8, 1], (50, 2))
    steps = [(term.value(a + 1e-6 * e) - term.value(a - 1e-6 * e)) / 2e-6 for e in np.eye(2)]
    np.testing.assert_allclose(term.slopes(a), np.transpose(steps), atol=1e-8)
    least, most = term.interval(0.9 * a, 1.2 * a)
    for corner in ([0.9, 0.9], [0.9, 1.2], [1.2, 0.9], [1.2, 1.2]):
        assert (least <= term.value(a * corner)).all() and (term.value(a * corner) <= most).all()
    is_below_tangents = (term.slopes(a) @ a.T >= term.value(a) - 1e-12).all()
    assert is_below_tangents == (term.threshold <= 0)


@pytest.mark.parametrize(
    "write, message",
    [
        (lambda p: logistic_harvest(p, 0, 1, 1), "saturation `0` must be positive"),
        (lambda p: logistic_harvest(p, 1, -1, 1), "steepness `-1` must be positive"),
        (lambda p: logistic_harvest(p, 1, 1, np.nan), "must be finite"),
        (lambda p: logistic_harvest(1, p, 1, 1), "must be a constant"),
        (lambda p: logistic_harvest(1j * p, 1, 1, 1), "complex"),
        (lambda p: logistic_harvest(p - 1, 1, 1, 1), "can go negative"),
        (lambda p: -logistic_harvest(p, 1, 1, 1), "limit the power"),
        (lambda p: logistic_harvest(p, 1, cp.Parameter(), 1), "has no value"),
    ],
)
def test_what_is_no_harvester_is_refused(write, message):
    p = power()
    with pytest.raises(InputError, match=message):
        RateProblem(write(p)).score({p: 1})
