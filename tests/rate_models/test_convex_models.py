"""Convex models with cones, nulls and complex variables, against their closed forms.

Each takes the amplitude of its channels, so every received power scales with its square.
"""

from functools import partial

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from numpy.linalg import inv, norm

from cvxsec import Covariance, InfeasibleError, RateProblem, SolverError, io, rate, solve
from tests.rate_models.judging import GAINS, power

H = np.array([1, 2j, 0.5 - 1j])
G = np.array([1j, -1, 2 + 1j])
MIXING = np.array([[1, 2j, 0], [0.5, -1, 1j], [1 - 1j, 0.3, 2]])
PAST_THE_NULL = norm(H) ** 2 - abs(G.conj() @ H) ** 2 / norm(G) ** 2

each_amplitude = pytest.mark.parametrize("a", [1, 1e-5])


def received(h, q):
    return cp.real(h.conj() @ q @ h)


def spent(q):
    return cp.real(cp.trace(q))


def certified(model, optimum):
    solution, sign = solve(model), 1 if model.objective.NAME == "maximize" else -1
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum, rel=1e-4, abs=0)
    assert -1e-7 <= sign * (solution.bound - optimum) / abs(optimum) <= 2e-4
    assert sign * (solution.value - optimum) <= 1e-7 * abs(optimum)
    return solution


def mvdr(a, as_quadratic_form=False):
    w, noise = cp.Variable(3, complex=True, name="w"), np.eye(3) + 100 * np.outer(G, G.conj())
    root = a * np.linalg.cholesky(noise).conj().T
    output = cp.quad_form(w, a**2 * noise) if as_quadratic_form else cp.sum_squares(root @ w)
    model = RateProblem(cp.Minimize(output), [H.conj() @ w == 1])
    return model, a**2 / (H.conj() @ inv(noise) @ H).real


def free_beam_in_an_ellipsoid(a):
    w = cp.Variable(3, complex=True, name="w")
    model = RateProblem(cp.real(a * H.conj() @ w), [cp.norm(a * MIXING @ w) <= 2 * a])
    return model, 2 * a * norm(inv(MIXING).conj().T @ H)


def free_hermitian_matrix(a):
    x, weights = cp.Variable((3, 3), hermitian=True, name="x"), MIXING + MIXING.conj().T
    model = RateProblem(spent(weights @ x), [cp.norm(x, "fro") <= a**2])
    return model, a**2 * norm(weights)


def limit_on_each_modulus(a):
    w = cp.Variable(3, complex=True, name="w")
    return RateProblem(cp.real(H.conj() @ w), [cp.abs(w) <= a]), a * abs(H).sum()


def second_order_cones(a, axis):
    w, t, gains = cp.Variable((3, 3), name="w"), cp.Variable(3, name="t"), MIXING.real
    limits = [cp.SOC(t, w, axis=axis), t <= a * GAINS]
    model = RateProblem(cp.sum(cp.multiply(gains, w)), limits)
    return model, a * GAINS @ norm(gains, axis=axis)


def exponential_cones(a):
    """Water-filling in nats, with every sub-carrier in use."""
    p, nats = power(3), cp.Variable(3, name="nats")
    cones = cp.ExpCone(nats, np.ones(3), 1 + cp.multiply(GAINS / a**2, p))
    level = (5 + np.sum(1 / GAINS)) / 3
    return RateProblem(cp.sum(nats), [cones, cp.sum(p) <= 5 * a**2]), np.log(level * GAINS).sum()


def rotated_cone(a, as_norm, most=None):
    """x·y ≥ a⁴, where x is far larger than y."""
    x, y = power(name="x"), power(name="y")
    sides = cp.hstack([2 * a**2, x - y])
    limits = [cp.norm(sides) <= x + y if as_norm else cp.SOC(x + y, sides), x <= 1e3 * a**2]
    limits += [] if most is None else [y <= most * a**2]
    return RateProblem(cp.Minimize(y), limits), 1e-3 * a**2


def unit_diagonal(a):
    q = Covariance(3, name="q")
    model = RateProblem(rate(received(a * H, q), a**2), [cp.diag(q) == 1])
    return model, np.log2(1 + abs(H).sum() ** 2)


def worst_case_by_an_eigenvalue(a):
    q, mu, h = Covariance(3, name="q"), power(name="mu"), a * H[:, None]
    corner = h.conj().T @ q @ h - a**2 - mu * (0.3 * a) ** 2
    matrix = cp.bmat([[q + mu * np.eye(3), q @ h], [h.conj().T @ q, corner]])
    model = RateProblem(cp.Minimize(spent(q)), [cp.lambda_min(matrix) >= 0])
    return model, 1 / (norm(H) - 0.3) ** 2


