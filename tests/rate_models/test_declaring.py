"""The ways to write a model, in any units, and the paper's model as one to edit."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InputError, ModelWarning, RateProblem, Scenario, Share, declare, rate, solve
from tests.rate_models.judging import GAINS, assert_certified, peak_of, power


def test_a_minimum_has_its_own_sign_and_a_bound_below():
    p = power(3)
    model = RateProblem(
        cp.Minimize(cp.sum(p)), [[rate(cp.multiply(GAINS, p), 1) >= 2], ([p <= 9],)]
    )
    solution = assert_certified(model, np.sum(3 / GAINS), sense=-1)
    assert solution.rate == solution.value == pytest.approx(p.value.sum())


def test_each_solve_uses_the_parameters_values():
    gain, noise, peak, price = (cp.Parameter(nonneg=True) for _ in range(4))
    exponent, weight, share = cp.Parameter(), cp.Parameter(), Share()
    p = cp.Variable(bounds=[0, peak], name="p")
    net = weight * rate(gain * p, noise) - price * cp.power(p, exponent)
    model = RateProblem(share * net, [share <= 0.5])
    with pytest.raises(InputError, match="has no value"):
        model.solve()
    for values in ((4, 2, 0.1, 1, 2, 1), (9, 0.5, 5, 0.3, 3, 2)):
        gain.value, noise.value, peak.value, price.value, exponent.value, weight.value = values
        g, n, most, c, e, w = values
        best = peak_of(lambda x: w * np.log2(1 + g * x / n) - c * x**e, 0, most)  # noqa: B023
        assert_certified(model, best / 2)
    noise.value = 0
    with pytest.raises(InputError, match="must be a positive constant"):
        model.solve()


@pytest.mark.parametrize("axis", [0, 1])
def test_a_maximum_along_an_axis_on_either_side(axis):
    p, gains = power(2), np.array([[1.0, 6], [4, 2], [3, 3]])
    rates = rate(cp.multiply(gains, p), 1)
    best = cp.max(rates if axis == 0 else rates.T, axis=axis)
    gained = peak_of(lambda x: np.log2((1 + 4 * x) * (7 - 6 * x)), 0, 1)
    assert_certified(RateProblem(cp.sum(best), [cp.sum(p) <= 1]), gained)
    assert_certified(RateProblem(cp.sum(p), [best <= 2]), 3 / 4 + 3 / 6)
    assert_certified(RateProblem(cp.Minimize(cp.sum(p)), [best >= 2, p <= 9]), 3 / 4 + 3 / 6, -1)


@pytest.mark.parametrize(
    "shapes", [((3, 1), (3,), ()), ((3,), (), (3, 1)), ((), (1, 3), (3, 1))], ids=str
)
def test_a_column_against_a_row_is_warned_of(shapes):
    with pytest.warns(ModelWarning, match="into 9 rates"):
        rate(power(shapes[0]), np.ones(shapes[1]), np.ones(shapes[2]))


@pytest.mark.filterwarnings("error")
def test_one_side_may_stretch():
    assert rate(power((2, 3)), np.ones(3), np.ones((2, 1))).shape == (2, 3)


IN_UNITS = {
    "huber": lambda p, u: -cp.sum(cp.huber(p, 0.3 * u)) / u**2,
    "huber with a far knee": lambda p, u: -cp.sum(cp.huber(p, 1e4 * u)) / u**2,
    "log_det": lambda p, u: cp.log_det(cp.diag(cp.multiply([1 / u, 1, u], p))) - 3 * np.log(u),
    "geo_mean": lambda p, u: cp.geo_mean(cp.multiply([1 / u, 1, u], p)) / u,
    "rel_entr": lambda p, u: -cp.sum(cp.rel_entr(p, u * GAINS)) / u,
    "inv_pos": lambda p, u: -0.1 * u * cp.sum(cp.inv_pos(p)),
    "pnorm": lambda p, u: -cp.pnorm(p, 32) / u,
    "quad_form": lambda p, u: -cp.quad_form(p, u * np.diag(GAINS)) / u**3,
    "tr_inv": lambda p, u: -0.1 * u * cp.tr_inv(cp.diag(p)),
    "matrix_frac": lambda p, u: -0.01 * cp.matrix_frac(u * GAINS, cp.diag(p)) / u,
}


@pytest.mark.filterwarnings("ignore:.*approximated")
@pytest.mark.parametrize("name", IN_UNITS)
def test_no_answer_depends_on_the_unit(name):
    p = power(3)
    plain = cp.sum(cp.log1p(cp.multiply(GAINS, p))) / np.log(2) + IN_UNITS[name](p, 1)
    best = cp.Problem(cp.Maximize(plain), [cp.sum(p) <= 1]).solve("CLARABEL")
    for unit in (1e-13, 1e9):
        objective = cp.sum(rate(cp.multiply(GAINS, p), unit)) + IN_UNITS[name](p, unit)
        solution = solve(RateProblem(objective, [cp.sum(p) <= unit]), gap=1e-5)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_band_in_hertz(seed):
    gains = 10 ** np.random.default_rng(seed).uniform(-13, -9, 4)
    band, p = power(4, "band"), power(4)
    nats = cp.sum(-cp.rel_entr(band, band + cp.multiply(gains, p) / 4e-21))
    model = RateProblem(nats, [cp.sum(band) <= 20e6, cp.sum(p) <= 10])
    assert_certified(model, 20e6 * np.log1p(10 * gains.max() / (4e-21 * 20e6)))


def test_floors_by_inv_pos_in_watts():
    p, noises = power(2), np.array([1e-13, 1e-11])
    model = RateProblem(cp.Minimize(cp.sum(p)), [noises @ cp.inv_pos(p) <= 1])
    assert_certified(model, np.sqrt(noises).sum() ** 2, sense=-1)


PROBLEM = Scenario(receiver="II", subcarriers=4, noise="-60 dBm").draw()


@pytest.mark.parametrize("alpha2", [None, 0.7])
def test_the_declaration_scores_the_papers_solutions(alpha2):
    paper = declare(PROBLEM, alpha2)
    for method in ("optimal", "heuristic"):
        solution = solve(PROBLEM, method, alpha2)
        for point in (solution, solution.allocation):
            assert paper.score(point).feasible
            assert paper.score(point).value == pytest.approx(solution.rate, rel=1e-12)


def test_a_score_names_what_is_broken():
    paper, solution = declare(PROBLEM), solve(PROBLEM)
    masked = paper.replace(constraints={"mask": paper.p_it <= 1e-3}, harvested=paper.harvested / 2)
    assert set(masked.score(solution).broken) == {"mask", "jammer_energy"}
    assert (
        masked.replace(constraints={"mask": None, "jammer_energy": None}).score(solution).feasible
    )
    assert paper.score(solution).feasible


def test_a_replaced_piece_reaches_what_follows_from_it():
    paper = declare(PROBLEM)
    weaker = paper.replace(charging=paper.charging / 2)
    best = solve(PROBLEM.replace(efficiency=0.25))
    assert solve(weaker).value == pytest.approx(best.rate, rel=1e-4)
    unheard = weaker.replace(leaked=0 * paper.leaked)
    heard = np.log2(1 + PROBLEM.channels.gains["h_d"] * best.p_it / PROBLEM.noise_d)
    assert unheard.score(best).value == pytest.approx(best.alpha2 * heard.sum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda paper: paper.replace(leak=1), "leaked"),
        (lambda paper: paper.replace(leaked=cp.sum(paper.leaked)), r"shape \(4,\)"),
        (lambda paper: paper.replace(constraints=[paper.p_j <= 1]), "name each one"),
        (lambda paper: paper.replace(constraints={"jamer_peak": None}), "jammer_peak"),
        (lambda paper: paper.leak([1, 1], [1, 1]), "2 gains, for 4"),
        (lambda paper: paper.score({"p_it": 0}), "no value for p_j, p_pt"),
        (lambda paper: paper.score({"p_it": [1, 2]}), r"shape \(4,\)"),
        (lambda paper: paper.score(solve(PROBLEM, alpha2=0.6)), "fixes it at 0.5"),
        (lambda paper: paper.score(solve(declare(PROBLEM))), "fixes it at 0.5"),
    ],
)
def test_a_wrong_edit_or_point_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(declare(PROBLEM, 0.5))
