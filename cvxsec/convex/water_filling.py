"""Secrecy water-filling as a cone program."""

from collections.abc import Mapping

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model.checks import Vector, gains, nonnegative
from cvxsec.solving.subproblem import Subproblem, at_least_one, dual, spread


class WaterFilling(Subproblem):
    """Step 3 of the heuristic (Section III-C), and the whole of the no-jamming benchmark.

    Maximise Σ ln(1 + a·p_it) − ln(1 + b·p_it), in nats, subject to Σ p_it ≤ budget and
    0 ≤ p_it ≤ peak. The answer has the power ``"p_it"`` and the dual ``"level"``, the paper's ϑ.

    A term with a > b is concave, but not in a form that CVXPY recognises. With x₀ an equal share,
    p_it = x₀u, w = bx₀/(1 + bx₀) and s = (a − b)x₀/(1 + ax₀), it is its value at x₀ plus
    ln(1 − s + st), where t ≤ u/(1 − w + wu). That inequality is the rotated cone
    (u − (1 − w)t)(1 − wt) ≥ w(1 − w)t², and every coefficient lies between 0 and 1.

    Args:
        a: The destination's SINR per watt on each sub-carrier.
        b: The eavesdropper's.
        budget: Watts over all sub-carriers.
        peak: Watts on each sub-carrier.
    """

    def __init__(self, a: ArrayLike, b: ArrayLike, budget: float, peak: float) -> None:
        a, b = gains(a, "a"), gains(b, "b")
        if a.size != b.size:
            raise InputError(f"a has {a.size} sub-carriers, but b has {b.size}.")
        self._budget, peak = nonnegative(budget, "budget"), nonnegative(peak, "peak")
        self._given = a, b, peak
        self._steepest = max(float((a - b).max()), 0.0)
        self._live = at_least_one((a > b) & (min(self._budget, peak) > 0))
        a, b = a[self._live], b[self._live]
        self._share = x0 = min(peak, self._budget / a.size) if self._steepest else 0.0
        self._at_share = float(np.log1p((a - b) * x0 / (1 + b * x0)).sum())
        w, one_minus_w = b * x0 / (1 + b * x0), 1 / (1 + b * x0)
        s, one_minus_s = (a - b) * x0 / (1 + a * x0), (1 + b * x0) / (1 + a * x0)
        of_budget, of_peak = (x0 / self._budget, x0 / peak) if x0 else (0.0, 1.0)

        self._u = u = cp.Variable(a.size, name="u", nonneg=True)
        t = cp.Variable(a.size, name="t", nonneg=True)
        left, right = u - cp.multiply(one_minus_w, t), 1 - cp.multiply(w, t)
        middle = cp.multiply(2 * np.sqrt(w * one_minus_w), t)
        self.problem = cp.Problem(
            cp.Maximize(cp.sum(cp.log(one_minus_s + cp.multiply(s, t)))),
            [
                of_budget * cp.sum(u) <= 1,
                of_peak * u <= 1,
                cp.SOC(left + right, cp.vstack([middle, left - right])),
            ],
        )

    def in_watts(self) -> cp.Problem:
        a, b, peak = self._given
        p_it = cp.Variable(a.size, name="p_it", nonneg=True)
        nats = cp.log1p(cp.multiply(a, p_it)) - cp.log1p(cp.multiply(b, p_it))
        return cp.Problem(cp.Maximize(cp.sum(nats)), [cp.sum(p_it) <= self._budget, p_it <= peak])

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        p_it = spread(self._u.value, self._live) * self._share
        level = dual(self.problem.constraints[0]) / self._budget if self._budget else self._steepest
        return self._at_share + float(self.problem.value), {"p_it": p_it}, {"level": level}
