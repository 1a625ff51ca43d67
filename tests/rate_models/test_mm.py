import cvxpy as cp
import numpy as np
import pytest

from cvxsec import (
    Covariance,
    InfeasibleError,
    InputError,
    NoFeasiblePointError,
    RateProblem,
    Scenario,
    Share,
    SolverError,
    SolverWarning,
    UnboundedError,
    rate,
    solve,
    validation,
)
from cvxsec.methods.mm_search import usual_start
from cvxsec.rate_models.conic.declaration import CvxpyProblem
from cvxsec.solving import backend
from tests.cases import each_case

POWERS = ("p_pt", "p_it", "p_j")


def paper_model(problem, alpha2, watt=1.0, unit_noise=False):
    """The paper's problem, with powers counted in units of 1 / ``watt`` watts."""
    g, noise_d, noise_e = dict(problem.channels.gains), problem.noise_d, problem.noise_e
    if unit_noise:
        g = {k: v / {"d": noise_d, "e": noise_e, "j": 1}[k[-1]] for k, v in g.items()}
        noise_d = noise_e = 1
    p_pt, p_it, p_j = (cp.Variable(problem.subcarriers, nonneg=True, name=n) for n in POWERS)
    heard_jamming = cp.multiply(g["g_d"], p_j) if problem.receiver == "I" else 0
    at_d = rate(cp.multiply(g["h_d"], p_it), noise_d * watt, heard_jamming)
    at_e = rate(cp.multiply(g["h_e"], p_it), noise_e * watt, cp.multiply(g["g_e"], p_j))
    constraints = [
        (1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= problem.source_power * watt,
        alpha2 * cp.sum(p_j) <= (1 - alpha2) * problem.efficiency * g["h_j"] @ p_pt,
        cp.hstack([p_pt, p_it]) <= problem.source_peak * watt,
        p_j <= problem.jammer_peak * watt,
    ]
    return RateProblem(alpha2 * cp.sum(at_d - at_e), constraints)


@each_case()
def test_keeps_up_with_the_papers_mm_from_the_same_start(case):
    # A whole run on every case would take minutes, so the slow ones are compared part-way.
    start = usual_start(case.problem, case.fixed_split)
    most = 1000 if case.name.startswith("fixed") else 8
    ours = paper_model(case.problem, case.fixed_split).solve(
        start={name: getattr(start, name) for name in POWERS}, max_iterations=most
    )
    theirs = solve(case.problem, "mm", case.fixed_split, "closed-form", max_iterations=most)
    assert theirs.rate * (1 - 1e-3) <= ours.rate <= case.bound * (1 + 1e-7)
    assert ours.history["rate"].is_monotonic_increasing


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_units_do_not_matter(receiver):
    problem = Scenario(receiver=receiver, subcarriers=8).draw(1)
    units = [{}, {"watt": 1e3}, {"unit_noise": True}]
    rates = [paper_model(problem, 0.8, **unit).solve().rate for unit in units]
    assert rates == pytest.approx([rates[0]] * 3, rel=1e-4)
    assert rates[0] >= 0.995 * solve(problem, alpha2=0.8).rate


@pytest.fixture
def p():
    return cp.Variable(2, nonneg=True, name="p")


def two_links(p):
    return rate(p * 1e-9, "-100 dBm", interference=p[::-1] * 1e-9)


def test_restarts_are_seeded_and_leave_a_saddle(p):
    problem = RateProblem(cp.sum(two_links(p)), [p <= 1])
    assert problem.solve(start={p: 1}).rate == pytest.approx(2, abs=1e-3)
    first, second = (problem.solve(start={"p": 1}, restarts=2, seed=5) for _ in range(2))
    assert first.rate == pytest.approx(np.log2(1 + 1e4), rel=1e-6)
    assert first.starts.equals(second.starts)
    assert p.value.tolist() == second.powers["p"].tolist()
    assert "local optimum" in repr(first)


def test_finds_a_start_for_a_minimum_rate(p):
    rates = two_links(p)
    solution = RateProblem(rates[0], [p <= 1, rates[1] >= 3]).solve(start={p: [1, 0]})
    assert rates.value[1] >= 3 * (1 - 1e-9)
    assert solution.rate == pytest.approx(np.log2(1 + 1 / 7), rel=2e-3)


def test_max_min_by_an_atom_and_by_a_variable(p):
    rates, floor = rate(cp.multiply([1e-9, 3e-9], p), 1e-9), cp.Variable()
    assert RateProblem(cp.min(rates), [cp.sum(p) == 4]).solve().rate == pytest.approx(2)
    assert RateProblem(floor, [rates >= floor, cp.sum(p) <= 4]).solve().rate == pytest.approx(2)


def test_weights_of_both_signs_and_of_any_size(p):
    rates = rate(np.array([[9, 0], [1, 0]]) @ p, 1)
    for scale in (1e-9, 1e9):
        solution = RateProblem(scale * np.array([1, -1]) @ rates, [p <= 1]).solve()
        assert solution.rate == pytest.approx(scale * np.log2(5))


@pytest.mark.parametrize(
    "limit",
    [
        lambda p: cp.norm(p) <= 2**0.5 * 1e-10,
        lambda p: cp.sum_squares(p) <= 2e-20,
        lambda p: cp.sum(cp.power(p, 3)) <= 2e-30,
        lambda p: cp.max(p) <= 1e-10,
        lambda p: cp.maximum(p, p[::-1]) <= 1e-10,
        lambda p: p <= cp.sqrt(p) * 1e-5,
        lambda p: cp.log(3e-10 - p) >= np.log(2e-10),
    ],
)
def test_nonlinear_constraints_are_scaled_too(p, limit):
    solution = RateProblem(cp.sum(rate(p, 1e-13)), [limit(p)]).solve()
    assert solution.rate == pytest.approx(2 * np.log2(1 + 1e-10 / 1e-13), rel=1e-6)


def test_a_price_can_stand_in_for_a_budget(p):
    idle = cp.Variable(nonneg=True)
    solution = RateProblem(cp.sum(rate(p, 1e-13)) - cp.sum(p) / np.log(2) + 0 * idle).solve()
    assert solution.powers["p"] == pytest.approx([1, 1], rel=1e-2)


def test_matrices_bounds_and_parameters():
    p, budget = cp.Variable((2, 3), bounds=[0, 2]), cp.Parameter(value=3)
    problem = RateProblem(cp.Maximize(cp.sum(rate(p, [1, 1, 1]))), [cp.sum(p, axis=1) <= budget])
    assert problem.solve().rate == pytest.approx(6)
    budget.value = 30
    assert problem.solve().rate == pytest.approx(6 * np.log2(3))


def test_a_power_with_no_limit_is_not_left_at_the_noise():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    secrecy = rate(2e-8 * x, 1e-13, 1e-9 * y) - rate(4e-8 * x, 1e-13, 5e-8 * y)
    for objective, limits in ((secrecy, [x <= 1]), (secrecy - x - y, [])):
        boxed = RateProblem(objective, [x <= 1, y <= 100]).solve().rate
        assert RateProblem(objective, limits).solve().rate == pytest.approx(boxed, rel=1e-3)
        assert boxed > 4
    with pytest.raises(UnboundedError):
        RateProblem(secrecy).solve(max_iterations=30)


def test_the_default_start_does_not_sit_on_a_symmetric_minimum(p):
    solution = RateProblem(cp.sum(rate(p, 1) - rate(2 * p, 1)), [cp.sum(p) == 1]).solve()
    assert solution.rate == pytest.approx(np.log2(2 / 3))


def test_limits_are_reported(p):
    problem = paper_model(Scenario(receiver="II", subcarriers=4).draw(), 0.8)
    assert problem.solve(max_iterations=1).status == "iteration-limit"
    assert RateProblem(cp.sum(rate(p, 1)), [p <= 1]).solve(time_limit=1e-9).status == "time-limit"


def test_the_surrogate_can_be_inspected_and_validated():
    def surrogate(a, b):
        x = cp.Variable(a.size, nonneg=True, name="x")
        secrecy = rate(cp.multiply(a, x), 1e-13) - rate(cp.multiply(b, x), 1e-13)
        return RateProblem(cp.sum(secrecy), [x <= 1]).surrogate(at={x: 0.5})

    def formula(a, b, slip=1.0):
        return (slip * (0.5 + 1e-13 / b) - 1e-13 / a).clip(0, 1)

    def draw(rng):
        return dict(zip("ab", 1e-12 * rng.exponential(size=(2, 3)), strict=True))

    assert surrogate(**draw(np.random.default_rng(0))).problem.is_dcp()
    options = {"instances": draw, "trials": 5, "shrink": False}
    assert validation.check(surrogate, formula, **options).verdict == "agrees"
    wrong = validation.check(surrogate, lambda a, b: formula(a, b, 0.9), **options)
    assert wrong.verdict == "disagrees"


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda p, r: (r, [p <= 1, cp.sum(p) >= 3]), InfeasibleError, "infeasible.*sum"),
        (lambda p, r: (r, [p <= 1e-12, p[0] >= 2e-12]), InfeasibleError, "infeasible.* p "),
        (lambda p, r: (r, [cp.norm(p) <= 1e-9, cp.sum(p) >= 2e-9]), InfeasibleError, "infeasible"),
        (lambda p, r: (r, [p <= 1, two_links(p) >= 2]), NoFeasiblePointError, "local search"),
        (lambda p, r: (r, []), UnboundedError, "p grows.*unbounded"),
        (lambda p, r: (r - cp.sum(rate(p, 2)), []), UnboundedError, "unbounded"),
        (lambda p, r: (r - cp.sum(rate(p, 2)), [p[0] == p[1] + 1]), UnboundedError, "unbounded"),
        (lambda p, r: (r, [cp.norm(p) >= 1]), InputError, "norm.*not concave|not convex"),
        (lambda p, r: (r, [cp.sum_squares(p) == 1]), InputError, "equality must be affine"),
        (lambda p, r: (r, [p[0] * p[1] <= 1]), InputError, r"p\[0\] . p\[1\].*Give one side"),
        (lambda p, r: (r / (1 + p[0]) + r, [p <= 1]), InputError, "rate.*the whole objective"),
        (lambda p, r: (cp.square(r), [p <= 1]), InputError, "rate.*Allowed are"),
        (lambda p, r: (rate(p[0] - p[1], 1), [p <= 1]), InputError, "signal.*can go negative"),
        (lambda p, r: (rate(1, 1, cp.Variable()), []), InputError, "interference.*go negative"),
        (lambda p, r: (rate(cp.square(p[0]), 1), []), InputError, "signal.*not affine"),
        (lambda p, r: (rate(p[0], -100), []), InputError, "noise.*dBm"),
        (lambda p, r: (rate(1j * p[0], 1), []), InputError, "complex"),
        (lambda p, r: (rate(p, [1, 1, 1]), []), InputError, "shapes do not match"),
        (lambda p, r: (rate(p, 1), []), InputError, "scalar.*cp.sum"),
        (lambda p, r: (r, [True]), InputError, "CVXPY constraint"),
        (lambda p, r: (r, [p <= np.inf]), InputError, "finite"),
        (lambda p, r: (r, [p <= cp.Variable(integer=True)]), InputError, "declared integer"),
    ],
)
def test_each_trouble_has_its_own_message(p, build, error, message):
    with pytest.raises(error, match=message):
        RateProblem(*build(p, cp.sum(rate(p, 1)))).solve()
    assert p.value is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "closed-form"}, "paper's own problem only"),
        ({"start": {"q": 1}}, "Unknown variable 'q'"),
        ({"start": {"p": [1, 2, 3]}}, r"shape \(2,\)"),
        ({"restarts": -1}, "restarts"),
    ],
)
def test_bad_options(p, options, message):
    with pytest.raises(InputError, match=message):
        RateProblem(cp.sum(rate(p, 1)), [p <= 1]).solve(**options)


