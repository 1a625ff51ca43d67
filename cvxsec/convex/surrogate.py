"""The surrogate that each iteration of Algorithm 2 maximises, for both receivers."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.scaling import SurrogateScaling
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector, nonnegative
from cvxsec.model.evaluator import LN2
from cvxsec.model.problem import Problem
from cvxsec.solving.subproblem import Subproblem, dual


def declare(n: int) -> cp.Problem:
    """Declare the surrogate problem of Sections III-B and IV-B, for n sub-carriers.

    ``SurrogateScaling`` gives the parameters their values: the paper's, with each power in a unit
    of its own, and with each logarithm's argument and each constraint divided by its size.
    """

    def parameters(names: str) -> list[cp.Parameter]:
        return [cp.Parameter(n, name=name) for name in names.split()]

    p_pt, p_it, p_j = (cp.Variable(n, name=name, nonneg=True) for name in ("p_pt", "p_it", "p_j"))
    h_d, g_d, noise_d, g_e, noise_e = parameters("h_d g_d noise_d g_e noise_e")
    d, c_plus_e = parameters("d c_plus_e")  # The slopes of the two tangents (Appendix A).
    spend_pt, spend_it, spend_j, harvest = parameters("spend_pt spend_it spend_j harvest")
    peak_pt, peak_it, peak_j = parameters("per_peak_pt per_peak_it per_peak_j")

    surrogate = (
        cp.sum(cp.log(cp.multiply(h_d, p_it) + cp.multiply(g_d, p_j) + noise_d))
        + cp.sum(cp.log(cp.multiply(g_e, p_j) + noise_e))
        - d @ p_it
        - c_plus_e @ p_j
    )
    constraints = [
        spend_pt @ p_pt + spend_it @ p_it <= 1,  # The source's power.
        spend_j @ p_j <= harvest @ p_pt,  # The jammer's harvested energy.
        cp.multiply(peak_pt, p_pt) <= 1,
        cp.multiply(peak_it, p_it) <= 1,
        cp.multiply(peak_j, p_j) <= 1,
    ]
    return cp.Problem(cp.Maximize(surrogate), constraints)


class Surrogate(Subproblem):
    """The concave lower bound that touches the rate at an iterate, over the feasible set.

    The answer's value is in bit/s/Hz, with the factor α2 and the constants that the paper drops.
    It has the powers ``"p_pt"``, ``"p_it"`` and ``"p_j"``, and the duals ``"lam"`` and ``"mu"`` in
    the units of ``Multipliers``.

    Args:
        problem: The nonconvex problem.
        at: The iterate, which also fixes the split.
    """

    def __init__(self, problem: Problem, at: Allocation) -> None:
        self._model, self._size = problem, 0
        self.move_to(at)

    def move_to(self, at: Allocation) -> None:
        """Touch the rate at another iterate, at any split, without compiling again.

        ``problem`` is replaced only if the number of live sub-carriers changes.
        """
        self._at, self._scaling = at, SurrogateScaling(self._model, at)
        if self._scaling.size != self._size:
            self.problem, self._size = declare(self._scaling.size), self._scaling.size
        self._scaling.fill(self.problem)
        for variable in self.problem.variables():
            variable.value = None

    def in_watts(self) -> cp.Problem:
        problem = self._model
        p_pt = cp.Variable(problem.subcarriers, name="p_pt", nonneg=True)
        surrogate, p_it, p_j = _unscaled(problem, self._at)
        limits = feasible_set(problem, self._at.alpha2, p_pt, p_it, p_j)
        return cp.Problem(cp.Maximize(surrogate), limits)

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        value, powers = self._scaling.unscale(self.problem)
        lam, mu = map(dual, self.problem.constraints[:2])
        return value, powers, self._scaling.multipliers(lam, mu, powers)._asdict()


class SurrogateLagrangian(Subproblem):
    """The surrogate at given prices, over the box: the twin of Appendices A and D.

    Maximise the surrogate minus α2·Σ (λ·p_it + μ·p_j), in bit/s/Hz, subject to the peaks alone.
    The answer has the powers ``"p_it"`` and ``"p_j"`` and no duals.

    Args:
        problem: The nonconvex problem.
        at: The iterate.
        multipliers: λ and μ.
    """

    def __init__(self, problem: Problem, at: Allocation, multipliers: Multipliers) -> None:
        prices = Multipliers(*map(nonnegative, multipliers, Multipliers._fields))
        self._given, self._scaling = (problem, at, prices), SurrogateScaling(problem, at, prices)
        whole = declare(self._scaling.size)
        self.problem = cp.Problem(whole.objective, whole.constraints[-2:])
        self._scaling.fill(self.problem)

    def in_watts(self) -> cp.Problem:
        problem, at, (lam, mu) = self._given
        surrogate, p_it, p_j = _unscaled(problem, at)
        priced = surrogate - at.alpha2 * cp.sum(lam * p_it + mu * p_j)
        return cp.Problem(cp.Maximize(priced), _peaks(problem, p_it, p_j))

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        return *self._scaling.unscale(self.problem), {}


def feasible_set(
    problem: Problem, alpha2: float, p_pt: cp.Variable, p_it: cp.Variable, p_j: cp.Variable
) -> list[cp.Constraint]:
    """Return the constraints of (P1) and (P2) in watts, with the two budgets first."""
    return [
        (1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= problem.source_power,
        alpha2 * cp.sum(p_j) <= (1 - alpha2) * problem.coefficients.harvest @ p_pt,
        p_pt <= problem.source_peak,
        *_peaks(problem, p_it, p_j),
    ]


def _peaks(problem: Problem, p_it: cp.Variable, p_j: cp.Variable) -> list[cp.Constraint]:
    return [p_it <= problem.source_peak, p_j <= problem.jammer_peak]


def _unscaled(problem: Problem, at: Allocation) -> tuple[Any, cp.Variable, cp.Variable]:
    """Return the surrogate in bit/s/Hz, and its variables p_IT and p_J in watts."""
    a, b, c, d, _ = problem.coefficients
    x, y = (cp.Variable(a.size, name=name, nonneg=True) for name in ("p_it", "p_j"))
    nats = cp.log1p(cp.multiply(a, x) + cp.multiply(c, y)) + cp.log1p(cp.multiply(d, y))
    for power, before in (
        (cp.multiply(c, y), c * at.p_j),
        (cp.multiply(b, x) + cp.multiply(d, y), b * at.p_it + d * at.p_j),
    ):
        nats -= np.log1p(before) + cp.multiply(1 / (1 + before), power - before)
    return at.alpha2 / LN2 * cp.sum(nats), x, y
