"""The surrogate that each iteration of Algorithm 2 maximises, for both receivers."""

from collections.abc import Mapping

import cvxpy as cp

from cvxsec.convex.scaling import Scaling
from cvxsec.convex.subproblem import Subproblem, dual, nonnegative
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.problem import Problem


def declare(n: int) -> cp.Problem:
    """Declare the surrogate problem of Sections III-B and IV-B, for n sub-carriers.

    ``Scaling`` gives the parameters their values: the paper's, with each power in a unit of its
    own, and with each logarithm's argument and each constraint divided by its size.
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
        self._scaling = Scaling(self._model, at)
        if self._scaling.size != self._size:
            self.problem, self._size = declare(self._scaling.size), self._scaling.size
        self._scaling.fill(self.problem)
        for variable in self.problem.variables():
            variable.value = None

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
        self._scaling = Scaling(problem, at, prices)
        whole = declare(self._scaling.size)
        self.problem = cp.Problem(whole.objective, whole.constraints[-2:])
        self._scaling.fill(self.problem)

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        return *self._scaling.unscale(self.problem), {}
