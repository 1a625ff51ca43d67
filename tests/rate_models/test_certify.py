"""``cvxsec.solve(model)``: its bound, its options, its prices and what it says when it has none."""

import _thread
import itertools
import signal
import threading
import warnings

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import InfeasibleError, InputError, ModelWarning, RateProblem, Scenario, Share, rate
from cvxsec.rate_models import log
from cvxsec.rate_models.conic.levels import bound_on_slack
from cvxsec.rate_models.goal import Goal
from cvxsec.solving.solvers import Solvers
from cvxsec.studies import sweep
from tests.cases import CASES, assert_sound, each_case
from tests.draws import awkward_problem

GAPPED = next(case for case in CASES if case.name == "duality-gap-3-type-I")


def links(gains, peak, noise):
    gains = np.asarray(gains)
    p = cp.Variable(len(gains), nonneg=True, name="p")
    direct = np.diag(np.diag(gains))
    return p, rate(direct @ p, noise, (gains - direct) @ p), [p <= peak]


def hard_model():
    """Twenty-four weakly coupled links, which no search closes in seconds."""
    gains = np.random.default_rng(0).exponential(size=(24, 24)) * np.where(np.eye(24), 1, 0.03)
    _, rates, limits = links(gains, 1, 1e-2)
    return RateProblem(cp.sum(rates), limits)


def assert_brackets(solution, optimum, gap=1e-4):
    assert solution.status == "optimal"
    low, high = sorted([solution.value, solution.bound])
    assert low - 1e-8 * abs(optimum) <= optimum <= high + 1e-8 * abs(optimum)
    assert high - low <= (gap * max(abs(low), abs(high)) if optimum else 1e-10)


@pytest.fixture
def p():
    return cp.Variable(3, nonneg=True, name="p")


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


@each_case()
def test_the_papers_problem_as_printed_agrees_with_its_own_solver(case):
    paper = cvxsec.declare(case.problem, case.alpha2)
    printed = paper.replace(objective=paper.alpha2 * cp.sum(paper.heard - paper.leaked))
    ours, theirs = cvxsec.solve(printed), cvxsec.solve(case.problem, alpha2=case.alpha2)
    assert_brackets(ours, theirs.rate)
    assert ours.value <= theirs.upper_bound * (1 + 1e-9)
    assert ours.bound >= case.achieved


@pytest.mark.parametrize("seed", range(24))
def test_the_two_dual_methods_check_each_other_on_awkward_problems(seed):
    problem, alpha2 = awkward_problem(seed)
    theirs = cvxsec.solve(problem, alpha2=alpha2, max_nodes=200)
    ours = cvxsec.solve(cvxsec.declare(problem, alpha2), max_nodes=10, time_limit=1)
    assert ours.bound >= theirs.rate * (1 - 1e-9)
    assert ours.value <= theirs.upper_bound * (1 + 1e-8) + 1e-14
    if ours.status == "optimal":
        assert ours.value >= theirs.rate * (1 - 1e-4) - 1e-10


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_mm_alone_is_within_a_per_cent_with_a_free_split(receiver):
    for seed in range(3):
        problem = Scenario(receiver=receiver).draw(seed)
        assert cvxsec.declare(problem).solve().value >= 0.99 * cvxsec.solve(problem).rate


def test_a_duality_gap_is_reported_and_then_closed():
    model, optimum = cvxsec.declare(GAPPED.problem), cvxsec.solve(GAPPED.problem).rate
    early = cvxsec.solve(model, max_nodes=1)
    assert early.status == "node-limit"
    assert early.gap > 1e-3
    assert early.value <= optimum * (1 + 1e-9) <= early.bound
    closed = cvxsec.solve(model, gap=1e-6)
    assert_brackets(closed, optimum, gap=1e-6)
    history = closed.history.dropna()
    assert history["value"].is_monotonic_increasing and history["bound"].is_monotonic_decreasing
    assert history.iloc[-1][["value", "bound"]].tolist() == [closed.value, closed.bound]


@pytest.mark.parametrize("seconds", [1e-9, 0.5])
def test_out_of_time_it_returns_a_feasible_point_and_a_true_bound(seconds):
    model = hard_model()
    solution = cvxsec.solve(model, time_limit=seconds)
    assert solution.status == "time-limit"
    assert model.score(solution).feasible
    assert solution.value <= max(solution.value, model.solve().value) < solution.bound < np.inf


