"""Logarithms and SINRs, typed as they are printed, are the model that ``rate`` gives."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import RateProblem, Share, rate, solve
from tests.rate_models.judging import power

GAINS = np.array([[9.0, 1.0, 2.0], [0.5, 7.0, 1.5], [2.0, 0.7, 12.0]])
OWN, CROSS = np.diag(GAINS), GAINS - np.diag(np.diag(GAINS))
UNITS = pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-13)])

LOGARITHMS = {
    "log": lambda s, n, i: cp.log(1 + s / (n + i)),
    "log1p": lambda s, n, i: cp.log1p(s / (i + n)),
    "difference": lambda s, n, i: cp.log(n + s + i) - cp.log(n + i),
    "quotient": lambda s, n, i: cp.log((n + s + i) / (n + i)),
}


def links(watt, noise):
    p = power(3)
    return p, cp.multiply(OWN * noise / watt, p), CROSS * noise / watt @ p


def least_powers(targets):
    """What gives each link exactly its SINR, in units of the noise."""
    return np.linalg.solve(np.diag(OWN / targets) - CROSS, np.ones(3))


def assert_same_form(model, twin):
    form, other = model._read().form, twin._read().form
    assert [(type(t), t.size) for t in form.terms] == [(type(t), t.size) for t in other.terms]
    assert form.rows.shape == other.rows.shape
    assert sum(t.arguments.nnz for t in form.terms) == sum(t.arguments.nnz for t in other.terms)


@UNITS
@pytest.mark.parametrize("name", LOGARITHMS)
def test_a_logarithm_is_a_rate(name, watt, noise):
    p, signal, interference = links(watt, noise)
    limits, log = [cp.sum(p) <= 2 * watt], LOGARITHMS[name]
    twin = RateProblem(cp.sum(rate(signal, noise, interference)), limits)
    whole = cp.sum(log(signal, noise, interference))
    singly = sum(log(signal[k], noise, interference[k]) for k in range(3))
    for nats in (whole, singly):
        model = RateProblem(nats / np.log(2), limits)
        assert_same_form(model, twin)
        for size in (1e-14, 0.5):
            point = {p: size * watt * np.array([1, 2, 0.5])}
            expected = pytest.approx(twin.score(point).value, rel=1e-12, abs=0)
            assert model.score(point).value == expected
    found, best = solve(model), solve(twin)
    assert found.status == "optimal"
    assert best.value <= found.bound and found.value <= best.bound


def test_a_secrecy_rate_as_two_logarithms():
    p, a, b = cp.Variable(3), np.array([4.0, 1, 9]), np.array([1.0, 2, 3])
    limits = [p >= 0, cp.sum(p) <= 1]
    good, bad = cp.multiply(a, p), cp.multiply(b, p)
    twin = RateProblem(np.log(2) * cp.sum(rate(good, 1) - rate(bad, 1)), limits)
    model = RateProblem(cp.sum(cp.log(1 + good) - cp.log(1 + bad)), limits)
    assert_same_form(model, twin)
    found = solve(model)
    assert found.status == "optimal"
    assert found.value == pytest.approx(solve(twin).value, rel=1e-4)


def test_logarithms_of_extremes_and_under_shares():
    p, signal, interference = links(1, 1)
    s, sinr, point = Share(), signal / (1 + interference), np.array([0.2, 0.5, 0.3])
    values = OWN * point / (1 + CROSS @ point)
    leak = cp.log(2 + cp.max(sinr[1:]) / 3)
    model = RateProblem(s * (cp.log(sinr[0]) + cp.log1p(cp.min(sinr)) - leak), [p <= 1])
    nats = np.log(values[0]) + np.log1p(values.min()) - np.log(2 + values[1:].max() / 3)
    assert model.score({p: point, s: 0.5}).value == pytest.approx(nats / 2, rel=1e-12)


@UNITS
@pytest.mark.parametrize("goal", ["rate", "weakest", "efficiency", "harvest", "harvest by SINR"])
def test_a_splitter_in_the_noise_alone(goal, watt, noise):
    """The SINR is ρ·g·p / (δ + ρ·σ), whose divisor has no variable but the share."""
    p, rho, gains = power(()), Share(name="rho"), np.array([30, 20]) * noise / watt

    def problem(rho, p, log, least):
        sinrs = rho * (gains * p) / (noise + 0.4 * noise * rho)
        nats, harvest = log(1 + sinrs[0]), (1 - rho) * p
        return {
            "rate": (nats, harvest, 0.3 * watt),
            "weakest": (least(sinrs), harvest, 0.3 * watt),
            "efficiency": (nats / (p + watt), harvest, 0.3 * watt),
            "harvest": (harvest, nats, 2),
            "harvest by SINR": (harvest, sinrs[0], 5),
        }[goal]

    objective, left, floor = problem(rho, p, cp.log, cp.min)
    found = solve(RateProblem(objective, [left >= floor, p <= watt]))
    grid = np.meshgrid(np.linspace(0, 1, 1001), np.linspace(0, watt, 1001))
    gains = gains[:, None, None]
    values, left, floor = problem(*grid, np.log, lambda sinrs: sinrs.min(axis=0))
    best = values[left >= floor].max()
    assert found.status == "optimal"
    assert best <= found.bound * (1 + 1e-9) <= 1.003 * best


@UNITS
def test_floors_on_sinrs_and_their_prices(watt, noise):
    p, signal, interference = links(watt, noise)
    targets = np.array([1.0, 2.0, 1.5])
    model = RateProblem(cp.Minimize(cp.sum(p)), [signal / (noise + interference) >= targets])
    found, least = solve(model), least_powers(targets).sum()
    assert found.status == "optimal"
    assert found.value == pytest.approx(watt * least, rel=1e-4)
    slopes = [(least_powers(targets + 1e-6 * step).sum() - least) / 1e-6 for step in np.eye(3)]
    np.testing.assert_allclose(found.prices[0], watt * np.array(slopes), rtol=1e-3)
    assert model.score({p: 0.99 * watt * least_powers(targets)}).broken


def test_one_sinr_as_the_objective_under_a_ceiling_on_another():
    p, signal, interference = links(1, 1)
    sinr = signal / (1 + interference)
    limits = [p <= 1, p[1] == 1, p[2] == 0, sinr[1] >= 5, sinr[0] <= 9, sinr[2] >= -3]
    assert solve(RateProblem(sinr[0], limits)).value == pytest.approx(9 * 0.8 / 2, rel=1e-4)
    limits.append(2 * sinr[0] <= 3)
    assert solve(RateProblem(p[0], limits)).value == pytest.approx(1.5 * 2 / 9, rel=1e-4)


@pytest.mark.parametrize("budget", [1e-3, 1, 1e3])
def test_the_least_sinr_has_a_bound_and_a_gap_of_its_own(budget):
    p, signal, interference = links(1e-3, 1e-13)
    weights = np.array([1.0, 2.0, 0.5])
    # The best level is one over a spectral radius.
    best = 1 / max(abs(np.linalg.eigvals((weights / OWN)[:, None] * (CROSS + 1 / budget))))
    least = cp.min(signal / (1e-13 + interference) / weights)
    found = solve(RateProblem(3 * least, [cp.sum(p) <= 1e-3 * budget]))
    assert found.status == "optimal"
    assert found.value * (1 - 1e-9) <= 3 * best <= found.bound * (1 + 1e-12)
    assert found.gap == pytest.approx(1 - found.value / found.bound, abs=1e-12)
    assert found.gap <= 1e-4


def test_the_greatest_sinr_is_made_small():
    p = power(2)
    leaks = cp.hstack([4 / (1 + p[0]), 9 / (1 + 2 * p[1]), 0.1 * p[0]])
    found = solve(RateProblem(cp.Minimize(cp.max(leaks)), [cp.sum(p) <= 2]))
    assert found.bound * (1 - 1e-12) <= 8.5 / 3.5 <= found.value * (1 + 1e-9)
    assert found.gap <= 1e-4
