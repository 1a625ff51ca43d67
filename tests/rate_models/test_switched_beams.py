"""Choices that act on a covariance, against closed forms."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import eigh

import cvxsec

UNITS = pytest.mark.parametrize(("power", "noise"), [(1.0, 1.0), (0.02, 1e-12)])


def channels(count, antennas, power, noise):
    parts = np.random.default_rng(0).normal(size=(2, count, antennas))
    return 2 * np.sqrt(noise / power) * (parts[0] + 1j * parts[1])


def rate_at(h, q, noise):
    return cvxsec.rate(cp.real(h.conj() @ q @ h), noise)


@UNITS
def test_two_of_three_antennas_are_chosen_for_secrecy(power, noise):
    h, g = channels(2, 3, power, noise)
    x, q = cp.Variable(3, boolean=True, name="x"), cvxsec.Covariance(3, name="q")
    limits = [cp.real(cp.diag(q)) <= power * x, cp.real(cp.trace(q)) <= power, cp.sum(x) <= 2]
    model = cvxsec.RateProblem(cp.Maximize(rate_at(h, q, noise) - rate_at(g, q, noise)), limits)
    solution = cvxsec.solve(model, time_limit=60)

    def secrecy(pair):
        heard, leaked = (
            np.eye(2) + power / noise * np.outer(v[pair], v[pair].conj()) for v in (h, g)
        )
        return np.log2(eigh(heard, leaked, eigvals_only=True)[-1])

    best = max(secrecy(list(pair)) for pair in itertools.combinations(range(3), 2))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(best, rel=1e-4)
    assert solution.bound >= best * (1 - 1e-12)
    assert not solution.powers["q"][solution.powers["x"] == 0].any()


@UNITS
@pytest.mark.parametrize("reward", [0.8, 3.0])
def test_a_choice_can_switch_on_a_matrix_inequality(power, noise, reward):
    (h,) = channels(1, 2, power, noise)
    x, q = cp.Variable(boolean=True), cvxsec.Covariance(2)
    limits = [cp.real(cp.trace(q)) <= power, 0.2 * power * np.eye(2) - x * q >> 0]
    model = cvxsec.RateProblem(cp.Maximize(rate_at(h, q, noise) + reward * x), limits)
    solution = cvxsec.solve(model, time_limit=60)

    snr = power * np.vdot(h, h).real / noise
    best = max(np.log2(1 + snr), np.log2(1 + 0.2 * snr) + reward)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(best, rel=1e-4)
    assert solution.bound >= best * (1 - 1e-12)
