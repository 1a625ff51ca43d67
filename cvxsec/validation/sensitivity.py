"""A formula's multipliers, against how a model's optimum changes with each constraint.

A multiplier that matches the certificate's price is right. One that does not may be right too,
since multipliers need not be unique, and some constraints have no price. So the constraint is
loosened by a small d and tightened by it, and the model is solved again. With v(d) the maximum,
a right multiplier λ has λ·d between v(d) − v(0) and v(0) − v(−d).
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from cvxsec.errors import CvxsecError, InfeasibleError
from cvxsec.model.status import Status
from cvxsec.rate_models.problem import RateProblem
from cvxsec.rate_models.solution import RateSolution


class Sensitivity:
    """A model near its certified optimum."""

    MARGINS = 3
    """How many times the relative step an error must be. The optimum's curvature makes one."""

    def __init__(
        self,
        model: RateProblem,
        variables: Sequence[cp.Variable],
        solution: RateSolution,
        solve: Callable[[RateProblem], RateSolution],
    ) -> None:
        self.model, self.variables, self.solution, self.solve = model, variables, solution, solve
        self.sense = 1 if isinstance(model._objective, cp.Maximize) else -1

    def error(self, key: int | str, given: Any, step: float) -> tuple[float, Any]:
        """Return a multiplier's relative error, or NaN, and the right multiplier if it is known."""
        constraint, price = self.model._constraints[key], self.solution.prices.get(key)
        if not isinstance(constraint, Inequality | Equality) or constraint.expr.is_complex():
            return math.nan, None
        if price is not None and np.isnan(price).any():  # Only some of its entries have one.
            price = None
        move = step * self._size(constraint)
        if not move.all():
            return math.nan, None
        noise = 0.1 * step**2 * abs(self.solution.value)
        if price is None:  # Unequal weights keep the errors of two entries from cancelling.
            move = move * np.random.default_rng(0).uniform(0.5, 1, move.shape)
        else:
            errors, sizes = abs(given - price) * move, np.maximum(abs(given), abs(price)) * move
            if errors.sum() <= step * sizes.sum() + noise:
                return float(errors.sum() / (sizes.sum() + noise / step)), price
            move = np.where(errors >= 0.1 * errors.max(), np.sign(given - price) * move, 0)

        looser, tighter = self._gain(key, move), self._gain(key, -move)
        ends = [*(looser or [-math.inf]), *(-end for end in tighter or [-math.inf])]
        claimed = float(np.sum(given * move))
        miss = max(min(ends) - noise - claimed, claimed - max(ends) - noise, 0)
        if not miss:
            return (0.0 if looser and tighter else math.nan), price
        nearest = min(ends, key=lambda end: abs(end - claimed))
        if price is None and move.size == 1:
            price = nearest / move
        return miss / max(abs(claimed), abs(nearest)), price

    def _size(self, constraint: cp.Constraint) -> Any:
        """Return the size of each entry's terms, which may cancel at the optimum."""
        rng, sizes = np.random.default_rng(0), np.zeros(constraint.shape)
        for is_optimum in (False, True):
            for variable in self.variables:
                # A matrix shrinks as a whole, and so stays Hermitian.
                factor = rng.uniform(0.2, 0.8, variable.shape if variable.ndim < 2 else ())
                value = self.solution.powers[variable.name()]
                variable.save_value(np.array(value if is_optimum else factor * value))
            with np.errstate(all="ignore"):
                for side in constraint.args:
                    sizes = np.fmax(sizes, np.nan_to_num(np.abs(side.value), posinf=0))
        return np.where(sizes > 1e-6 * sizes.max(), sizes, sizes.max())

    def _gain(self, key: int | str, move: Any) -> list[float]:
        """Return the least and the most that the maximum gains by a move, or nothing if unknown."""
        constraint = self.model._constraints[key]
        left, right = constraint.args
        sides = (left, right + move) if left.variables() else (left - move, right)
        moved = {**self.model._constraints, key: type(constraint)(*sides)}
        try:
            after = self.solve(RateProblem(self.model._objective, list(moved.values())))
        except InfeasibleError:
            return [-math.inf]
        except CvxsecError:  # Such as a limit of zero, below which a signal would be negative.
            return []
        before = self.solution
        if after.status != Status.OPTIMAL or after.bound is None or before.bound is None:
            return []
        return [
            self.sense * (after.value - before.bound),
            self.sense * (after.bound - before.value),
        ]
