"""Every CVXPY atom is either read as CVXPY means it, or refused by name."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InputError, RateProblem, rate, solve
from cvxsec.rate_models.numeric.ranges import cuts
from cvxsec.rate_models.reading.declaration import read
from tests.rate_models.atom_cases import AFFINE, CLASSES, CURVED, MADE_OF, REFUSED, STRETCHED

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning",
    "ignore:.*(backend|inaccurate|approximated):UserWarning",
    "error:.*not DPP",
)


def variables(**attributes):
    shapes = {"x": 4, "m": (3, 4), "s": (3, 3)}
    return [cp.Variable(shape, name=name, **attributes) for name, shape in shapes.items()]


def weighted(expressions):
    """A concave sum in which every entry has a weight of its own."""
    rng = np.random.default_rng(0)
    signs = [1 if each.is_concave() else -1 for each in expressions]
    weights = [rng.uniform(0.2, 1, each.shape) / each.size for each in expressions]
    parts = zip(signs, weights, expressions, strict=True)
    return sum(sign * cp.sum(cp.multiply(weight, each)) for sign, weight, each in parts)


def points(space, count):
    """Plain points, then some with ties, kinks and negative entries. Every other s is symmetric."""
    rng = np.random.default_rng(1)
    plain = rng.uniform(0.1, 2, (count, space.size))
    kinked = rng.choice([1.0, 1.0, 2.0, 0.5], (count, space.size))
    outside = rng.choice([-1.0, 0.0, 1.0, 3.0], (count, space.size))
    level = np.outer([0, 1, 1, 2, 2], np.ones(space.size))
    for number, point in enumerate([*plain, *kinked, *outside, *level]):
        values = space.split(point)
        if "s" in values and number % 2:
            values["s"] = (values["s"] + values["s"].T) / 2
        yield space.join(values)


def cvxpy_value(expression, space, point):
    """The value, or None outside the domain."""
    for variable, value in zip(space.variables, space.split(point).values(), strict=True):
        variable.value = value
    with np.errstate(all="ignore"):
        inside = all(np.max(limit.violation()) <= 1e-12 for limit in expression.domain)
        try:
            value = np.asarray(expression.value) if inside else np.nan
        except (ValueError, ZeroDivisionError):
            return None
    return value if np.isfinite(value).all() else None


def test_every_atom_has_a_case():
    names = {name for name, atom in vars(cp.atoms).items() if callable(atom) and name[0] != "_"}
    assert names - CLASSES == {*AFFINE, *CURVED, *REFUSED}


@pytest.mark.parametrize("name", AFFINE)
def test_an_affine_atom_has_cvxpys_value(name):
    for expression in AFFINE[name](*variables()):
        space, form, _ = read(cp.Constant(0), [cp.NonNeg(expression)])
        point = next(points(space, 1))
        expected = cvxpy_value(expression, space, point)
        np.testing.assert_allclose(form.rows @ form.values(point), expected.ravel(), atol=1e-13)


@pytest.mark.parametrize("name", CURVED | STRETCHED)
def test_a_curved_atom_has_cvxpys_value_and_true_tangents(name):
    for expression in (CURVED | STRETCHED)[name](*variables()):
        space, form, _ = read(cp.Constant(0), [cp.NonNeg(expression)])
        entries, domain = form.rows[: expression.size], form.inequalities[0][expression.size :]
        tried, compared = list(points(space, 4)), 0
        columns = np.array([form.values(point) for point in tried])
        for point, values in zip(tried, columns, strict=True):
            expected = cvxpy_value(expression, space, point)
            if expected is not None and (domain @ values >= 0).all():
                np.testing.assert_allclose(entries @ values, expected.ravel(), 1e-10, 1e-12)
                compared += 1
        assert compared

        # A tangent from anywhere, even from outside the domain, touches where it was taken. It is
        # above the term wherever that is defined: far away, and a small step away.
        steps = np.random.default_rng(2).normal(size=(2, space.size)) * 1e-4
        signs = form.rows[expression.size :][~form.equal[expression.size :]]
        touched = 0
        for point, values in zip(tried, columns, strict=True):
            gaps = cuts(form, values).gaps()
            others = np.vstack([columns, *(form.values(point + s) for s in (*steps, *-steps))]).T
            heights = gaps @ others[:, (signs @ others >= 0).all(axis=0)]
            assert not (heights < -1e-10).any()
            np.testing.assert_allclose(gaps @ values, 0, atol=1e-9)
            touched += gaps.shape[0]
        assert touched or not any(term.concave().any() for term in form.terms)


@pytest.mark.parametrize("name", CURVED)
def test_a_convex_model_matches_plain_cvxpy(name):
    unknowns = variables(bounds=[0, 3])
    expressions = CURVED[name](*unknowns)
    used = {v.name() for each in expressions for v in each.variables()}
    everything = cp.hstack([cp.vec(v, "C") for v in unknowns if v.name() in used])
    gains = np.random.default_rng(4).uniform(1, 9, everything.size)
    limits = [cp.sum(everything) <= everything.size]
    rates = cp.sum(cp.log1p(cp.multiply(gains, everything))) / np.log(2)
    plain = cp.Problem(cp.Maximize(rates + 3 * weighted(expressions)), limits)
    plain.solve("CLARABEL")
    best = plain.solution.opt_val

    rates = cp.sum(rate(cp.multiply(gains, everything), 1))
    solution = solve(RateProblem(rates + 3 * weighted(expressions), limits), gap=1e-5)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(best, rel=2e-5)
    assert solution.bound >= best - 1e-7 * abs(best)


@pytest.mark.parametrize("name", REFUSED)
def test_any_other_atom_is_refused_by_name(name):
    x, m, s = variables(nonneg=True)
    term = cp.sum(REFUSED[name](x, m, s))
    for limit in (term <= 1, term >= 1):
        with pytest.raises(InputError, match=MADE_OF.get(name, name)):
            RateProblem(cp.sum(rate(x, 1)), [x <= 1, limit]).solve()


def test_a_maximum_that_broadcasts():
    p, gains = cp.Variable(4, nonneg=True), np.random.default_rng(3).random((3, 4)) * 10
    limit = cp.sum(cp.maximum(gains / 20, p), axis=1) <= 3
    model = RateProblem(cp.sum(rate(cp.multiply(gains[0], p), 1)), [limit])
    assert model.solve().value == pytest.approx(7.6617, abs=1e-4)
