"""What is read does not rest on CVXPY's tolerances, caches, recursion or class names."""

import subprocess
import sys
from functools import reduce

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

from cvxsec import Covariance, InputError, RateProblem, Share, mimo_rate, rate, solve
from cvxsec.rate_models.reading.tree import ExpressionTree
from tests.rate_models.atom_cases import AFFINE, CURVED
from tests.rate_models.judging import power


def test_a_covariance_and_a_share_keep_their_meaning_in_plain_cvxpy():
    q, s, h = Covariance(2), Share(2), np.array([1, 2j])
    heard = cp.real(h @ q @ h.conj())
    for sense, beam, shares in ((cp.Maximize, 5, 1), (cp.Minimize, 0, 0)):
        cp.Problem(sense(heard + cp.sum(s)), [cp.real(cp.trace(q)) <= 1]).solve("CLARABEL")
        assert heard.value == pytest.approx(beam, abs=1e-6)
        assert s.value == pytest.approx([shares] * 2, abs=1e-6)
        assert np.linalg.eigvalsh(q.value)[0] > -1e-7
    assert isinstance(q, Covariance)
    assert not isinstance(cp.Variable((2, 2), hermitian=True), Covariance)


def test_a_small_quadratic_form_counts_by_its_symmetric_part():
    p = power(2)
    convex = cp.quad_form(p, 1e-10 * np.array([[1, 1], [0, 1.0]]))
    solution = solve(RateProblem(cp.sum(p), [p <= 1, convex <= 1e-10]))
    assert solution.value == pytest.approx(2 / np.sqrt(3), rel=1e-4)
    for matrix in ([[1, 10], [0, 1.0]], [[1, 0], [0, -1e-14]]):
        limit = cp.quad_form(p, 1e-10 * np.array(matrix)) <= 1e-10
        with pytest.raises(InputError, match="neither convex nor concave"):
            solve(RateProblem(cp.sum(p), [p <= 1, limit]))


def test_a_sign_follows_a_parameter():
    p, a = power(), cp.Parameter()
    model = RateProblem(cp.Minimize(cp.abs(cp.power(p - 0.5, a)) + 0.1 * p), [p <= 1])
    for a.value, best in ((2, 0.0475), (1, 0.05)):
        assert solve(model).value == pytest.approx(best, rel=1e-4)


def test_a_small_negative_number_is_negative():
    p, gain = power(), cp.Parameter(nonneg=True, value=-1e-11)
    s = cp.Variable((2, 2), PSD=True)
    surplus = cp.trace(s - 1e-12 * np.eye(2))
    model = RateProblem(cp.Minimize(cp.abs(gain * p) + cp.abs(surplus)))
    value = model.score({p: 1, s: np.zeros((2, 2))}).value
    assert value == pytest.approx(1.2e-11, rel=1e-12, abs=0)


def test_a_small_real_part_is_not_lost():
    p, h = power(2), 1e-6 * np.array([[3 + 20j, 9], [-8 + 1j, 5 - 30j]])
    signal = h @ cp.diag(p) @ h.conj().T
    expected = np.log2(np.linalg.det(np.eye(2) + h @ h.conj().T / 1e-12).real)
    assert RateProblem(mimo_rate(signal, 1e-12)).score({p: 1}).value == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*approximated:UserWarning")
@pytest.mark.parametrize("sign", ["nonneg", "nonpos"])
def test_every_sign_that_is_deduced_is_true(sign):
    unknowns = [cp.Variable(shape, **{sign: True}) for shape in (4, (3, 4), (3, 3))]
    rng, tree, checked = np.random.default_rng(0), ExpressionTree(), 0
    expressions = [e for case in (AFFINE | CURVED).values() for e in case(*unknowns)]
    for size in (0.01, 1.5):
        for v in unknowns:
            v.value = rng.uniform(0, size, v.shape) * (1 if sign == "nonneg" else -1)
        unknowns[2].value = (unknowns[2].value + unknowns[2].value.T) / 2
        for expression in expressions:
            facts = tree.facts(expression)
            with np.errstate(all="ignore"):
                if facts.nonneg != facts.nonpos and all(c.value() for c in expression.domain):
                    assert not np.any(expression.value * (1 if facts.nonneg else -1) < -1e-12)
                    checked += 1
    assert checked > 200


def test_successive_decoding_ends_on_an_empty_slice():
    p, g = power(3), np.array([1.0, 4.0, 9.0])
    for rest in (lambda k: g[k] * cp.sum(p[k + 1 :]), lambda k: np.full(2 - k, g[k]) @ p[k + 1 :]):
        rates = sum(rate(g[k] * p[k], 1, rest(k)) for k in range(3))
        solution = solve(RateProblem(rates, [cp.sum(p) <= 1, p[3:] <= 1]))
        assert solution.value == pytest.approx(np.log2(10), rel=1e-4)
    with pytest.raises(InputError, match="has no value"):
        solve(RateProblem(rates - cp.max(p[3:]), [p <= 1]))


@pytest.mark.parametrize("name", ["indicator", "partial_optimize", "stack of matrices"])
def test_what_is_no_atom_is_refused_by_name(name):
    p, t = power(), power()
    term = {
        "indicator": lambda: cp.transforms.indicator([p <= 1]),
        "partial_optimize": lambda: partial_optimize(cp.Problem(cp.Minimize(t), [t >= p]), [t]),
        "stack of matrices": lambda: cp.sum(cp.Variable((3, 2, 2), PSD=True)),
    }[name]()
    with pytest.raises(InputError, match=name):
        solve(RateProblem(rate(p, 1) - term, [p <= 2]))


def test_an_atoms_public_name_may_be_a_function():
    program = """
import cvxpy as cp
for name, atom in list(vars(cp).items()):
    if isinstance(atom, type) and issubclass(atom, cp.Expression) and name[0].islower():
        setattr(cp, name, lambda *args, atom=atom, **options: atom(*args, **options))
import cvxsec
p = cp.Variable(2, nonneg=True, name="p")
cost = cp.sum(cp.huber(p, 2) + cp.exp(p) + cp.abs(p - 1) - cp.log(p)) + cp.max(p) + cp.norm1(p)
print(cvxsec.RateProblem(cp.Minimize(cost)).score({p: 1}).value)
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stderr == ""
    assert float(printed.stdout) == pytest.approx(5 + 2 * np.e)


def test_the_least_of_a_long_chain():
    p, g = power(600), np.linspace(1, 5, 600)
    least = reduce(cp.minimum, [g[k] * p[k] for k in range(600)])
    solution = solve(RateProblem(least, [cp.sum(p) <= 1]))
    assert solution.value == pytest.approx(1 / np.sum(1 / g), rel=1e-4)


def test_a_battery_over_many_slots():
    p, level, limits = power(250), 0, []
    for slot in range(250):
        level = cp.minimum(level + 0.3 - p[slot], 1)
        limits.append(level >= 0)
    model = RateProblem(cp.sum(rate(p, 1)), limits)
    assert model.score({p: 0.3 - 1e-9}).feasible
    assert not model.score({p: np.r_[np.zeros(249), 1.31]}).feasible
