import io
import re
from dataclasses import replace
from functools import reduce

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.elementwise.elementwise import Elementwise

import cvxsec
from cvxsec import InputError, RateProblem, Scenario, rate
from cvxsec.model.status import Status
from cvxsec.rate_models.showing.sides import usage


def two_tones(unit=1.0):
    p, level = cp.Variable(2, nonneg=True, name="α"), cp.Parameter(name="a$b", value=unit)
    limits = {"my_budget": cp.sum(p) <= level, "floor": p >= 0.1 * unit}
    return RateProblem(cp.sum(rate(cp.multiply([4, 1], p), unit)), limits)


def cells(text, start):
    [line] = [line for line in str(text).splitlines() if line.strip().startswith(start)]
    return re.split(r"\s{2,}", line.strip())


def test_a_model_is_stated_in_its_own_names():
    assert str(two_tones()).splitlines() == [
        "maximise    sum(rate(c1 * α, 1))",
        "subject to  my_budget: sum(α) <= a$b",
        "            floor: α >= 0.1",
        "variables   α: 2 values, nonneg",
        "where       a$b: 1",
        "            c1: [4, 1]",
    ]
    latex = two_tones()._repr_latex_()
    assert r"\sum_{n} \log_2\left(1 + c_{1,n} \, α_{n}\right)" in latex
    assert r"\sum_{n} α_{n} \le \mathrm{a\$b} && (\mathrm{my\_budget})" in latex
    assert r"α_{n} \ge 0.1,\ \forall n" in latex


def test_the_papers_model_has_the_papers_symbols():
    paper = cvxsec.declare(Scenario(receiver="II").draw())
    heard = r"\frac{h_{\mathrm{D},n} \, p_{\mathrm{IT},n}}{\sigma^2_{\mathrm{D}}}"
    assert rf"\alpha_{{2}} \, \sum_{{n}} \left[\log_2\left(1 + {heard}" in paper._repr_latex_()
    assert isinstance(paper.objective, cp.Expression)
    assert "jammer_energy" in paper.constraints


class Novel(Elementwise):
    numeric = _grad = is_incr = is_decr = is_atom_convex = is_atom_concave = lambda *_: False

    def sign_from_args(self):
        return False, False


X = cp.Variable((2, 3), boolean=True, name="x")
P, T = cp.Variable(3, name="p"), cp.Variable(name="t")
W, Q = cp.Variable(2, complex=True, name="w"), cvxsec.Covariance(2, name="q")
H = np.array([1, 2j])


@pytest.mark.parametrize(
    ("limit", "plain", "latex"),
    [
        (cp.sum(X, axis=0) <= 1, "sum(x, axis=0) <= 1", r"\sum_{k} x_{k,n} \le 1,\ \forall n"),
        (cp.sum(X, axis=1) <= 1, "sum(x, axis=1) <= 1", r"\sum_{n} x_{k,n} \le 1,\ \forall k"),
        (T - (T - 2 * T) == 0, "t - (t - 2 * t) == 0", r"t - \left(t - 2 \, t\right) = 0"),
        (T / (2 * T) <= 1e-9, "t / (2 * t) <= 1e-09", r"\frac{t}{2 \, t} \le 10^{-9}"),
        (cp.sum(P) * T <= 1, "sum(p) * t <= 1", r"\left(\sum_{n} p_{n}\right) \, t"),
        (np.ones(3) @ P <= 1, "c1 @ p <= 1", r"\sum_{n} 1 \, p_{n}"),
        (P[::-1] <= T, "p[::-1] <= t", r"p_{2-n} \le t,\ \forall n"),
        (P[::-1][::-1] <= T, "p[::-1][::-1] <= t", r"p_{2-(2-n)} \le t"),
        (cp.norm(P[1:], 3) <= T, "norm(p[1:], 3) <= t", r"\left\|p_{1:}\right\|_{3}"),
        (cp.real(H @ Q @ H.conj()) >= 1, "c1 @ q @ conj(c1)", r"\, q \, \bar c_{1}"),
        (Q - np.eye(2) >> 0, "q - I >> 0", r"q - I \succeq 0"),
        (np.c_[H].conj().T @ Q @ np.c_[H] >> 0, "C1 @ q @ conj(C1).T", r"C_{1}^{\mathsf{H}}"),
        (cp.lambda_min(Q) >= 1, "lambda_min(q) >= 1", r"\operatorname{lambda\_min}"),
        (cp.sum_squares(W) <= 1, "w: 2 values, complex", r"w \in \mathbb{C}^{2}"),
        (cp.SOC(T, P), "SOC(t, p)", r"\left\|p\right\|_2 \le t"),
        (cp.ExpCone(P[0], P[1], T), "ExpCone(p[0], p[1], t)", r"\frac{p_{0}}{p_{1}}\right) \le t"),
        (cvxsec.logistic_harvest(T, 2, 3, 4) >= 1, "(t, 2, 3, 4) >= 1", r"logistic\_harvest"),
        (Novel(P) <= 1, "novel(p) <= 1", r"\operatorname{novel}\left(p_{n}\right)"),
        (cp.PowCone3D(T, T, T, 0.5), "PowCone3D(t, t, t)", r"\operatorname{PowCone3D}"),
        (cp.transforms.indicator([T >= 0]) <= 1, "indicator(", r"\operatorname{indicator}"),
    ],
)
def test_each_kind_of_constraint_is_shown(limit, plain, latex):
    model = RateProblem(T, [limit])
    assert plain in str(model)
    assert latex in model._repr_latex_()


