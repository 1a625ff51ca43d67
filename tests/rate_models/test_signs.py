"""A signal, an interference or a cost is proved never to be negative, or refused."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import Covariance, InputError, RateProblem, Share, mimo_rate, rate, solve
from tests.rate_models.judging import power

p, t, s = power(2), power(name="t"), Share(name="s")
q, real = Covariance(2, name="q"), cp.Variable((2, 2), PSD=True, name="real")
H, G, EYE = 1e-6 * np.array([[1, 1j], [2, 0.5], [0, 1]]), np.array([[1, 3.0], [2, 0.5]]), np.eye(2)
HEARD = H @ q @ H.conj().T
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 1001)] * 2)).reshape(2, -1)

SEMIDEFINITE = {
    "a channel": HEARD,
    "impairments": HEARD + 0.1 * cp.diag(cp.diag(HEARD)),
    "a transpose": q.T + cp.real(q),
    "what a beam leaves": cp.real(cp.trace(q)) * EYE - q,
    "a real covariance": 2 * G @ real @ G.T + G @ (real @ G.T),
    "powers": H @ cp.diag(p) @ H.conj().T,
    "up to a peak": (1 - t / 2e7) * EYE,
    "a mixture": s * G @ G.T + (1 - s) * G.T @ G,
}
NOT_SEMIDEFINITE = {
    "far away": 0.9 * (1 - t / 1e7) * EYE,
    "in a small corner": np.diag([1, -1e-14]) * t,
    "for some beams": 0.999 * cp.real(cp.trace(q)) * EYE - q,
    "a difference": G @ real @ G.T - 1e-9 * real,
    "entry by entry": cp.multiply(np.array([[1, 2], [2, 1]]), real),
    "a negative multiple": -G @ real @ G.T,
    "off the diagonal": EYE + p[0] * np.array([[0, 1], [1, 0]]),
}


@pytest.mark.parametrize("name", SEMIDEFINITE | NOT_SEMIDEFINITE)
def test_a_matrix_is_proved_semidefinite_or_refused(name):
    matrix = (SEMIDEFINITE | NOT_SEMIDEFINITE)[name]
    model = RateProblem(mimo_rate(matrix, 1), [t <= 2e7])
    point = {v: EYE if v.ndim == 2 else 0.5 for v in (t, *matrix.variables())}
    if name in NOT_SEMIDEFINITE:
        with pytest.raises(InputError, match="can go negative"):
            model.score(point)
        return
    for variable, value in point.items():
        variable.value = np.broadcast_to(value, variable.shape)
    expected = np.log1p(np.linalg.eigvalsh(matrix.value)).sum() / np.log(2)
    assert model.score(point).value == pytest.approx(expected, rel=1e-9, abs=0)


def assert_certified(model, values):
    """The values are those of a dense grid of feasible points."""
    found = solve(model)
    assert found.status == "optimal"
    assert values.max() <= found.bound * (1 + 1e-12)
    assert found.value == pytest.approx(values.max(), rel=2e-4)


@pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-13)])
@pytest.mark.parametrize("printed", [False, True])
def test_the_rest_of_the_budget_is_artificial_noise(watt, noise, printed):
    gain, (x, y) = noise / watt, GRID[:, GRID.sum(axis=0) <= 1]
    cover, leak = 5 * gain * (watt - cp.sum(p)), gain * cp.multiply([6, 2], p)
    leaked = rate(leak, noise, cover)
    if printed:
        leaked = (cp.log(noise + leak + cover) - cp.log(noise + cover)) / np.log(2)
    secret = cp.sum(rate(gain * cp.multiply([9, 4], p), noise) - leaked)
    rest = 1 + 5 * (1 - x - y)
    values = np.log2((1 + 9 * x) * (1 + 4 * y) / (1 + 6 * x / rest) / (1 + 2 * y / rest))
    assert_certified(RateProblem(secret, [cp.sum(p) <= watt]), values)
    with pytest.raises(InputError):
        solve(RateProblem(secret, [cp.sum(p) <= 1.3 * watt]))


def test_interfering_links_pay_for_their_power():
    x, y = 3 * GRID
    rates = rate(10 * p[0], 1, p[1]) + rate(8 * p[1], 1, 0.5 * p[0])
    values = np.log2(1 + 10 * x / (1 + y)) + np.log2(1 + 8 * y / (1 + 0.5 * x)) - x - y
    assert_certified(RateProblem(rates - cp.sum(p)), values)


@pytest.mark.parametrize("shared", [False, True])
def test_a_cost_in_which_something_is_subtracted(shared):
    x, y = GRID[:, GRID.sum(axis=0) <= (1 if shared else 2)]
    rates = rate(10 * p[0], 1, p[1]) + rate(8 * p[1], 1, 0.5 * p[0])
    values = np.log2((1 + 10 * x / (1 + y)) * (1 + 8 * y / (1 + 0.5 * x))) / (1 + x - 0.5 * y)
    limit = cp.sum(p) <= 1 if shared else p <= 1
    assert_certified(RateProblem(rates / (1 + p[0] - 0.5 * p[1]), [limit]), values)


def test_a_proof_takes_a_floor_and_a_budget_together():
    model = RateProblem(rate(4.5 - 2 * p[0] + 3 * p[1], 1), [cp.sum(p) <= 3, p[1] >= 0.3])
    assert model.score({p: [2.7, 0.3]}).value == pytest.approx(0, abs=1e-12)
