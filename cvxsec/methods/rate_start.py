"""Where MM starts on a model with rates."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.expressions import short
from cvxsec.convex.minorant import LeastExcess
from cvxsec.convex.rate_model import RateModel
from cvxsec.convex.rates import has_rates
from cvxsec.errors import InfeasibleError, NoFeasiblePointError, SolverError
from cvxsec.model.checks import Vector
from cvxsec.solving.solvers import Solvers

_ROUNDS = 4
_INFEASIBLE = 1e-6
_ROUGH_STEPS = 40
_JOLTS = 12


def landmarks(model: RateModel) -> tuple[Vector, Vector]:
    """Return a quiet point, at which no power drowns a listener's noise, and equal shares."""
    least, origin = model.convex.least, model.convex.origin
    cap, share = model.convex.reach(origin)
    quiet, equal = (
        np.where(least >= 0, size, origin).clip(least, cap)
        for size in (model.units(origin, share), model.shares(origin, share))
    )
    return quiet, equal


def improved(model: RateModel, x: Vector) -> Vector:
    """Move a feasible point to the right orders of magnitude, and keep it feasible.

    Under heavy interference, an MM step changes a power by a sliver, and the best one can be
    decades away. Here each entry is multiplied or divided by a factor, as its slope's sign says.
    The factor grows while that sign holds, and shrinks when it turns.
    """
    slopes, best = _unclipped(model.objective), x
    step, before = np.ones(x.size), np.zeros(x.size)
    # An entry with no limit stops where a rise that never ends can still be seen.
    farthest = np.where(np.isfinite(model.convex.reach(x)[0]), np.inf, 1e6 * np.abs(x))
    for _ in range(_ROUGH_STEPS):
        gradient = model.space.jacobian(slopes, x)
        if gradient is None:
            break
        sign = np.sign(gradient.toarray()[0] * x)
        step = np.where(sign * before < 0, step / 2, np.minimum(step * 1.2, 2))
        trial = model.region.repair((x * np.exp(step * sign)).clip(-farthest, farthest))
        if trial is None:
            break
        x, before = trial, sign
        best = max(best, x, key=model.value)
    # Equal powers can be a saddle or a minimum, where every slope ties and MM would stay.
    for jolt in np.random.default_rng(0).uniform(-1, 1, (_JOLTS, x.size)):
        trial = model.region.repair((best * np.exp(jolt)).clip(-farthest, farthest))
        best = best if trial is None else max(best, trial, key=model.value)
    return best


def _unclipped(expression: Any) -> Any:
    """Take each cp.pos away, since it hides which way a losing term would gain."""
    if not has_rates(expression):
        return expression
    if isinstance(expression, cp.maximum) and all(a.is_constant() for a in expression.args[1:]):
        return _unclipped(expression.args[0])
    return expression.copy([_unclipped(arg) for arg in expression.args])


def meet_convex_limits(model: RateModel, x: Vector, solvers: Solvers) -> Vector:
    """Return a point that meets the constraints without rates, near ``x`` if possible."""
    region = model.convex
    x = x.clip(region.least, region.most)
    for _ in range(_ROUNDS):
        if (mended := region.repair(x)) is not None:
            return mended
        problem = LeastExcess(model, x)
        x, excess = solvers.run(partial(_least_excess, model, problem), "the search for a start")
        if excess > _INFEASIBLE and _confirmed(model, problem, solvers):
            raise InfeasibleError(
                "The constraints are infeasible: no point meets them all. At the closest point, "
                f"the one broken most is {short(region.worst(x))}."
            )
    raise NoFeasiblePointError(
        "The search found no point that meets the constraints to 1e-9, though it could not show "
        "that there is none. Loosen the tightest one, or pass a feasible start."
    )


def _least_excess(model: RateModel, problem: LeastExcess, solver: str) -> tuple[Vector, float]:
    answer = problem.solve(solver)
    x = model.space.join(answer.powers).clip(model.convex.least, model.convex.most)
    if not np.isfinite(x).all() or not (answer.status == cp.OPTIMAL or -answer.value < _INFEASIBLE):
        raise SolverError(f"{solver} stopped with the status {answer.status!r}")
    return x, -answer.value


def _confirmed(model: RateModel, problem: LeastExcess, solvers: Solvers) -> bool:
    """Whether a second solver, too, finds that some excess must remain."""
    for solver in solvers.others():
        try:
            return _least_excess(model, problem, solver)[1] > _INFEASIBLE
        except SolverError:
            continue
    return False
