"""A formula against the certified optimum of a ``RateProblem``."""

import dataclasses
import re

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import Covariance, InputError, RateProblem, rate
from cvxsec.closed_form import water_fill
from cvxsec.model.status import Status
from cvxsec.validation import assert_agrees, certified, check

ONE = {"a": np.array([3.0, 2.0]), "b": np.array([1.0, 0.0]), "budget": 2.0}
WATTS = {"a": 1e12 * ONE["a"], "b": 1e12 * ONE["b"], "budget": 2e-12}
NO_SECRECY = {"a": np.array([1e3, 2e3]), "b": np.array([2e3, 3e3]), "budget": 1e-3}


def secrecy(a, b, budget):
    p = cp.Variable(a.size, nonneg=True, name="p_it")
    rates = rate(cp.multiply(a, p), 1) - rate(cp.multiply(b, p), 1)
    return RateProblem(cp.sum(rates), {"budget": cp.sum(p) <= budget})


def draw(rng):
    a, b = 10 ** rng.uniform(8, 12) * rng.exponential(size=(2, rng.integers(2, 6)))
    return {"a": a, "b": b / 3, "budget": 1e-9}


def fill(a, b, budget):
    return water_fill(a, b, budget, budget)[0]


def level(a, b, budget):
    p = fill(a, b, budget)
    return max(a / (1 + a * p) - b / (1 + b * p)) / np.log(2)


def equal(a, b, budget):
    return np.full(a.size, budget / a.size)


def row(model, formula, instance, **options):
    return check(model, formula, instances=[instance], **options).to_frame().iloc[0]


def test_water_filling_agrees_in_watts_although_a_rate_is_subtracted():
    def formula(**s):
        return fill(**s), level(**s)

    table = assert_agrees(secrecy, formula, instances=draw, trials=8).to_frame()
    assert set(table["verdict"]) == {"agrees"}
    assert (table["share"] == 1).all()


def test_a_heuristic_gets_its_shares_and_a_small_counterexample(capsys):
    def best_only(a, b, budget):
        return budget * (np.arange(a.size) == np.argmax(a - b)) * (a > b)

    def value(p, a, b, budget):
        return np.sum(np.log2((1 + a * p) / (1 + b * p)))

    report = check(secrecy, best_only, instances=draw, trials=6)
    shares = [
        value(best_only(**s), **s) / value(fill(**s), **s) if fill(**s).any() else 1
        for s in report.to_frame()["instance"]
    ]
    shown = re.search(r"median (\S+)%, worst (\S+)%", repr(report)).groups()
    assert list(map(float, shown)) == pytest.approx(
        [100 * np.median(shares), 100 * min(shares)], abs=0.1
    )
    assert report.counterexample["a"].size == 2
    exec(report.code, {"secrecy": secrecy, "best_only": best_only})
    assert "secrecy by best_only: disagrees" in capsys.readouterr().out


@pytest.mark.parametrize("instance", [ONE, WATTS], ids=["near one", "in watts"])
@pytest.mark.parametrize(
    ("factor", "tolerance", "fault"),
    [
        (1 + 1e-7, 1e-6, ""),
        (1 - 1e-7, 1e-6, ""),
        (1 + 1e-5, 1e-6, "infeasible"),
        (1 - 1e-5, 1e-6, "suboptimal"),
        (1 + 1e-5, 1e-4, ""),
    ],
)
def test_the_checkers_tolerance_decides(instance, factor, tolerance, fault):
    found = row(secrecy, lambda **s: factor * fill(**s), instance, tolerance=tolerance)
    assert (found["verdict"], found["fault"]) == ("disagrees" if fault else "agrees", fault)


@pytest.mark.parametrize(("second", "fault"), [(-1e-17, ""), (-1e-4, "infeasible")])
def test_dust_below_zero_is_no_fault(second, fault):
    instance = ONE | {"b": np.array([1.0, 5.0])}
    found = row(secrecy, lambda **_: [2.0, second], instance)
    assert (found["verdict"], found["fault"]) == ("disagrees" if fault else "agrees", fault)