def test_a_long_solve_shows_progress_and_answers_ctrl_c(monkeypatch, capsys):
    """Ctrl-C is pressed once the bar shows, however long a busy machine takes to get there."""
    monkeypatch.setattr(log, "_QUIET_SECONDS", -1)
    refresh = log.Log.refresh

    def interrupt_soon(*row):
        refresh(*row)
        monkeypatch.setattr(log.Log, "refresh", refresh)
        threading.Timer(0.01, _thread.interrupt_main).start()

    monkeypatch.setattr(log.Log, "refresh", interrupt_soon)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A job may ignore it.
    try:
        with pytest.raises(KeyboardInterrupt):
            cvxsec.solve(hard_model(), progress=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert "gap" in capsys.readouterr().err


@pytest.mark.parametrize("watt", [1, 1e-12])
def test_a_budgets_price_is_the_water_level(p, watt):
    gains = np.array([1, 2, 4]) / watt
    limits = {"budget": cp.sum(p) <= 3 * watt, "peak": p <= 9 * watt}
    solution = cvxsec.solve(RateProblem(cp.sum(rate(cp.multiply(gains, p), 1)), limits))
    level = (3 * watt + (1 / gains).sum()) / 3
    assert list(solution.prices) == ["budget"]
    assert solution.prices["budget"] == pytest.approx(1 / level / np.log(2), rel=2e-3)


def test_a_budget_that_one_variable_takes_whole_keeps_its_price(p):
    objective = cp.sum(rate(cp.multiply([100, 1e-3, 1e-3], p), 1))
    solution = cvxsec.solve(RateProblem(objective, [cp.sum(p) == 1]))
    assert solution.prices[0] == pytest.approx(100 / 101 / np.log(2), rel=2e-3)


def test_the_papers_budgets_get_the_papers_prices():
    problem = Scenario(receiver="II", subcarriers=8).draw()
    lam, mu = cvxsec.solve(problem).multipliers
    prices = cvxsec.solve(cvxsec.declare(problem), gap=1e-7).prices
    assert [prices["source_power"], prices["jammer_energy"]] == pytest.approx([lam, mu], rel=1e-2)


@pytest.mark.parametrize(
    ("build", "crosstalk"),
    [
        (lambda p, r, c: (cp.Minimize(cp.sum(p)), [r >= c * np.array([1, 0.5, 0.2]), p <= 9]), 0.1),
        (lambda p, r, c: (cp.Minimize(cp.sum(p)), [cp.min(r) >= c, p <= 9]), 0.1),
        (lambda p, r, c: (cp.sum(r) / (cp.sum(p) + 9), [c <= -cp.sum(p) + 2]), 0),
        (lambda p, r, c: (cp.Minimize(5 / cp.sum(r)), [c <= -cp.sum(p) + 2]), 0),
    ],
)
def test_prices_come_back_through_each_change_of_variables(p, build, crosstalk):
    """Here the constraint is loosened as c falls, by as much as its first entry's weight."""
    rates = rate(cp.multiply([3, 4, 5], p), 1, crosstalk * cp.sum(p))
    solution, looser = (
        cvxsec.solve(RateProblem(*build(p, rates, c)), gap=1e-8) for c in (1, 0.999)
    )
    weights = [1, 0.5, 0.2][: solution.prices[0].size]
    slope = abs(looser.value - solution.value) / 0.001
    assert np.dot(solution.prices[0].ravel(), weights) == pytest.approx(slope, rel=5e-3)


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
        (lambda p: (rate(9 * p[0], 1, p[1]) - rate(p[0], 1, 9 * p[1]) - cp.sum(p), []), "limit p"),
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


def test_mm_points_to_the_certified_call(p):
    model = RateProblem(cp.sum(rate(p, 1)), [p <= 1])
    assert "cvxsec.solve(model)" in repr(model.solve())
    assert cvxsec.solve(model, "mm", restarts=1).starts.shape[0] == 2
    assert "certified optimum" in repr(cvxsec.solve(model))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "heuristic"}, "choices are optimal, mm"),
        ({"alpha2": 0.8}, "cvxsec.declare"),
        ({"restarts": 2}, "Use method 'mm'"),
        ({"method": "mm", "gap": 0.1}, "Use method 'optimal'"),
        ({"gap": 0}, "gap is relative"),
        ({"max_nodes": 0}, "max_nodes"),
        ({"solver": "closed-form"}, "paper's own problem only"),
    ],
)
def test_bad_options(p, options, message):
    with pytest.raises(InputError, match=message):
        cvxsec.solve(RateProblem(cp.sum(rate(p, 1)), [p <= 1]), **options)


