import dataclasses

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InputError, SolverError, validation
from cvxsec.closed_form import greedy_rule, water_fill
from cvxsec.convex import Subproblem
from cvxsec.validation import assert_agrees, check, printed
from cvxsec.validation.pairs import PAIRS

QUICK = {"trials": 25, "solvers": ["CLARABEL"], "shrink": False}


@pytest.mark.parametrize("name", PAIRS)
def test_every_built_in_pair_agrees(name):
    table = assert_agrees(name, trials=25, seed=1).to_frame()
    assert (table["verdict"] == "agrees").sum() >= 23
    assert table["kkt"].notna().sum() >= 15


def appendix_d(price=lambda s: s["alpha2"], sign=-1, swap=False, **s):
    h_d, h_e = (s["h_e"], s["h_d"]) if swap else (s["h_d"], s["h_e"])
    overheard = s["p_it0"] * h_e + s["p_j0"] * s["g_e"] + s["noise_e"]
    p_it = 1 / (h_e / overheard + s["lam"] * price(s)) + sign * s["noise_d"] / h_d
    p_j = 1 / (s["g_e"] / overheard + s["mu"] * price(s)) - s["noise_e"] / s["g_e"]
    return np.nan_to_num(p_it).clip(0, s["source_peak"]), np.nan_to_num(p_j).clip(
        0, s["jammer_peak"]
    )


def level_in_bits(a, b, budget, peak):
    powers, level = water_fill(a, b, budget, peak)
    return powers, level / np.log(2)


MISTAKES = {
    "a sign": ("appendix-d", lambda **s: appendix_d(sign=1, **s), "suboptimal"),
    "swapped gains": ("appendix-d", lambda **s: appendix_d(swap=True, **s), "suboptimal"),
    "a dropped alpha2": ("appendix-d", lambda **s: appendix_d(lambda s: 1, **s), "suboptimal"),
    "ln 2 in a price": (
        "appendix-d",
        lambda **s: appendix_d(lambda s: s["alpha2"] * np.log(2), **s),
        "suboptimal",
    ),
    "ln 2 in a multiplier": ("water-filling", level_in_bits, "multipliers"),
    "a forgotten peak": (
        "water-filling",
        lambda a, b, budget, peak: water_fill(a, b, budget, budget)[0],
        "infeasible",
    ),
    "a forgotten eavesdropper": (
        "water-filling",
        lambda a, b, budget, peak: water_fill(a * (a > b), 0 * b, budget, peak)[0],
        "suboptimal",
    ),
    "1% too little": ("water-filling", lambda **s: 0.99 * water_fill(**s)[0], "suboptimal"),
    "1% too much": ("water-filling", lambda **s: 1.01 * water_fill(**s)[0], "infeasible"),
    "the wrong order": (
        "greedy-rule",
        lambda gain, budget, peak: greedy_rule(gain.max() * 2 - gain, budget, peak),
        "suboptimal",
    ),
    "no remainder": (
        "greedy-rule",
        lambda gain, budget, peak: greedy_rule(gain, budget // peak * peak, peak),
        "suboptimal",
    ),
    "swapped prices": (
        "threshold-rule",
        lambda harvest, peak, lam, mu: peak * (lam * harvest > mu),
        "suboptimal",
    ),
}


def test_the_formula_that_the_mistakes_are_planted_in_is_right():
    assert_agrees("appendix-d", appendix_d, **QUICK)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_planted_mistake_is_caught(mistake):
    pair, formula, fault = MISTAKES[mistake]
    report = check(pair, formula, **QUICK)
    assert report.verdict == "disagrees"
    assert fault in set(report.to_frame()["fault"])


def test_finds_the_fault_in_appendix_a_and_shrinks_it(capsys):
    report = check("appendix-a", printed.appendix_a, trials=15)
    assert report.verdict == "disagrees"
    numbers = np.hstack(list(report.counterexample.values()))
    assert report.counterexample["h_d"].size == 1
    assert all(float(f"{number:.2g}") == number for number in numbers)
    exec(report.code, {"appendix_a": printed.appendix_a})
    assert "0 agree, 1 disagree" in capsys.readouterr().out
    assert check("appendix-a", instances=[report.counterexample]).verdict == "agrees"


def test_different_powers_on_a_flat_optimum_agree():
    instance = {"gain": np.array([2.0, 2.0]), "budget": 1.0, "peak": 1.0}
    assert check("greedy-rule", lambda **_: [0, 1], instances=[instance]).verdict == "agrees"


def nearest(point):
    x = cp.Variable(point.size, name="x")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [cp.sum(x) == 1])


def draw(rng):
    return {"point": rng.normal(size=rng.integers(2, 6))}


def projection(point):
    excess = (point.sum() - 1) / point.size
    return {"x": point - excess, "multipliers": [2 * excess]}


def test_a_users_own_problem():
    table = assert_agrees(nearest, projection, instances=draw, trials=10).to_frame()
    assert table["kkt"].max() < 1e-9
    with pytest.raises(AssertionError, match="nearest by your_function: disagrees"):
        assert_agrees(nearest, lambda point: point / point.sum(), instances=draw, trials=5)


