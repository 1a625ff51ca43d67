"""One MM step on the paper's problem: solve the surrogate, project, and certify."""

from typing import TYPE_CHECKING

import numpy as np

from cvxsec.closed_form.surrogate import maximise_surrogate, surrogate_bound
from cvxsec.errors import SolverError
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.evaluator import LN2, Evaluation, project
from cvxsec.model.problem import Problem
from cvxsec.solving.ascent import Step
from cvxsec.solving.solvers import ACCURACY, CLOSED_FORM, Solvers

if TYPE_CHECKING:
    from cvxsec.convex import Surrogate

_ZERO = 1e-150  # The price search stops short of zero, so a bound of zero comes out below this.


class Stepper:
    """Maximises surrogates at any split, with one compiled CVXPY problem for them all."""

    def __init__(self, problem: Problem, solvers: Solvers) -> None:
        self._problem, self._solvers = problem, solvers
        self._surrogate: Surrogate | None = None
        self._guess: Multipliers | None = None

    def __call__(self, at: Evaluation, solver: str) -> Step[Evaluation]:
        problem, point = self._problem, at.allocation
        if solver == CLOSED_FORM:
            answer, prices = maximise_surrogate(problem, point, self._guess)
        else:
            answer, prices = self._solve_in_cvxpy(point, solver)
        answer = project(problem, **vars(answer))
        value, noise = _surrogate_value(at, answer)
        bound = surrogate_bound(problem, point, prices)
        if solver != CLOSED_FORM and not bound - value <= ACCURACY * value:
            # The powers may be right where the duals are rough. Any prices give a true bound.
            prices = maximise_surrogate(problem, point, self._guess)[1]
            bound = surrogate_bound(problem, point, prices)
        self._guess = prices
        result = Evaluation(problem, answer)
        return Step(result, result.rate, value, bound, noise)

    def _solve_in_cvxpy(self, at: Allocation, solver: str) -> tuple[Allocation, Multipliers]:
        if self._surrogate is None:
            from cvxsec.convex import Surrogate

            self._surrogate = Surrogate(self._problem, at)
        else:
            self._surrogate.move_to(at)
        answer = self._surrogate.solve(solver, self._solvers.seconds_left())
        if not np.isfinite(np.hstack([*answer.powers.values(), list(answer.duals.values())])).all():
            raise SolverError(f"{solver} returned numbers that are not finite")
        return Allocation._own(at.alpha2, **answer.powers), Multipliers(**answer.duals)


def _surrogate_value(at: Evaluation, point: Allocation) -> tuple[float, float]:
    """Return the surrogate at a point, and the rounding error that its terms can carry.

    The surrogate is the rate less each tangent's error, r − 1 − ln r, where r is the new argument
    of the linearised logarithm over the old one. As in the rate, a negative term counts as zero,
    because projection silences such a sub-carrier.
    """
    a, b, c, d, _ = at.problem.coefficients
    x0, y0, x, y = at.allocation.p_it, at.allocation.p_j, point.p_it, point.p_j
    jammed, overheard = 1 + c * y, 1 + b * x + d * y
    sinr_d, sinr_e = a * x / jammed, b * x / (1 + d * y)
    terms = np.log1p(sinr_d) - np.log1p(sinr_e)
    for old, change, new in (
        (1 + c * y0, c * (y - y0), jammed),
        (1 + b * x0 + d * y0, b * (x - x0) + d * (y - y0), overheard),
    ):
        growth = change / old
        terms -= growth - np.where(growth > -0.5, np.log1p(growth.clip(-0.5)), np.log(new / old))
    bits = point.alpha2 / LN2
    size = np.minimum(a * min(at.problem.source_peak, at.problem.source_power), 1).sum()
    return float(bits * np.maximum(terms, 0).sum()), float(1e-13 * bits * size) + _ZERO
