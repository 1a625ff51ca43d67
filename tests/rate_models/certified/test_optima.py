"""Models whose optimum is known in another way, and which the bound must bracket."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import RateProblem, Scenario, Share, rate
from cvxsec.rate_models.conic.levels import bound_on_slack
from cvxsec.rate_models.goal import Goal
from cvxsec.solving.solvers import Solvers
from tests.rate_models.certified.models import assert_brackets, links
from tests.rate_models.judging import peak_of


def test_the_example_of_the_mapel_paper():
    gains = [
        [0.431, 0.0002, 0.0129, 0.0011],
        [0.0002, 0.3018, 0.0005, 0.0031],
        [0.2605, 0.0008, 0.4266, 0.0099],
        [0.0039, 0.0054, 0.1007, 0.0634],
    ]
    _, rates, limits = links(gains, 1e-3 * np.array([0.7, 0.8, 0.9, 1]), 1e-7)
    model = RateProblem(np.array([1, 1, 2, 2]) / 6 @ rates, limits)
    assert cvxsec.solve(model).value == pytest.approx(4.65599, rel=1e-4)
    assert cvxsec.solve(model, gap=1e-7).value == pytest.approx(4.65599, abs=5e-6)


@pytest.mark.parametrize(
    ("build", "optimum"),
    [
        (
            lambda p: (cp.sum(rate(p, 1e-3) - p / np.log(2)), []),
            3 * (np.log2(1e3) - 0.999 / np.log(2)),
        ),
        (lambda p: (cp.sum(rate(p, 1e-9)), [cp.norm(p) <= 3**0.5 * 1e-9]), 3),
        (lambda p: (cp.Minimize(cp.sum(p)), [rate(p, 1e-13) >= 2]), 9e-13),
        (lambda p: (cp.sum(cp.sqrt(rate(cp.multiply([0, 1, 1], p), 1))), [cp.sum(p) <= 2]), 2),
        (lambda p: (-cp.sum(cp.power(2 * p, 1.5)), [p <= 2]), 0),
        (lambda p: (cp.Minimize(p[0]), [rate(p[0] + p[1], 1) >= 1, p <= 2]), 0),
    ],
)
def test_a_convex_model_needs_no_peak_and_no_search(p, build, optimum, monkeypatch):
    monkeypatch.setattr("cvxsec.rate_models.boxes.blocks.search", None)
    assert_brackets(cvxsec.solve(RateProblem(*build(p))), optimum)


def test_a_covariance_that_only_a_matrix_limits():
    q, h = cvxsec.Covariance(2), np.array([1, 2j])
    model = RateProblem(rate(cp.real(h.conj() @ q @ h), 1), [q << 3 * np.eye(2)])
    assert_brackets(cvxsec.solve(model), 4)


def test_a_maximum_over_many_blocks_is_tried_branch_by_branch():
    problem = Scenario(subcarriers=12).draw()
    paper = cvxsec.declare(problem, 0.8)
    whole = paper.replace(objective=0.8 * cp.pos(cp.sum(paper.heard - paper.leaked)))
    assert_brackets(cvxsec.solve(whole), cvxsec.solve(problem, alpha2=0.8).rate)


def test_a_floor_written_with_a_variable_is_as_good_as_a_minimum():
    _, rates, limits = links([[1, 0.4, 0.2], [0.3, 2, 0.5], [0.1, 0.6, 1]], 1, 0.01)
    floor = cp.Variable()
    by_atom = cvxsec.solve(RateProblem(cp.min(rates), limits), gap=1e-8)
    assert_brackets(cvxsec.solve(RateProblem(floor, [rates >= floor, *limits])), by_atom.value)


def test_proportional_fairness_against_a_grid():
    gains = np.array([[1, 0.8], [0.6, 2]])
    _, rates, limits = links(gains, 1, 0.01)
    grid = np.array(list(itertools.product(np.geomspace(0.01, 1, 400), repeat=2)))
    wanted = grid * np.diag(gains)
    best = np.log(np.log2(1 + wanted / (0.01 + grid @ gains.T - wanted))).sum(axis=1).max()
    solution = cvxsec.solve(RateProblem(cp.sum(cp.log(rates)), limits))
    assert solution.status == "optimal"
    assert best <= solution.bound <= best + 2e-4


def test_energies_with_no_peak():
    share, energy = Share(2), cp.Variable(2, nonneg=True)
    heard, leaked = (rate(cp.multiply(g, energy) / share, 1) for g in ([8, 3], [1, 2]))
    model = RateProblem(share @ cp.pos(heard - leaked), [cp.sum(share) <= 1, energy <= [1, 0]])
    assert_brackets(cvxsec.solve(model), np.log2(9 / 2))


def test_a_cost_does_not_vanish_with_its_share():
    share, energy = Share(), cp.Variable(nonneg=True)
    objective = rate(energy, 1) - share * cp.abs(energy / share) / 4 - share
    best = 4 / np.log(2) - 1
    solution = cvxsec.solve(RateProblem(objective, [energy <= 9]))
    assert_brackets(solution, np.log2(1 + best) - best / 4)


def test_no_secrecy_is_an_optimum_of_zero():
    p, jam = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    secrecy = rate(p, 1, jam) - rate(3 * p, 1, 2 * jam)
    solution = cvxsec.solve(RateProblem(secrecy, [p + jam <= 10]))
    assert (solution.status, solution.value) == ("optimal", 0)
    assert 0 <= solution.bound < 1e-11


@pytest.mark.parametrize("count", [12, 70])
def test_the_least_of_many_rates_needs_no_search(count):
    """Its optimum is one over the Perron root of the scaled interference and noise."""
    gains = np.random.default_rng(1).exponential(size=(count, count)) * (0.1 + 0.9 * np.eye(count))
    p, rates, _ = links(gains, 1, 1e-3)
    coupling = (gains + 1e-3) / np.diag(gains)[:, None] - np.eye(count)
    optimum = np.log2(1 + 1 / np.linalg.eigvals(coupling).real.max())
    assert_brackets(cvxsec.solve(RateProblem(cp.min(rates), [cp.sum(p) <= 1])), optimum)


def test_a_level_that_can_be_reached_is_not_ruled_out():
    p, rates, limits = links([[1, 0.4], [0.4, 1]], 1, 0.1)
    model, best = RateProblem(cp.min(rates), limits)._read(), np.log2(3)
    point = np.full(p.size, 0.5)
    below, above = (
        bound_on_slack(model.simplified.form, level, point, Goal(), Solvers("CLARABEL", False))
        for level in (best * (1 - 1e-7), best * (1 + 1e-5))
    )
    assert below > 0 > above


@pytest.mark.parametrize("decibels", [0, 40, 80])
def test_a_null_keeps_all_the_power(decibels):
    rng = np.random.default_rng(0)
    h, g = 1e-5 * (rng.normal(size=(2, 4)) + 1j * rng.normal(size=(2, 4)))
    q, noise = cvxsec.Covariance(4), 1e-10 / 10 ** (decibels / 10)
    limits = [cp.real(cp.trace(q)) <= 1, cp.real(g.conj() @ q @ g) <= 0]
    solution = cvxsec.solve(RateProblem(rate(cp.real(h.conj() @ q @ h), noise), limits))
    beside = np.linalg.norm(h) ** 2 - abs(g.conj() @ h) ** 2 / np.linalg.norm(g) ** 2
    assert solution.value == pytest.approx(np.log2(1 + beside / noise), rel=1e-5)
    assert solution.status == "optimal"


def test_all_that_is_received_less_the_signal_is_an_interference(p):
    gains = np.random.default_rng(0).exponential(size=(3, 3))
    signal = cp.multiply(np.diag(gains) / 3, p)
    by_difference = RateProblem(cp.sum(rate(signal, 0.1, gains @ p / 3 - signal)), [p <= 1])
    _, rates, limits = links(gains / 3, 1, 0.1)
    optimum = cvxsec.solve(RateProblem(cp.sum(rates), limits), gap=1e-9).value
    assert_brackets(cvxsec.solve(by_difference), optimum)


@pytest.mark.parametrize("watt", [1, 1e-9])
@pytest.mark.parametrize("least", [0.1, 0.7])
def test_a_floor_on_an_energy_whose_phase_can_be_short(watt, least):
    """One link takes all the power, so the floor is slack and the share alone is left to find."""
    s, p = Share(), cp.Variable(2, nonneg=True)
    rates = s * rate(10 * p[0], s * watt, 5 * p[1]) + s * rate(10 * p[1], s * watt, 5 * p[0])
    model = RateProblem(rates - 4 * s, [cp.sum(p) <= watt, p[0] >= least * watt])
    optimum = peak_of(lambda s: s * np.log2(1 + 10 / s) - 4 * s, 1e-3, 1)
    assert_brackets(cvxsec.solve(model, time_limit=10), optimum)


def test_a_price_limits_powers_that_have_no_peak():
    p = cp.Variable(2, nonneg=True)
    objective = rate(9 * p[0], 1, p[1]) - rate(p[0], 1, 9 * p[1]) - cp.sum(p)
    x, y = np.meshgrid(np.linspace(0, 2, 1001), np.linspace(0, 2, 1001))
    best = (np.log2((1 + 9 * x / (1 + y)) / (1 + x / (1 + 9 * y))) - x - y).max()
    solution = cvxsec.solve(RateProblem(objective))
    assert solution.status == "optimal"
    assert best <= solution.bound <= best * (1 + 2e-4)


@pytest.mark.parametrize("watt", [1, 1e-9])
@pytest.mark.parametrize("kind", ["convex", "one rate", "sum rate", "least rate", "choices"])
def test_floors_that_pass_their_budget_by_a_hair_make_no_first_point_optimal(kind, watt):
    """No point is feasible exactly, and so any number is a bound. The evaluator accepts many."""
    p, idle = cp.Variable(2, nonneg=True), cp.Variable(3, nonneg=True)
    received = cp.multiply([5, 0.1], p)
    apart, together = rate(received, watt), rate(received, watt, p[::-1])
    objective = {
        "convex": cp.sum(apart),
        "one rate": rate(cp.sum(received), watt, p[1]),
        "sum rate": cp.sum(together),
        "least rate": cp.min(together),
        "choices": cp.Variable(2, boolean=True) @ apart,
    }[kind]
    budgets = [cp.sum(p) <= watt, cp.sum(idle) <= watt]
    optimum = cvxsec.solve(RateProblem(objective, budgets)).value
    model = RateProblem(objective, [*budgets, idle >= watt * (1 + 1e-11) / 3])
    if kind == "choices":
        with pytest.warns(cvxsec.ModelWarning, match="only to within their tolerance"):
            solution = cvxsec.solve(model)
        assert solution.bound is None
    else:
        solution = cvxsec.solve(model)
        assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum, rel=2e-4)