@pytest.mark.parametrize(
    ("power", "verdict"),
    [(0, "agrees"), (1e-19, "agrees"), (1e-12, "inconclusive"), (1e-6, "disagrees")],
)
def test_an_optimum_of_zero(power, verdict):
    assert row(secrecy, lambda **_: [power, 0], NO_SECRECY)["verdict"] == verdict


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        (lambda **_: 1 / 0, "it raised ZeroDivisionError"),
        (lambda **_: [np.nan, 1], "it returned NaN in p_it"),
        (lambda **_: [1j, 1], "not real numbers"),
        (lambda **_: None, "it returned None for p_it"),
        (lambda **_: [1, 1, 1], "the shape (3,)"),
        (lambda **_: {"p": [1, 1]}, "and no p_it"),
        (lambda **_: {"p_it": [1, 1], "multipliers": {"power": 1}}, "constraints are ['budget']"),
    ],
)
def test_a_formula_that_gives_no_point_disagrees(formula, reason):
    found = row(secrecy, formula, ONE)
    assert (found["verdict"], found["fault"]) == ("disagrees", "error")
    assert reason in found["reason"]


def least_power(cross, floor):
    """Two links that interfere, with variables that have no names."""
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    rates = [rate(1e-9 * own, 1e-13, cross * other) for own, other in ((x, y), (y, x))]
    return RateProblem(cp.Minimize(x + y), [*(r >= floor for r in rates), x <= 1, y <= 1])


def balanced(cross, floor):
    sinr = 2**floor - 1
    return (sinr * 1e-13 / (1e-9 - sinr * cross),) * 2


def test_a_minimised_model():
    links = {"cross": 1e-10, "floor": 2.0}
    assert row(least_power, balanced, links)["verdict"] == "agrees"
    wasteful = row(least_power, lambda **s: tuple(2 * p for p in balanced(**s)), links)
    assert (wasteful["fault"], wasteful["share"]) == ("suboptimal", pytest.approx(0.5, rel=1e-3))
    deaf = check(least_power, lambda cross, floor: balanced(0, floor), instances=[links])
    assert deaf.to_frame()["fault"][0] == "infeasible"
    assert "variable 1 = [0.0003], variable 2 = [0.0003]" in repr(deaf)
    assert not re.search(r"var\d", repr(deaf))


def test_an_infeasible_instance_has_no_verdict():
    report = check(least_power, balanced, instances=[{"cross": 1e-9, "floor": 2.0}])
    assert report.verdict == "inconclusive"
    assert "meets the constraints" in repr(report)


@pytest.mark.parametrize(
    "changes",
    [
        {"bound": None, "gap": None, "status": Status.CONVERGED},
        {"bound": 9.0, "gap": 0.6, "status": Status.TIME_LIMIT},
    ],
    ids=["no bound", "an open gap"],
)
def test_without_a_tight_bound_a_formula_can_lose_but_cannot_win(monkeypatch, changes):
    def solve(model, **options):
        return dataclasses.replace(cvxsec.solve(model, **options), **changes)

    monkeypatch.setattr(certified, "solve", solve)
    assert row(secrecy, fill, ONE)["verdict"] == "inconclusive"
    assert "where a feasible point reaches" in row(secrecy, equal, ONE)["reason"]
    with pytest.raises(AssertionError, match="inconclusive"):
        assert_agrees(secrecy, fill, instances=[ONE])


def test_a_refused_model_is_an_error_and_no_verdict():
    def product(size):
        x = cp.Variable(size, nonneg=True)
        return RateProblem(rate(x[0], 1) * rate(x[1], 1) * x[0], [x <= 1])

    with pytest.raises(InputError):
        check(product, lambda size: np.ones(size), instances=[{"size": 2}])


def beamforming(h, budget):
    q = Covariance(h.size, name="α")
    heard = cp.real(h.conj() @ q @ h)
    return RateProblem(rate(heard, 1e-12), {"a$b": cp.real(cp.trace(q)) <= budget})


@pytest.mark.parametrize(
    ("shape", "fault"),
    [
        (lambda w: np.outer(w, w.conj()), ""),
        (lambda w: np.outer(w.conj(), w), "suboptimal"),
        (lambda w: np.outer(w, w), "error"),
        (lambda w: 2 * np.outer(w, w.conj()) - np.eye(3) / 3, "infeasible"),
    ],
)
def test_a_covariance(shape, fault):
    instance = {"h": 1e-5 * np.array([1, 1j, 0.5 - 1j]), "budget": 0.1}
    found = row(beamforming, lambda h, budget: budget * shape(h / np.linalg.norm(h)), instance)
    assert (found["verdict"], found["fault"]) == ("disagrees" if fault else "agrees", fault)


def test_names_are_kept_in_a_terminal_and_in_a_notebook():
    instance = {"h": np.array([1e-5, 1e-5j]), "budget": 1.0}
    report = check(beamforming, lambda h, budget: np.eye(2), instances=[instance])
    for shown in (repr(report), report._repr_html_()):
        assert shown.index("disagrees") < shown.index("instances")
        assert "α = [[1+0j, 0+0j], [0+0j, 1+0j]]" in shown
        assert "a$b" in shown
        assert "(2, but must be at most 1)" in shown


