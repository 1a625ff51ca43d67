"""A model's surrogate, for a user to solve, read or validate."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.conic.problem import mixed
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.mm.surrogate import ConicSurrogate
from cvxsec.rate_models.numeric.form import tangents
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.rows import constants
from cvxsec.solving.subproblem import Subproblem


class ModelSurrogate(Subproblem):
    """The convex problem that touches a model at an iterate.

    Each constraint on rates is replaced by a convex one inside it, and each variable stays within
    a thousand of its units from the iterate. The answer has the model's own variables and units,
    and no duals. In ``in_watts``, a power under a share stands for its energy, and under a ratio
    every variable is divided by the cost.
    """

    def __init__(self, model: Model, at: Vector) -> None:
        self._model, self._surrogate = model, ConicSurrogate(model.reduced)
        self._surrogate.move_to(at)
        self.problem = self._surrogate.problem

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        model, surrogate = self._model, self._surrogate
        return model.value_of(surrogate.value()), model.space.split(surrogate.point()), {}

    def in_watts(self) -> cp.Problem:
        surrogate, form, scaling = self._surrogate, self._surrogate.form, self._surrogate.scaling
        x, constraints = self._variables()
        columns: list[tuple[slice, cp.Expression]] = [(form.variables, x)]

        def expression(rows: Matrix) -> Any:
            used = ((rows[:, span], part) for span, part in columns)
            offsets = cp.Constant(constants(rows))
            return sum((matrix @ part for matrix, part in used if matrix.nnz), offsets)

        in_a_rate = np.zeros(form.width, dtype=bool)
        for term in form.terms:
            in_a_rate[term.arguments.indices] |= isinstance(term, Rates)
        for (term, span), minorant in zip(form.each_term(), scaling.minorants, strict=True):
            entries = expression(tangents(term, minorant.linear))
            if curve := term.curve([expression(mixed(term, each)) for each in minorant.inner]):
                entries += cp.multiply(minorant.gain, curve.expression)
                constraints += curve.constraints
            if in_a_rate[span].any():
                # A convex interference cannot stand in the logarithm that the minorant keeps.
                bound = cp.Variable(term.size)
                constraints.append(bound <= entries)
                entries = bound
            columns.append((span, entries))

        if surrogate.inequalities.size:
            constraints.append(expression(form.rows[surrogate.inequalities]) >= 0)
        if surrogate.equalities.size:
            constraints.append(expression(form.rows[surrogate.equalities]) == 0)
        if (boxed := np.flatnonzero(~form.in_cone[form.variables])).size:
            constraints += [x[boxed] >= scaling.low[boxed], x[boxed] <= scaling.high[boxed]]
        goal = cp.sum(expression(form.objective))
        is_cost = self._model.value_of(1.0) - self._model.value_of(0.0) == -1
        return cp.Problem(cp.Minimize(-goal) if is_cost else cp.Maximize(goal), constraints)

    def _variables(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """Return the reduced form's variables as one vector, and the cones' constraints."""
        space, form = self._model.space, self._surrogate.form
        semidefinite = {space.name_at(cone.start) for cone in form.cones}
        parts, cones = [], []
        for name, original in zip(space.names, space.variables, strict=True):
            shape = space.forms.get(name)
            if shape is None:
                parts.append(cp.vec(cp.Variable(original.shape, name=name), order="C"))
                continue
            kind = "hermitian" if shape.complex else "symmetric"
            matrix = cp.Variable(original.shape, name=name, **{kind: True})
            entries = shape.extraction @ cp.vec(matrix, order="C")
            parts.append(cp.real(entries) if shape.complex else entries)
            if name in semidefinite:
                cones.append(matrix >> 0)
        if form.size > space.size:
            parts.append(cp.Variable(form.size - space.size, name="phases"))
        return cp.hstack(parts), cones