def spread(a, objective, optimum):
    """Seven of nine parts must go one way, and the best spreads the rest evenly."""
    q, h = cp.Variable((3, 3), PSD=True, name="q"), GAINS / norm(GAINS)
    return RateProblem(objective(q), [cp.trace(q) <= 9 * a**2, h @ q @ h >= 7 * a**2]), optimum


def matrix_norm(a, kind, dual):
    w = cp.Variable((3, 3), complex=True, name="w")
    return RateProblem(spent(a * MIXING @ w), [cp.norm(w, kind) <= 2]), 2 * a * norm(MIXING, dual)


MODELS = {
    "MVDR by sum_squares": mvdr,
    "MVDR by quad_form": partial(mvdr, as_quadratic_form=True),
    "a free beam": free_beam_in_an_ellipsoid,
    "a free matrix": free_hermitian_matrix,
    "moduli": limit_on_each_modulus,
    "SOC by columns": partial(second_order_cones, axis=0),
    "SOC by rows": partial(second_order_cones, axis=1),
    "ExpCone": exponential_cones,
    "rotated, as a norm": partial(rotated_cone, as_norm=True),
    "rotated, as an SOC": partial(rotated_cone, as_norm=False),
    "unit diagonal": unit_diagonal,
    "lambda_min as a limit": worst_case_by_an_eigenvalue,
    "lambda_min": lambda a: spread(a, cp.lambda_min, a**2),
    "tr_inv": lambda a: spread(a, lambda q: cp.Minimize(cp.tr_inv(q)), (2 + 1 / 7) / a**2),
    "spectral norm": partial(matrix_norm, kind=2, dual="nuc"),
    "nuclear norm": partial(matrix_norm, kind="nuc", dual=2),
}


@each_amplitude
@pytest.mark.parametrize("name", MODELS)
def test_a_convex_model_has_its_closed_form(name, a):
    certified(*MODELS[name](a))


@each_amplitude
@pytest.mark.parametrize("as_norm", [True, False])
def test_the_long_side_of_a_rotated_cone_does_not_hide_the_short_one(as_norm, a):
    model, least = rotated_cone(a, as_norm)
    assert model.score({"x": 1e3 * a**2, "y": 1.0001 * least}).feasible
    assert not model.score({"x": 1e3 * a**2, "y": 0.9999 * least}).feasible
    with pytest.raises(InfeasibleError):
        solve(rotated_cone(a, as_norm, most=0.5e-3)[0])


NULLS = {
    "equality": lambda q, g: q @ g == 0,
    "norm": lambda q, g: cp.norm(q @ g) <= 0,
    "sum_squares": lambda q, g: cp.sum_squares(q @ g) <= 0,
    "power": lambda q, g: received(g, q) <= 0,
}


@each_amplitude
@pytest.mark.parametrize("name", NULLS)
def test_zero_forcing_sends_along_what_the_null_leaves(name, a):
    q = Covariance(3, name="q")
    null = NULLS[name](q, a * G)
    model = RateProblem(rate(received(a * H, q), a**2), [null, spent(q) <= 2])
    found = certified(model, np.log2(1 + 2 * PAST_THE_NULL)).powers["q"]
    assert norm(found @ G) <= 1e-8 * norm(found)
    assert not model.score({q: np.outer(H, H.conj()) / norm(H) ** 2}).feasible


@each_amplitude
def test_no_floor_is_met_inside_a_null(a):
    q = Covariance(3, name="q")
    limits = [q @ (a * G) == 0, received(2j * a * G, q) >= a**2, spent(q) <= 2]
    with pytest.raises(InfeasibleError):
        solve(RateProblem(cp.Minimize(spent(q)), limits))


@each_amplitude
def test_prices_are_the_slopes_of_the_optimum(a):
    def optimum(budget, leak):
        """The beam has the allowed part along G, and the rest across it."""
        along = leak / a**2 / norm(G) ** 2
        gain = np.sqrt(along * (norm(H) ** 2 - PAST_THE_NULL))
        return np.log2(1 + (gain + np.sqrt((budget - along) * PAST_THE_NULL)) ** 2)

    q, leak, step = Covariance(3, name="q"), 0.1 * a**2, 1e-6
    limits = {"budget": spent(q) <= 2, "leak": received(a * G, q) <= leak}
    limits["slack"] = cp.real(q[0, 0] + q[1, 1]) <= 3
    best = optimum(2, leak)
    prices = certified(RateProblem(rate(received(a * H, q), a**2), limits), best).prices
    assert prices["budget"] == pytest.approx((optimum(2 + step, leak) - best) / step, rel=2e-3)
    slope = (optimum(2, leak * (1 + step)) - best) / (step * leak)
    assert prices["leak"] == pytest.approx(slope, rel=2e-3)
    assert prices["slack"] == pytest.approx(0, abs=1e-5)


