"""Complex variables, and the atoms that take them."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InputError, RateProblem, solve
from cvxsec.rate_models.reading.declaration import read

H = np.array([[1, 2j, 0.5 - 1j], [1j, -1, 2 + 1j]])
GRAM = H.conj().T @ H
NORM = np.linalg.norm

ATOMS = {
    "abs": (cp.abs, np.abs),
    "abs of one": (lambda z: cp.abs(z[0, 1]) ** 2, lambda z: abs(z[0, 1]) ** 2),
    "norm": (lambda z: cp.norm(z[0]), lambda z: NORM(z[0])),
    "3-norm": (lambda z: cp.norm(z[0], 3), lambda z: NORM(z[0], 3)),
    "fro": (lambda z: cp.norm(z, "fro"), NORM),
    "rows": (lambda z: cp.norm(z, 2, axis=1), lambda z: NORM(z, axis=1)),
    "columns": (lambda z: cp.norm(z, 2, axis=0, keepdims=True), lambda z: NORM(z, axis=0)),
    "1-norm": (lambda z: cp.norm(z, 1, axis=0), lambda z: NORM(z, 1, axis=0)),
    "inf-norm": (lambda z: cp.norm(z, "inf", axis=1), lambda z: NORM(z, np.inf, axis=1)),
    "sum_squares": (cp.sum_squares, lambda z: NORM(z) ** 2),
    "squares of rows": (lambda z: cp.sum_squares(z, axis=1), lambda z: NORM(z, axis=1) ** 2),
    "quad_over_lin": (lambda z: cp.quad_over_lin(z, 3), lambda z: NORM(z) ** 2 / 3),
    "quad_form": (lambda z: cp.quad_form(z[0], GRAM), lambda z: NORM(H @ z[0]) ** 2),
}


@pytest.mark.parametrize("kind", ["complex", "imag"])
@pytest.mark.parametrize("gain", [1, 1e-7])
@pytest.mark.parametrize("name", ATOMS)
def test_an_atom_of_a_complex_argument_has_numpys_value(name, gain, kind):
    w, (atom, expected) = cp.Variable((2, 3), name="w", **{kind: True}), ATOMS[name]
    reading = read(cp.Constant(0), [cp.NonNeg(-atom(cp.multiply(gain * H, w)))])
    space, form = reading.space, reading.form
    x = np.random.default_rng(0).normal(size=space.size)
    values = space.split(x)
    np.testing.assert_array_equal(space.join(values), x)
    found = -(form.rows @ form.values(x))
    np.testing.assert_allclose(found, np.ravel(expected(gain * H * values["w"])), rtol=1e-12)


def test_the_shortest_beam_with_given_responses():
    w, wanted = cp.Variable(3, complex=True, name="w"), np.array([1, 1j])
    model = RateProblem(cp.Minimize(cp.sum_squares(w)), [H @ w == wanted])
    best = np.linalg.pinv(H) @ wanted
    assert solve(model).value == pytest.approx(NORM(best) ** 2, rel=1e-4)
    np.testing.assert_allclose(w.value, best, atol=1e-2)
    assert not model.score({w: best}).broken
    assert model.score({w: best.conj()}).broken


def test_an_imaginary_variable_takes_no_real_part():
    w = cp.Variable(imag=True, name="w")
    with pytest.raises(InputError, match="imaginary"):
        RateProblem(cp.Minimize(cp.abs(w))).score({w: 1 + 1j})
