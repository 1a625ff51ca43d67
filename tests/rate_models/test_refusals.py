"""A refusal quotes the term as it was written, and says what to write instead."""

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import (
    Covariance,
    InfeasibleError,
    InputError,
    RateProblem,
    Share,
    mimo_rate,
    rate,
    solve,
)
from tests.rate_models.judging import power

a, b, p, t = Share(name="a"), Share(name="b"), power(2), power(name="t")
q, s = Covariance(2, name="q"), cp.Variable((2, 2), symmetric=True, name="s")
w, u = cp.Variable(2, complex=True, name="w"), cp.Variable(2, name="u")
h, H = np.array([1, 1j]), np.array([[1, 1j], [2, 0.5]])
R = cp.sum(rate(p, 1))

CASES = {
    "two shares": (
        lambda: a * rate(p[1] / a, 1) + b * rate(p[0] / b, 1, p[1] / a),
        ["under `a`", "under `b`", "multiplied by it again"],
    ),
    "a lone quotient": (lambda: rate(t, 1, 0.5 / a), ["`a`", "c * cp.inv_pos(share)"]),
    "a negative factor": (lambda: (u[0] * R, [p <= 1, u >= -1, u <= 1]), ["can go negative"]),
    "a product with no limit": (lambda: a * u[0] + u[0], ["u[0] is multiplied by a", "nonneg"]),
    "a negative phase": (lambda: (1 - a - b) * R, ["`(1 - a - b) * sum(", "cp.sum(shares) <= 1"]),
    "a plain product": (lambda: t * R, ["`t * sum(rate(p, 1))`", "cvxsec.Share"]),
    "a plain divisor": (lambda: rate(p[0] / t, 1), ["`p[0] / t`", "cvxsec.Share"]),
    "a sum of ratios": (lambda: cp.sum(rate(p, 1) / (p + 1)), ["/ (p + 1)`", "ratio of the sums"]),
    "a sum of delays": (lambda: -cp.sum(5 / rate(p, 1)), ["`5 / rate(p, 1)`", "cp.inv_pos"]),
    "a limit on a ratio": (lambda: (R, [R / (t + 1) >= 1]), ["/ (t + 1)`", "multiply it out"]),
    "a negative cost": (lambda: R / (u[0] + 1), ["`u[0] + 1`", "nonneg=True"]),
    "integers": (lambda: rate(cp.Variable(integer=True, name="on"), 1), ["on", "boolean="]),
    "a trajectory": (lambda: rate(t / (1 + cp.sum_squares(u)), 1), ["sum_squares(u)", "trajec"]),
    "a path loss": (lambda: rate(cp.inv_pos(1 + cp.norm(u)), 1), ["`inv_pos(1 + norm", "trajec"]),
    "phase shifts": (lambda: (rate(cp.real(h @ w), 1), [cp.abs(w) <= 1]), ["go negative"]),
    "a beam": (lambda: rate(cp.abs(h @ w) ** 2, 1), ["cp.real(h @ q @ h.conj())", "Covariance"]),
    "a complex signal": (lambda: rate(h @ q @ h.conj(), 1), ["is complex", "cp.real"]),
    "log_det": (lambda: cp.log_det(np.eye(2) + q), ["`log_det(I + q)`", "mimo_rate"]),
    "a transpose": (lambda: mimo_rate(H @ q @ H.T, 1), ["not Hermitian", "h.conj().T"]),
    "a transpose over a share": (lambda: a * mimo_rate(H @ q @ H.T / a, 1), ["not Hermitian"]),
    "an indefinite noise": (lambda: mimo_rate(q, np.diag([1, -1])), ["positive definite"]),
    "no cone": (lambda: rate(s[0, 0], 1), ["`s[0, 0]`", "Covariance"]),
    "a concave leak": (lambda: R - rate(cp.sqrt(t), 1), ["`sqrt(t)` is concave", "it falls"]),
    "a convex gain": (lambda: cp.sum(cp.power(p, 3)), ["`power(p, 3)` is convex", "it rises"]),
    "lambda_min": (lambda: cp.Minimize(cp.lambda_min(s)), ["`lambda_min(s)` is concave"]),
    "sum_smallest": (lambda: -cp.sum_smallest(p, 1), ["`sum_smallest(p, 1)` is concave"]),
    "huber": (lambda: cp.huber(t, 1e-9), ["`huber(t, 1e-09)` is convex"]),
    "a small indefinite form": (
        lambda: R - cp.quad_form(p, 1e-13 * np.diag([1, -1])),
        ["`quad_form(p, <2×2 array>)` is neither"],
    ),
    "one logarithm of several": (
        lambda: cp.log(t) + cp.entr(R) + cp.log(a),
        ["`entr(sum(rate(p, 1)))` neither rises"],
    ),
    "a curved matrix inequality": (lambda: (R, [cp.diag(cp.sqrt(p)) >> 1]), [">> 0` neither"]),
    "an equality": (lambda: (R, [rate(1e-9 * t, 1e-13) == 1]), ["`rate(1e-09 * t, 1e-13) == 1`"]),
    "no limit": (lambda: (R, [p <= np.array([1, np.inf])]), ["`[1, inf]`", "Leave out"]),
    "a cone": (lambda: (R, [cp.PowCone3D(t, p[0], p[1], 0.5)]), ["cp.SOC"]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_refusal_says_what_and_what_instead(name):
    write, expected = CASES[name]
    with pytest.raises(InputError) as refusal:
        written = write()
        RateProblem(*(written if isinstance(written, tuple) else [written])).solve()
    assert [part for part in expected if part not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("heard", "text"),
    [(p[::-1], "p[::-1]"), (p[[1, 0]], "p[[1, 0]]"), (p[-1], "p[-1]"), ((2 * p)[1], "(2 * p)[1]")],
)
def test_an_infeasible_constraint_is_named_and_its_index_is_as_typed(heard, text):
    c = cp.Parameter(name="c", value=1e-9)
    floor = rate(cp.multiply([1e-9, 4e-10], p), 1e-12, c * heard) >= 2
    with pytest.raises(InfeasibleError) as error:
        solve(RateProblem(R, {"budget": cp.sum(p) <= 1, "floor": floor}))
    assert 'broken most is "floor" (`rate(' in str(error.value)
    assert f"c * {text}) >= 2`)" in str(error.value)
