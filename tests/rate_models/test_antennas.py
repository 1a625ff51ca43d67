"""Covariances, against maximum-ratio transmission and water-filling."""

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import Covariance, InputError, RateProblem, Share, beam, mimo_rate, rate, solve
from tests.rate_models.judging import GAINS, assert_certified, peak_of, power

rng = np.random.default_rng(0)
H, K = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((2, 3), (2, 2)))
h = H[0]
STRENGTH = np.sum(abs(h) ** 2)


def received(h, q):
    return cp.real(h @ q @ h.conj())


def spent(q):
    return cp.real(cp.trace(q))


def water_filling(channel, budget):
    floors = np.linalg.svd(channel, compute_uv=False) ** -2
    level = min((budget + floors[:used].sum()) / used for used in range(1, floors.size + 1))
    return np.log2(level / floors).clip(0).sum()


@pytest.mark.parametrize(
    ("limits", "along_h"),
    [
        (lambda q: [q >> 0, spent(q) <= 2], 2),
        (lambda q: [0 << q, cp.trace(q) == 2], 2),
        (lambda q: [q >> 0.1 * np.eye(3), spent(q) <= 2], 1.8),
        (lambda q: [q >> 0, q << 2 * np.eye(3)], 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*SCS took over")  # Under the floor, rounding needs mending.
def test_cvxpys_hermitian_variables_and_matrix_inequalities(limits, along_h):
    q = cp.Variable((3, 3), hermitian=True)
    model = RateProblem(rate(received(h, q), 1), limits(q))
    assert_certified(model, np.log2(1 + along_h * STRENGTH))
    assert np.linalg.eigvalsh(q.value)[0] >= -1e-14


def test_a_real_semidefinite_variable():
    q = cp.Variable((3, 3), PSD=True)
    model = RateProblem(rate(GAINS @ q @ GAINS, 1), [cp.trace(q) <= 2])
    assert_certified(model, np.log2(1 + 2 * GAINS @ GAINS))


def test_a_limit_on_each_antenna_gives_equal_gains():
    q = Covariance(3)
    model = RateProblem(rate(received(1e-5 * h, q), 1e-12), [cp.real(cp.diag(q)) <= 0.1])
    assert_certified(model, np.log2(1 + 10 * abs(h).sum() ** 2))


def test_one_antenna_is_a_power_and_needs_no_semidefinite_cone():
    signal, jam = Covariance(1), Covariance(1)
    one = np.array([1j])
    secrecy = rate(received(2 * one, signal), 1) - rate(spent(signal), 1, 9 * spent(jam))
    best = peak_of(lambda p: np.log2((1 + 4 * p) / (1 + p / (19 - 9 * p))), 0, 2)
    model = RateProblem(secrecy, [spent(signal + jam) <= 2])
    assert_certified(model, best)
    assert signal.value.shape == (1, 1)


@pytest.mark.parametrize("unwanted", [(K @ K.conj().T + np.eye(2),), (1, K @ K.conj().T)])
def test_coloured_noise_is_water_filled_after_whitening(unwanted):
    q = Covariance(3)
    heard = mimo_rate(H @ q @ H.conj().T, *unwanted)
    whitened = np.linalg.solve(np.linalg.cholesky(K @ K.conj().T + np.eye(2)), H)
    model = RateProblem(heard, [spent(q) <= 2])
    solution = assert_certified(model, water_filling(whitened, 2))
    assert heard.value == pytest.approx(solution.value)
    in_watts = model.surrogate(at=solution).in_watts()
    assert in_watts.solve("CLARABEL") == pytest.approx(solution.value, rel=1e-4)


def test_powers_in_the_signal_and_the_interference_of_matrix_rates():
    p, j = power(), power(name="j")
    strong, weak, eye = H @ H.conj().T, K @ K.conj().T, np.eye(2)

    def secrecy(x):
        heard = np.linalg.slogdet(eye + x * strong)[1]
        leaked = np.linalg.slogdet(eye + x * weak @ np.linalg.inv(eye + (9 - x) * strong))[1]
        return (heard - leaked) / np.log(2)

    model = RateProblem(mimo_rate(p * strong, 1) - mimo_rate(p * weak, 1, j * strong), [p + j <= 9])
    assert model.solve().value == pytest.approx(peak_of(secrecy, 0, 9), rel=1e-5)


@pytest.mark.parametrize("in_energies", [False, True])
def test_a_matrix_rate_under_a_share(in_energies):
    q, a = Covariance(3), Share()
    signal, energy = H @ q @ H.conj().T, spent(q) if in_energies else a * spent(q)
    model = RateProblem(a * mimo_rate(signal / a if in_energies else signal, 1), [energy <= 1 - a])
    assert_certified(model, peak_of(lambda x: x * water_filling(H, (1 - x) / x), 0.01, 0.99))


def test_a_beam_charges_a_user_who_then_sends():
    q, a, p = Covariance(3, name="q"), Share(), power()
    model = RateProblem(a * rate(p, 1), [a * p <= (1 - a) * received(h, q), spent(q) <= 2])
    best = peak_of(lambda x: x * np.log2(1 + 2 * STRENGTH * (1 - x) / x), 0.01, 1)
    assert_certified(model, best)
    weights, residual = beam(q)
    assert residual < 1e-3
    assert abs(h @ weights) ** 2 == pytest.approx(2 * STRENGTH, rel=1e-3)


def test_bits_per_joule_with_a_covariance():
    q = Covariance(3)
    model = RateProblem(mimo_rate(H @ q @ H.conj().T, 1) / (spent(q) + 1), [spent(q) <= 3])
    assert_certified(model, peak_of(lambda p: water_filling(H, p) / (p + 1), 0, 3))


def test_ecos_is_refused():
    q = Covariance(3)
    model = RateProblem(rate(received(h, q), 1), [spent(q) <= 2])
    for method in ("mm", "optimal"):
        with pytest.raises(InputError, match="ECOS"):
            solve(model, method, solver="ECOS")


def test_a_beam_and_what_it_leaves_out():
    first, second = np.linalg.qr(H.T)[0].T
    weights, residual = beam(3 * np.outer(first, first.conj()) + np.outer(second, second.conj()))
    np.testing.assert_allclose(np.outer(weights, weights.conj()), 3 * np.outer(first, first.conj()))
    assert residual == pytest.approx(0.25)
    assert beam(np.zeros((2, 2))).residual == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (Covariance(2), "no value yet"),
        (h, "square matrix"),
        ([[1, 2], [3]], "square matrix"),
        (K, "Hermitian"),
        (np.diag([1, -1]), "semidefinite"),
    ],
)
def test_a_beam_needs_a_covariance(given, message):
    with pytest.raises(InputError, match=message):
        beam(given)


@pytest.mark.parametrize("watt", [1, 1e-10])
def test_a_beam_with_a_null_shares_a_budget_with_interfering_links(watt):
    """Under the null, a watt of beam gains what is left of h after its part along g."""
    rng = np.random.default_rng(1)
    h, g = np.sqrt(watt) * (rng.normal(size=(2, 3)) + 1j * rng.normal(size=(2, 3)))
    q, p = cvxsec.Covariance(3), cp.Variable(2, nonneg=True)
    links = cp.sum(cvxsec.rate(cp.multiply([9 * watt, 5 * watt], p), watt, 3 * watt * p[::-1]))
    beam = cvxsec.rate(cp.real(h @ q @ h.conj()), watt)
    limits = [cp.real(cp.trace(q)) + cp.sum(p) <= 2, q @ g.conj() == 0]
    solution = cvxsec.solve(cvxsec.RateProblem(links + beam, limits))
    gain = (np.vdot(h, h) - abs(np.vdot(g, h)) ** 2 / np.vdot(g, g)).real / watt
    x, y = np.meshgrid(*[np.linspace(0, 2, 801)] * 2)
    rates = (1 + 9 * x / (1 + 3 * y)) * (1 + 5 * y / (1 + 3 * x)) * (1 + gain * (2 - x - y))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(np.log2(rates[x + y <= 2].max()), rel=1e-4)


@pytest.mark.parametrize("watt", [1, 1e-10])
@pytest.mark.parametrize("turn", [1j, -1j, -1])
@pytest.mark.parametrize("kind", ["ratio", "price"])
def test_a_beam_beside_links_is_worth_a_power_with_its_whole_gain(kind, turn, watt):
    """The price is all that limits the beam, and the channel's signs must not matter."""
    h = np.sqrt(watt) * np.array([1, turn])
    q, power, p = cvxsec.Covariance(2), cp.Variable(nonneg=True), cp.Variable(2, nonneg=True)
    links = cp.sum(cvxsec.rate(cp.multiply([9 * watt, 5 * watt], p), watt, 2 * watt * p[::-1]))

    def solved(received, spent):
        rates, spent = links + cvxsec.rate(received, watt), spent + cp.sum(p)
        if kind == "price":
            return cvxsec.solve(cvxsec.RateProblem(rates - spent))
        return cvxsec.solve(cvxsec.RateProblem(rates / (spent + 1), [spent <= 2]))

    beam = solved(cp.real(h @ q @ h.conj()), cp.real(cp.trace(q)))
    assert beam.status == "optimal"
    assert beam.value == pytest.approx(solved(2 * watt * power, power).value, rel=2e-4)


def test_a_null_has_no_price():
    q, h, g = cvxsec.Covariance(2), np.array([1, 1j]), np.array([1, 0.3 + 0.2j])
    limits = {"budget": cp.real(cp.trace(q)) <= 1, "null": cp.real(g @ q @ g.conj()) <= 0}
    solution = cvxsec.solve(cvxsec.RateProblem(cp.real(h @ q @ h.conj()), limits))
    assert list(solution.prices) == ["budget"]