def test_a_tiny_objective_is_not_acquitted_by_an_absolute_tolerance():
    def faint(gain):
        x = cp.Variable(2, nonneg=True)
        return cp.Problem(cp.Maximize(gain @ x), [cp.sum(x) <= 1])

    instances = [{"gain": np.array([1e-14, 2e-14])}]
    assert check(faint, lambda gain: [1, 0], instances=instances).verdict != "agrees"


@pytest.mark.parametrize("peak", [None, 1.0])
@pytest.mark.parametrize(("gain", "slip"), [(1e-3, 1.01), (1e-3, 2), (0.1, 100)])
def test_a_tiny_optimum_in_a_wide_set_is_not_acquitted_either(peak, gain, slip):
    def least_power(h):
        p = cp.Variable(h.size, nonneg=True)
        peaks = [p <= peak] if peak else []
        return cp.Problem(cp.Minimize(cp.sum(p)), [cp.multiply(h, p) >= 1e-12, *peaks])

    def draw(rng):
        return {"h": gain * rng.uniform(1, 10, 3)}

    report = check(least_power, lambda h: slip * 1e-12 / h, instances=draw, trials=5, shrink=False)
    assert "agrees" not in set(report.to_frame()["verdict"])


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (lambda point: 1 / 0, "raised ZeroDivisionError"),
        (lambda point: point * np.nan, "NaN in x"),
        (lambda point: point[1:], "shape"),
        (lambda point: None, "not real numbers"),
        (lambda point: (point, 1, 2), "3 values"),
    ],
)
def test_a_broken_function_is_reported_and_the_run_goes_on(result, reason):
    def formula(point):
        return result(point) if point[0] > 0 else projection(point)

    report = check(nearest, formula, instances=draw, trials=8)
    table = report.to_frame()
    broken = table["instance"].map(lambda instance: instance["point"][0] > 0)
    assert 0 < broken.sum() < 8
    assert table["reason"][broken].str.contains(reason).all()
    assert (table["verdict"][~broken] == "agrees").all()
    assert report.counterexample["point"][0] > 0


def test_a_formula_cannot_change_the_instance():
    def vandal(gain, budget, peak):
        gain[:] = 0
        return gain

    assert check("greedy-rule", vandal, **QUICK).verdict == "disagrees"


@pytest.fixture
def spoil(monkeypatch):
    honest = Subproblem.solve

    def install(solvers, factor):
        def solve(self, solver, *limits):
            answer = honest(self, solver, *limits)
            if solver not in solvers:
                return answer
            if factor is None:
                raise SolverError(f"{solver} failed")
            powers = {"p_pt": answer.powers["p_pt"] * factor}
            return dataclasses.replace(answer, powers=powers, value=answer.value * factor)

        monkeypatch.setattr(Subproblem, "solve", solve)

    return install


@pytest.mark.parametrize(
    ("solvers", "factor", "share", "verdict", "words"),
    [
        (validation.checking.SOLVERS, None, 1, "inconclusive", "no solver answered"),
        (validation.checking.SOLVERS, None, 0.5, "inconclusive", "no solver answered"),
        (validation.checking.SOLVERS, 0.9, 1, "inconclusive", "the solver's fault"),
        (["SCS"], 0.9, 0.5, "inconclusive", "the solvers differ"),
        (["SCS"], None, 1, "agrees", "SCS failed on 1"),
    ],
)
def test_a_bad_solver_neither_convicts_nor_acquits(spoil, solvers, factor, share, verdict, words):
    spoil(solvers, factor)
    instance = {"gain": np.array([1.0, 2.0]), "budget": 1.0, "peak": 1.0}
    report = check("greedy-rule", lambda **s: share * greedy_rule(**s), instances=[instance])
    assert (report.verdict, bool(report)) == (verdict, verdict == "agrees")
    assert words in repr(report)


def test_a_run_that_compared_nothing_does_not_pass(spoil):
    spoil(validation.checking.SOLVERS, None)
    with pytest.raises(AssertionError, match="inconclusive"):
        assert_agrees("greedy-rule", trials=3)


def test_a_nonconvex_problem_is_named():
    def secrecy(point):
        x = cp.Variable(name="x")
        return cp.Problem(cp.Maximize(cp.log(1 + 2 * x) - cp.log(1 + x)), [x <= 1])

    with pytest.raises(InputError, match=r"not convex.*log\(1 \+ x\)"):
        check(secrecy, projection, instances=draw)


def test_a_users_text_stays_text_in_a_notebook():
    def formula(point):
        raise ValueError("<b>bold</b>")

    assert "<b>" not in check(nearest, formula, instances=draw, trials=1)._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["waterfilling"], {}, "Did you mean 'water-filling'"),
        (["water-filling", lambda a: a], {}, "keyword arguments a, b, budget, peak"),
        (["surrogate-I"], {"as_printed": True}, "prints none"),
        (["water-filling"], {"trials": 0}, "trials"),
        (["water-filling"], {"instances": []}, "at least one"),
        (["water-filling"], {"solvers": ["closed-form"]}, "Unknown solver"),
        ([nearest, projection], {}, "needs instances="),
        ([lambda point: 3, projection], {"instances": draw}, "must return a cvxpy.Problem"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(InputError, match=message):
        check(*arguments, **options)