@pytest.mark.parametrize("instance", [ONE, WATTS], ids=["near one", "in watts"])
@pytest.mark.parametrize("factor", [np.log(2), 1.02, -1, 0])
def test_a_wrong_multiplier_is_caught(instance, factor):
    def formula(**s):
        return {"p_it": fill(**s), "multipliers": {"budget": factor * level(**s)}}

    report = check(secrecy, formula, instances=[instance])
    assert report.to_frame()["fault"][0] == "multipliers"
    right = re.search(r"# the optimum: multiplier budget = \[(.*)\]", report.code)[1]
    assert float(right) == pytest.approx(level(**instance), rel=5e-3)


@pytest.mark.parametrize(
    ("budget", "peaks", "fault"),
    [(0.0, [0.5, 0.75], ""), (0.3, [0.2, 0.45], ""), (0.8, [0, 0], "multipliers")],
)
def test_multipliers_that_are_not_unique(budget, peaks, fault):
    """The peaks add up to the budget, so the slopes of 0.5 and 0.75 nats can be paid by either."""

    def model(gains):
        p = cp.Variable(2, nonneg=True)
        return RateProblem(cp.sum(rate(cp.multiply(gains, p), 1)), [cp.sum(p) - 2 <= 0, p <= 1])

    def formula(gains):
        return np.ones(2), budget / np.log(2), np.divide(peaks, np.log(2))

    found = row(model, formula, {"gains": np.array([1.0, 3.0])})
    assert (found["verdict"], found["fault"]) == ("disagrees" if fault else "agrees", fault)


def test_a_method_of_the_paper_can_be_the_formula():
    def method(name):
        return lambda problem: cvxsec.solve(problem, name, alpha2=0.8, solver="closed-form")

    def model(problem):
        return cvxsec.declare(problem, alpha2=0.8)

    instance = {"problem": cvxsec.Scenario(receiver="II", subcarriers=3).draw()}
    assert row(model, method("optimal"), instance, tolerance=1e-4)["verdict"] == "agrees"
    assert row(model, method("no-jamming"), instance)["fault"] == "suboptimal"


def test_a_counterexample_keeps_the_size_that_its_model_is_written_for():
    def two_bands(gains):
        p = cp.Variable(2, nonneg=True)
        return RateProblem(cp.sum(rate(cp.multiply(gains, p), 1)), [cp.sum(p) <= 1])

    def instances(rng):
        return {"gains": rng.uniform(1, 9, 2)}

    report = check(two_bands, lambda gains: [1, 0], instances=instances, trials=2)
    assert report.counterexample["gains"].size == 2


def test_a_multiplier_that_cannot_be_confirmed_is_listed():
    def model(gain):
        q = cp.Variable((2, 2), symmetric=True)
        return RateProblem(cp.Minimize(cp.trace(q)), [q >> gain * np.eye(2)])

    report = check(model, lambda gain: (gain * np.eye(2), np.eye(2)), instances=[{"gain": 2.0}])
    assert re.search("agrees.*not confirmed +multiplier 1 on 1", repr(report), re.S)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm1])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e3])
def test_a_residual_that_is_zero_but_for_rounding(loss, unit):
    def model(target):
        x = cp.Variable(3)
        return RateProblem(cp.Minimize(loss(3 * x - target)), [x >= 0, x <= 10 * unit])

    instance = {"target": unit * np.array([1.0, 0.7, 0.101])}
    assert row(model, lambda target: target * (1 / 3), instance)["verdict"] == "agrees"
    wrong = row(model, lambda target: target * 0.3, instance)
    assert wrong["verdict"] == "disagrees"
    assert np.isnan(wrong["share"])


@pytest.mark.parametrize(("multiplier", "verdict"), [(0.5 / np.log(2), "agrees"), (5, "disagrees")])
def test_a_multiplier_is_checked_where_only_some_entries_have_a_price(multiplier, verdict):
    """The second cap is a limit on one variable."""

    def model(cap):
        p = cp.Variable(2, nonneg=True)
        return RateProblem(cp.sum(rate(p, 1)), [np.array([[1, 1], [1, 0]]) @ p <= cap])

    def formula(cap):
        return np.full(2, cap / 2), np.array([multiplier, 0])

    assert check(model, formula, instances=[{"cap": 2.0}]).verdict == verdict
