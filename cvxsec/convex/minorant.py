"""The convex problems that MM solves for a model with rates."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.rate_model import RateModel
from cvxsec.convex.region import Limit, lowest
from cvxsec.convex.rewriting import ABOVE, BELOW, TIE, Rewriter, Sized, nonzero
from cvxsec.model.checks import Vector
from cvxsec.solving.subproblem import Subproblem

_TRUST = 1e3
_PULL = 1e-7


class _Scaled(Subproblem):
    """A problem in a model's variables, each entry of which is measured in a unit of its own.

    An entry that the limits fix has a unit of zero, and an idle interval to keep an interior.
    """

    def __init__(self, model: RateModel, at: Vector, unit: Vector, cap: Vector, trust: float):
        self._model, self._at = model, at
        least = model.convex.least
        self._fixed = cap <= least
        self._unit, self._base = np.where(self._fixed, 0.0, unit), np.where(self._fixed, least, 0.0)
        self._least = np.maximum(least, at - trust * unit)
        self._most = np.maximum(np.minimum(cap, at + trust * unit), least)

        self._variables = self._fresh_variables()
        stand_ins = [
            base + cp.multiply(unit, u) if base.any() else cp.multiply(unit, u)
            for u, base, unit in self._beside(self._variables, self._base, self._unit)
        ]
        rewriter = self._rewriter(stand_ins)
        (self._objective, size), constraints = self._state(rewriter)
        self.noise = 10 * TIE * float(np.sum(size))
        """The error that a solver's tolerance can leave in the value."""
        terms = sum(rate.size for rate, _ in rewriter.rates) or 1
        goal = self._objective * (terms / float(nonzero(np.sum(size))))
        # An entry with no limit would drift wherever the objective is flat.
        free = ~np.isfinite(cap - least)
        for u, loose, now in self._beside(self._variables, free, self._in_units(at)):
            if loose.any():
                goal -= _PULL * cp.sum(cp.abs(cp.multiply(loose, u - now)))
        low, high = self._in_units(self._least), self._in_units(self._most) + self._fixed
        self.problem = cp.Problem(
            cp.Maximize(goal), constraints + self._box(self._variables, low, high)
        )

    @abstractmethod
    def _state(self, rewriter: Rewriter) -> tuple[Sized, list[cp.Constraint]]:
        """Return the objective, and the constraints other than the box."""

    def in_watts(self) -> cp.Problem:
        variables = self._fresh_variables()
        objective, constraints = self._state(self._rewriter(variables))
        box = self._box(variables, self._least, self._most)
        return cp.Problem(cp.Maximize(objective.expression), constraints + box)

    def value_at(self, x: Vector) -> float:
        """Return the objective at a point in the model's units. This overwrites the answer."""
        for variable, value in self._beside(self._variables, self._in_units(x)):
            variable.save_value(value)
        with np.errstate(all="ignore"):
            return float(np.sum(self._objective.value))

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        space = self._model.space
        scaled = space.join({variable.name(): variable.value for variable in self._variables})
        powers = space.split(self._base + self._unit * scaled)
        return float(np.sum(self._objective.value)), powers, {}

    def _fresh_variables(self) -> list[cp.Variable]:
        return [cp.Variable(v.shape, name=v.name()) for v in self._model.space.variables]

    def _beside(self, items: list[Any], *vectors: Any) -> list[tuple[Any, ...]]:
        """Pair something for each variable with that variable's part of each vector."""
        parts = (self._model.space.split(vector).values() for vector in vectors)
        return list(zip(items, *parts, strict=True))

    def _rewriter(self, stand_ins: list[Any]) -> Rewriter:
        space = self._model.space
        space.put(self._at)
        sized = [Sized(*pair) for pair in self._beside(stand_ins, self._unit + np.abs(self._base))]
        return Rewriter({v.id: each for v, each in zip(space.variables, sized, strict=True)})

    def _in_units(self, x: Vector) -> Vector:
        return np.where(self._fixed, 0.0, x / nonzero(self._unit))

    def _box(self, variables: list[cp.Variable], least: Vector, most: Vector) -> list[Any]:
        constraints = []
        for variable, low, high in self._beside(variables, least, most):
            for entries, edge in ((-variable, -low), (variable, high)):
                finite = np.isfinite(edge)
                if finite.any():
                    constraints += [
                        entries <= edge if finite.all() else entries[finite] <= edge[finite]
                    ]
        return constraints


class Minorant(_Scaled):
    """The concave surrogate that touches a model's objective at an iterate.

    Each constraint on rates is replaced by a convex one inside it, and each entry stays within a
    thousand of its units from the iterate. The answer has the model's own variables and units, and
    no duals.
    """

    def __init__(self, model: RateModel, at: Vector) -> None:
        cap, share = model.convex.reach(at)
        super().__init__(model, at, model.units(at, share), cap, _TRUST)

    def _state(self, rewriter: Rewriter) -> tuple[Sized, list[cp.Constraint]]:
        constraints = []
        for limit in self._model.region.limits:
            needed = self._can_bind(limit).reshape(limit.expression.shape, order="F")
            if needed.any():
                excess = _excess(limit, rewriter)
                excess = excess if needed.all() else excess[needed]
                constraints.append(excess == 0 if limit.equality else excess <= 0)
        return rewriter.bound(self._model.objective, BELOW), constraints

    def _can_bind(self, limit: Limit) -> Any:
        """Say which rows the box leaves to be stated. An idle row only hinders a solver."""
        if limit.affine is None:
            return np.ones(limit.expression.size, dtype=bool)
        matrix, offset = limit.affine
        moving = abs(matrix) @ (1.0 - self._fixed)
        highest = -lowest(-matrix, -offset, self._least, self._most)
        return (np.diff(matrix.indptr) > 1) & (moving > 0) & (limit.equality | (highest > 0))


class LeastExcess(_Scaled):
    """Maximise minus the convex constraints' relative excesses, which can always be done."""

    def __init__(self, model: RateModel, at: Vector) -> None:
        cap, share = model.convex.reach(at)
        super().__init__(model, at, model.shares(at, share), cap, np.inf)

    def _state(self, rewriter: Rewriter) -> tuple[Sized, list[cp.Constraint]]:
        total = sum(
            cp.sum((cp.abs if limit.equality else cp.pos)(_excess(limit, rewriter)))
            for limit in self._model.convex.limits
        )
        return Sized(-total, 1.0), []


def _excess(limit: Limit, rewriter: Rewriter) -> Any:
    bound = rewriter.bound(limit.expression, ABOVE)
    return cp.multiply(1 / nonzero(bound.size), bound.expression)
