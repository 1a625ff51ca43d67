"""A model with rates, checked and reduced to what its surrogates need."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.expressions import Space, short
from cvxsec.convex.rates import Rate, has_rates
from cvxsec.convex.region import Region, limits_of, lowest
from cvxsec.convex.rewriting import ABOVE, BELOW, Rewriter, Sized
from cvxsec.errors import InfeasibleError, InputError
from cvxsec.model.checks import Vector


def constraint_list(given: Any) -> list[cp.Constraint]:
    """Return one constraint, or several, as a list."""
    items = list(given) if isinstance(given, Iterable) else [given]
    for item in items:
        if not isinstance(item, cp.Constraint):
            hint = " That one compares plain numbers." * isinstance(item, bool | np.bool_)
            raise InputError(
                f"Each constraint must be a CVXPY constraint such as p <= 0.1, got {short(item)}."
                + hint
            )
    return items


class RateModel:
    """Maximise ``objective`` over ``region``, whose limits without rates make up ``convex``."""

    def __init__(self, objective: cp.Expression, constraints: Sequence[cp.Constraint]) -> None:
        used = [variable for item in (objective, *constraints) for variable in item.variables()]
        self.space = space = Space(used)
        self.objective = space.copy(objective)
        limits = limits_of(space, constraints)
        self.region = Region(space, limits)
        self.convex = Region(space, [limit for limit in limits if not has_rates(limit.expression)])
        self.rate_limits = [limit.expression for limit in limits if has_rates(limit.expression)]
        empty = self.convex.least > self.convex.most
        if empty.any():
            raise InfeasibleError(
                f"The constraints are infeasible: an entry of {space.name_at(int(empty.argmax()))} "
                "has a lower limit above its upper one."
            )
        self._read_rates()

    def with_objective(self, objective: cp.Expression) -> "RateModel":
        """Return another objective, in ``space``'s variables, over the convex limits alone."""
        other = copy.copy(self)
        other.objective, other.region, other.rate_limits = objective, self.convex, []
        other._read_rates()
        return other

    def _read_rates(self) -> None:
        """Find the affine arguments of the logarithms that are kept, and of those linearised."""
        self._kept: list[tuple[Any, Vector]] = []
        self._linearised: list[tuple[Any, Vector]] = []
        sides = self._sides()
        parts = {id(rate): self._checked_parts(rate) for rate, _ in sides}
        for rate, side in sides:
            kept, linearised = parts[id(rate)][::side]
            self._kept.append(kept)
            self._linearised.append(linearised)

    def value(self, x: Vector) -> float:
        """Return the objective at a point."""
        return float(self.space.value(self.objective, x)[0])

    def units(self, x: Vector, share: Vector) -> Vector:
        """Estimate the size of each entry of the surrogate's maximiser.

        That is the larger of its size now and an equal share, but not past the step that doubles
        the argument of a linearised logarithm: from there, the tangent outweighs any logarithm.
        """
        unit = self.shares(x, share)
        return np.maximum(unit / np.maximum(unit * _steepest(self._linearised, x), 1), np.abs(x))

    def shares(self, x: Vector, share: Vector) -> Vector:
        """Return a size for each entry: its share, or where it has none, what the model hints."""
        steepest, hinted = _steepest(self._kept, x), self.convex.scales()
        hinted = np.where(hinted > 0, hinted, 1 / np.where(steepest > 0, steepest, 1))
        hinted = np.where(x != 0, np.abs(x), hinted)
        return np.maximum(np.where(np.isfinite(share) & (share > 0), share, hinted), np.abs(x))

    def _sides(self) -> list[tuple[Rate, int]]:
        """Rewrite the model once, which refuses whatever cannot be bounded."""
        space = self.space
        rewriter = Rewriter({v.id: Sized(v, np.ones(v.shape)) for v in space.variables})
        space.put(self.convex.origin)
        with np.errstate(all="ignore"):
            for limit in self.region.limits:
                name = f"The constraint {short(limit.source)}"
                if limit.equality and not limit.affine:
                    raise InputError(f"{name} is not convex: an equality must be affine.")
                try:
                    rewriter.bound(limit.expression, ABOVE)
                except InputError as error:
                    raise InputError(f"{name} cannot be used. {error}") from None
            rewriter.bound(self.objective, BELOW)
        return rewriter.rates

    def _checked_parts(self, rate: Rate) -> list[tuple[Any, Vector]]:
        """Return a rate's total and unwanted powers, if no limit lets either part go negative."""
        signal, noise, interference = map(self.space.affine, rate.args)
        for index, name, part in ((0, "signal", signal), (2, "interference", interference)):
            if (lowest(*part, self.convex.least, self.convex.most) < -1e-14 * abs(part[1])).any():
                raise InputError(
                    f"The {name} {short(rate.args[index])} can go negative. Declare powers with "
                    "nonneg=True, give gains as abs(h) ** 2 and not in dB, and subtract only a "
                    "variable whose own upper limit keeps the difference at zero or above."
                )
        unwanted = interference[0], interference[1] + noise[1]
        return [(signal[0] + unwanted[0], signal[1] + unwanted[1]), unwanted]


def _steepest(arguments: Sequence[tuple[Any, Vector]], x: Vector) -> Vector:
    """Return each entry's largest slope in the logarithms of some affine arguments."""
    result = np.zeros(x.size)
    for matrix, offset in arguments:
        entries = matrix.tocoo()
        np.maximum.at(result, entries.col, entries.data / (matrix @ x + offset)[entries.row])
    return result