def test_a_deep_or_huge_model_is_cut_short():
    p = cp.Variable(2000, nonneg=True, name="p")
    deep = reduce(cp.minimum, [rate(p[k], 1) for k in range(150)])
    shared = reduce(lambda level, _: cp.minimum(level, level + 1), range(12), p[0])
    wide = sum(p[k] for k in range(200))
    model = RateProblem(deep, [shared <= 1, wide <= 1, [p[k] <= 1 for k in range(300)]])
    assert "p[0] + p[1] + ... + p[199] <= 1" in str(model)
    assert "278 more of the 302 constraints" in str(model)
    assert len(str(model)) < 3000 and len(model._repr_latex_()) < 10_000
    assert [variable.name() for variable in model.variables()] == ["p"]


def test_a_model_has_the_parts_of_a_cvxpy_problem():
    limits = [P >= 0, [cp.sum(P) <= T, T <= 2]]
    model = RateProblem(cp.Maximize(P[0]), limits)
    twin = cp.Problem(model.objective, model.constraints)
    assert twin.solve() == pytest.approx(2)
    assert [v.id for v in model.variables()] == [v.id for v in twin.variables()]
    with pytest.raises(InputError, match="in place"):
        model.constraints += [T <= 1]


@pytest.mark.parametrize("unit", [1, 1e-13])
def test_a_solution_shows_its_variables_and_what_it_uses(unit):
    solution = cvxsec.solve(two_tones(unit), gap=1e-8)
    _, used, limit, price = cells(solution, "my_budget")
    assert (used, limit) == (f"{unit:g}", f"<= {unit:g}")
    assert float(price) == pytest.approx(1 / (1.125 * np.log(2) * unit), rel=1e-2)
    assert cells(solution, "floor")[-1] == "at [1], the worst of 2"
    powers = [float(text) / unit for text in cells(solution, "α")[1][1:-1].split(",")]
    assert powers == pytest.approx([0.875, 0.125], rel=2e-3)
    assert cells(two_tones(unit).solve(), "my_budget")[2] == limit


def test_a_score_shows_both_sides_and_leaves_the_variables_alone():
    model = two_tones()
    [p] = model.variables()
    score = model.score({p: [2.5, -0.5]})
    assert "my_budget: 2, but must be at most 1\n" in str(score)
    assert "floor: -0.5, but must be at least 0.1 (at [1], the worst of 2)" in str(score)
    assert "α >= 0: -0.5, but must be at least 0" in str(score)
    assert model.score({p: [1, 1]}).broken == pytest.approx({"my_budget": 1 / 3})
    assert "1.000001, but must be at most 1" in str(model.score({p: [0.5, 0.500001]}))
    assert p.value is None


def test_the_sides_of_cones_and_of_a_share_of_zero():
    corner = np.array([[1e-26, 1e-13, 0], [1e-13, 1, 0.5], [0, 0.5, 1]])
    least = 1e-26 * (1 - 1 / 0.75)  # The corner's Schur complement.
    limits = [T * corner >> 0, cp.SOC(T, P), cp.ExpCone(T, T, P[1]), P[0] * rate(T / P[0], 1) >= 1]
    rows = usage(cp.Maximize(T), dict(enumerate(limits)), {"t": 1.0, "p": np.array([0.0, 3, 4])})
    assert [(row["used"], row["limit"]) for row in rows] == [
        (f"{least:.4g}", ">= 0"),
        ("5", "<= 1"),
        ("2.718", "<= 3"),
        ("0", ">= 1"),
    ]


def test_everything_prints_on_a_windows_console(monkeypatch):
    model, problem = two_tones(), Scenario(subcarriers=2).draw()
    paper = cvxsec.solve(problem)
    shown = [model, model.solve(), model.score({"α": [-1, 0]}), InputError("α2 ≤ 1, 王")]
    shown += [Scenario(), problem, problem.channels, cvxsec.declare(problem), paper]
    shown += [paper.allocation, paper.multipliers, cvxsec.evaluate(problem, paper.allocation)]
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", console)
    print(*shown, flush=True)
    assert b"sum(alpha) <= a$b" in console.buffer.getvalue()
    assert rb"alpha2 <= 1, \u738b" in console.buffer.getvalue()


def test_a_notebook_shows_a_refusal_with_the_users_line_only():
    with pytest.raises(InputError) as refusal:
        cvxsec.solve(RateProblem(rate(T, -1)))
    line, sentence = refusal.value._render_traceback_()
    assert line.endswith("\n    cvxsec.solve(RateProblem(rate(T, -1)))")
    assert sentence.endswith(str(refusal.value))


def test_a_models_gap_is_not_blamed_on_rounding_alone():
    solution = replace(cvxsec.solve(two_tones()), status=Status.PRECISION_LIMIT)
    assert "a solver's accuracy" in cells(solution, "status")[1]
