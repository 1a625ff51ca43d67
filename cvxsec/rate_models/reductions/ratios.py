"""From a ratio to its numerator, by Charnes and Cooper's change of variables.

With τ = 1 / cost, multiply the whole model through by τ, and ask that τ·cost = 1. So τ is one more
phase. The price of that last row is the ratio, and a search for it is Dinkelbach's method.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from cvxsec.rate_models.numeric.arrays import Vector, nonzero
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, one_per_row
from cvxsec.rate_models.numeric.products import Ratios
from cvxsec.rate_models.numeric.rows import multiplied, touches
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.reduction import Reduction
from cvxsec.rate_models.signs import Signs


class Ratio(NamedTuple):
    """The objective constant + weight · amount / cost."""

    term: Ratios
    column: int
    constant: float
    weight: float

    @property
    def amount(self) -> Matrix:
        """The numerator's row."""
        return self.term.arguments[[0]]

    @property
    def cost(self) -> Matrix:
        """The divisor's row."""
        return self.term.arguments[[1]]


def is_ratio(form: Form) -> bool:
    """Whether a form's objective is a constant plus a multiple of a ratio."""
    columns = form.objective.indices[form.objective.indices > 0]
    term = form.term_at(columns[0]) if columns.size == 1 and form.is_term[columns[0]] else None
    return isinstance(term, Ratios) and term.size == 1


def ratio_of(form: Form) -> Ratio:
    """Return the parts of such an objective."""
    goal, column = form.objective, int(form.objective.indices.max())
    return Ratio(cast(Ratios, form.term_at(column)), column, goal[0, 0], goal[0, column])


def with_ratio(form: Form, term: Ratios) -> Form:
    """Return a form in which the objective's ratio has given way to another."""
    old = ratio_of(form).term
    return replace(form, terms=tuple(term if each is old else each for each in form.terms))


class CharnesCooper(Reduction):
    """The change of variables, for an objective that is a constant plus a multiple of a ratio."""

    def __init__(self, form: Form) -> None:
        self.before, self._ratio = form, ratio_of(form)
        column, least = 1 + form.size, _hidden_least_cost(form)

        form = form.with_variables(1).rewritten(lambda matrix: multiplied(matrix, column))
        form = replace(form, phases=(*form.phases, column), shares=())
        arguments = form.term_at(self._ratio.column + 1).arguments  # After τ's new column.
        amount, cost = arguments[[0]], arguments[[1]]
        one = one_per_row(1.0, 0, form.width)
        # A curved cost cannot be in an equality. A positive numerator keeps it tight.
        form = form.with_rows(one_per_row(1.0, column, form.width))
        form = form.with_rows(one - cost, equal=not touches(cost, form.is_term).any())
        if least > 0:
            form = form.with_rows(one - one_per_row(least, column, form.width))
        objective = self._ratio.constant * one + self._ratio.weight * amount
        self.form = oriented(replace(form, objective=objective))

    def forward(self, x: Vector, least_share: float) -> Vector:
        cost = self._ratio.term.at(self.before.values(x))[0, 1]
        scaled: Vector = np.append(x, 1) / nonzero(cost)
        return scaled

    def back(self, x: Vector) -> Vector:
        return x[:-1] / x[-1] if x[-1] > 0 else np.zeros(x.size - 1)

    def prices(self, prices: Vector, x: Vector) -> Vector:
        return super().prices(prices, x) * float(x[-1])


def _hidden_least_cost(form: Form) -> float:
    """Return a floor on a cost in which something is subtracted, where τ·cost = 1 shows none."""
    signs, cost = Signs(form), ratio_of(form).cost
    if (cost.data > 0).all() and (signs.low[cost.indices] >= 0).all():
        return 0.0
    return float(signs.least(cost)[0]) * (1 - 1e-9)