@pytest.mark.parametrize("alpha2", [0.9, None])
def test_extra_constraints_on_the_paper_get_a_bound(alpha2):
    problem = Scenario(receiver="II", subcarriers=6).draw(2)
    solution = cvxsec.solve(problem, alpha2=alpha2, constraints=lambda p_j: [p_j <= 1e-5])
    assert_sound(solution)
    same = cvxsec.solve(problem.replace(jammer_peak=1e-5), alpha2=alpha2)
    assert solution.status == "optimal"
    assert same.rate * (1 - 1e-4) <= solution.rate <= same.upper_bound
    assert same.rate <= solution.upper_bound <= solution.rate * (1 + 1.001e-4)


def test_constraints_that_cannot_take_a_free_split_say_what_to_do():
    problem = Scenario(subcarriers=2).draw()
    for constraints in (
        lambda p_pt, p_it: [p_pt + p_it <= 1],
        lambda p_j, alpha2: [p_j <= (1e-3 if alpha2 > 0.5 else 1)],
    ):
        with pytest.raises(InputError, match='Fix alpha2, or use the method "mm"'):
            cvxsec.solve(problem, constraints=constraints)
        assert cvxsec.solve(problem, alpha2=0.9, constraints=constraints).status == "optimal"


def test_a_scheme_may_return_a_model_or_a_score():
    def too_much(problem):
        return cvxsec.declare(problem.replace(source_power=1e-3)).score(cvxsec.solve(problem))

    schemes = {
        "paper": "optimal",
        "model": lambda problem: cvxsec.declare(problem),
        "score": lambda problem: cvxsec.declare(problem).score(cvxsec.solve(problem)),
        "too much": too_much,
    }
    with pytest.warns(UserWarning, match="failed"):
        table = sweep(Scenario(subcarriers=4), schemes=schemes, trials=1, workers=1)
    paper, model, score, broken = (row for _, row in table.iterrows())
    assert model["status"] == "optimal"
    assert model["rate"] == model["value"] <= paper["upper_bound"]
    assert paper["rate"] <= model["bound"] <= paper["rate"] * (1 + 1.001e-4)
    assert score["rate"] == pytest.approx(paper["rate"], rel=1e-9)
    assert broken["status"] == "failed" and "source_power" in broken["message"]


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


def test_a_search_that_runs_out_of_time_is_no_worse_than_mm():
    gains = np.random.default_rng(1).exponential(size=(12, 12)) * (0.1 + 0.9 * np.eye(12))
    p, rates, _ = links(gains, 1, 1e-3)
    model = RateProblem(cp.min(rates) + 1e-3 * rates[0], [cp.sum(p) <= 1])
    assert cvxsec.solve(model, time_limit=3).value >= model.solve().value * (1 - 1e-4)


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


def test_a_rise_that_ends_is_not_called_unbounded():
    x = cp.Variable(nonneg=True)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        solution = cvxsec.solve(RateProblem(cp.minimum(rate(2 * x, 1) - rate(x, 1), 0.99999)))
    assert solution.value == pytest.approx(0.99999, rel=1e-4)


def test_a_ratio_whose_cost_vanishes_is_unbounded(p):
    with pytest.raises(cvxsec.UnboundedError, match="cost falls to zero"):
        cvxsec.solve(RateProblem(rate(p[0], 1) / p[1], [p <= 1]))


def test_all_that_is_received_less_the_signal_is_an_interference(p):
    gains = np.random.default_rng(0).exponential(size=(3, 3))
    signal = cp.multiply(np.diag(gains) / 3, p)
    by_difference = RateProblem(cp.sum(rate(signal, 0.1, gains @ p / 3 - signal)), [p <= 1])
    _, rates, limits = links(gains / 3, 1, 0.1)
    optimum = cvxsec.solve(RateProblem(cp.sum(rates), limits), gap=1e-9).value
    assert_brackets(cvxsec.solve(by_difference), optimum)


def test_an_edit_that_would_be_lost_is_refused():
    paper = cvxsec.declare(Scenario(subcarriers=2).draw())
    with pytest.raises(InputError, match=r"replace\(leaked="):
        paper.leaked = 2 * paper.leaked
    with pytest.raises(TypeError):
        paper.constraints["cap"] = paper.p_it <= 1e-9
    with pytest.raises(InputError, match="Replace charging first"):
        paper.replace(harvested=paper.harvested + 1e-3).replace(charging=paper.charging / 2)
    with pytest.raises(InputError, match="RateProblem"):
        cvxsec.solve(cp.Problem(cp.Maximize(0)))