@each_amplitude
def test_a_floors_price_in_a_minimum_is_what_lowering_it_saves(a):
    q = Covariance(3, name="q")
    model = RateProblem(cp.Minimize(spent(q)), {"floor": received(a * H, q) >= a**2})
    price = certified(model, 1 / norm(H) ** 2).prices["floor"]
    assert price == pytest.approx(1 / norm(a * H) ** 2, rel=1e-3)


@each_amplitude
def test_a_complex_equality_has_a_complex_price_which_is_saved(a, tmp_path):
    """The least ‖w‖² with A w = b is bᴴ (A Aᴴ)⁻¹ b."""
    w, rows, wanted = cp.Variable(3, complex=True, name="w"), a * MIXING[:2], np.array([1j, 2 - 1j])
    slope = inv(rows @ rows.conj().T) @ (a * wanted)
    model = RateProblem(cp.Minimize(cp.sum_squares(w)), {"gains": rows @ w == a * wanted})
    solution = certified(model, np.vdot(a * wanted, slope).real)
    assert solution.prices["gains"] == pytest.approx(-2 * slope, rel=1e-3)
    assert "in modulus" in str(solution)
    io.save_solution(solution, tmp_path / "beam.json")
    loaded = io.load_solution(tmp_path / "beam.json")
    np.testing.assert_array_equal(loaded.prices["gains"], solution.prices["gains"])


def test_a_complex_beam_is_saved_and_loaded(tmp_path):
    model, _ = mvdr(1e-5)
    solution = solve(model)
    io.save_solution(solution, tmp_path / "beam.json")
    loaded = io.load_solution(tmp_path / "beam.json")
    assert abs(solution.powers["w"].imag).max() > 0.01
    np.testing.assert_array_equal(loaded.powers["w"], solution.powers["w"])
    assert model.score(loaded).feasible


class PanicException(BaseException):
    """What a panic in Clarabel's Rust becomes."""


def break_clarabel(monkeypatch, error):
    calls = []

    def broken(*arguments):
        calls.append(arguments)
        raise error

    monkeypatch.setattr(clarabel, "DefaultSolver", broken)
    return calls


def test_another_solver_takes_over_from_one_that_panics(monkeypatch):
    calls = break_clarabel(monkeypatch, PanicException("Eigval error"))
    assert certified(*limit_on_each_modulus(1e-5)).fallbacks
    assert calls


def test_a_panic_with_no_fallback_is_a_solver_error(monkeypatch):
    break_clarabel(monkeypatch, PanicException("Eigval error"))
    with pytest.raises(SolverError, match="Eigval error"):
        limit_on_each_modulus(1)[0].solve("CLARABEL", fallback=False)


def test_an_interrupt_is_not_taken_for_a_panic(monkeypatch):
    break_clarabel(monkeypatch, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        solve(limit_on_each_modulus(1)[0])


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_huber_loss_alone_limits_its_variables(unit):
    """The centre of -9, -0.5, 0.5 and 9 is zero. Two lie within the knee, and two beyond."""
    x = cp.Variable()
    loss = cp.sum(cp.huber(x - unit * (3 + np.array([-9, -0.5, 0.5, 9])), unit))
    solution = solve(RateProblem(cp.Minimize(loss)))
    assert solution.status == "optimal"
    assert solution.bound <= 34.5 * unit**2 <= solution.value * (1 + 1e-12)


def test_the_log_says_that_the_conic_solver_failed(monkeypatch, capsys):
    def fail(*arguments):
        raise SolverError("it failed")

    monkeypatch.setattr("cvxsec.solving.backend.call", fail)
    p = cp.Variable(2, nonneg=True)
    solution = solve(RateProblem(cp.sum(rate(p, 1)), [cp.sum(p) <= 2]), verbose=True)
    assert "That left a gap: CLARABEL last said 'solver_error'" in capsys.readouterr().out
    assert (solution.status, solution.value) == ("optimal", pytest.approx(2, rel=1e-4))