def test_the_surrogate_is_compiled_once(monkeypatch):
    declared = []
    monkeypatch.setattr(CvxpyProblem, "__init__", counting(CvxpyProblem.__init__, declared))
    solution = paper_model(Scenario(receiver="II", subcarriers=8).draw(), 0.8).solve(restarts=1)
    assert len(solution.history) > 3
    assert len(declared) == 1 and declared[0].problem.is_dpp()


def counting(method, callers):
    def counted(self, *arguments):
        callers.append(self)
        return method(self, *arguments)

    return counted


def test_a_late_failure_of_every_solver_returns_the_best_point_so_far(monkeypatch):
    model, calls = paper_model(Scenario(receiver="II", subcarriers=8).draw(), 0.8), []
    sound = model.solve(max_iterations=2)
    call = backend.call

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) > 2:
            raise SolverError("it broke")
        return call(*arguments)

    monkeypatch.setattr(backend, "call", failing)
    with pytest.warns(SolverWarning, match="iteration 3"):
        solution = model.solve()
    assert (solution.status, solution.value) == ("solver-failed", sound.value)
    with pytest.raises(SolverError, match="iteration 1"):
        model.solve()


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_a_beam_is_steered_on_a_subcarrier_that_starts_by_losing(receiver):
    h, g = np.array([1, 0.9]), np.array([0.9, 1])
    p, q = cp.Variable(nonneg=True), Covariance(2)
    heard = rate(p, 1e-6, cp.real(h @ q @ h) if receiver == "I" else 0)
    secrecy = cp.pos(heard - rate(30 * p, 1e-6, cp.real(g @ q @ g)))
    assert RateProblem(secrecy, [p <= 1e-3, cp.real(cp.trace(q)) <= 1]).solve().value > 7


@pytest.mark.parametrize("snr", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize("with_shares", [False, True])
def test_faint_rates_are_solved_as_exactly_as_strong_ones(snr, with_shares):
    gains, p = snr * np.random.default_rng(0).exponential(size=12), cp.Variable(12, nonneg=True)
    share = Share() if with_shares else 1
    worst = share * cp.min(rate(cp.multiply(gains, p), 1))
    solution = RateProblem(worst, [share * cp.sum(p) <= 1]).solve()
    optimum = np.log1p(1 / (1 / gains).sum()) / np.log(2)
    assert solution.value == pytest.approx(optimum, rel=1e-5, abs=0)
