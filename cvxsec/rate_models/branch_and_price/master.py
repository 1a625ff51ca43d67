"""The restricted master: the linear programme that mixes the known columns.

Write vₖᵦ for the k-th known point of block b, at a phase of one. The form's columns z are then the
master's own variables u, its phases s among them, and mixtures:

    maximise    c·z
    subject to  A z ≥ 0                                 (the relaxation's rows, with the prices y)
                z = u + Σ λₖᵦ vₖᵦ
                Σₖ λₖᵦ = s of block b, for each b       (the convexity rows)
                λ ≥ 0,  u within its ranges.

If that is infeasible, artificial variables let the coupling and convexity rows fall short, and
their sum is minimised instead. Very many blocks are put in groups, each with one λ for each k.

HiGHS sees four scalings:

- u is counted in the domain's units, and λ in those of its phase.
- Each row is divided by its typical size.
- The objective is divided by the typical size of one of its terms.
- A λ with an entry still above one, as it overspends a budget, is counted in smaller parts.

Nothing here is trusted: z is repaired and judged by the evaluator, and y are only prices to try.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxsec.rate_models.branch_and_price.domain import FARTHEST
from cvxsec.rate_models.branch_and_price.linear import Optimum, Programme
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.layout import MASTER
from cvxsec.rate_models.numeric.arrays import Indices, Table, Vector, nonzero
from cvxsec.rate_models.numeric.matrices import Matrix, build, one_per_row, stacked
from cvxsec.rate_models.numeric.rows import row_maxima, scaled_rows
from cvxsec.rate_models.numeric.units import sizes_of
from cvxsec.rate_models.settings import Tuning

_NONE = -1


class MasterSolution(NamedTuple):
    """The restricted master's solution."""

    feasible: bool
    """Whether the rows hold. If not, the rest is for the least shortfall, and the value is minus
    that."""
    value: float
    values: Vector
    """z."""
    columns: Table
    """v, with a row for each k that has all the blocks' points side by side."""
    weights: Table
    """λ, with a row for each k. Each block's stands in all of its columns."""
    prices: Vector
    """y."""

    def heaviest(self, count: int) -> Table:
        """Return each block's heaviest columns, in that order. The newer wins a tie."""
        order = np.argsort(-self.weights[::-1], axis=0, kind="stable")[:count]
        return np.take_along_axis(self.columns[::-1], order, axis=0)

    def mean(self, table: Table) -> Vector:
        """Return the weighted mean of a table with a row for each k, such as the columns."""
        return np.asarray((table * self.weights).sum(axis=0) / nonzero(self.weights.sum(axis=0)))


class Master:
    """The programme of one relaxation, which is kept warm from round to round."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, layout, form = relaxation, relaxation.layout, relaxation.form
        domain, self._units = relaxation.domain, nonzero(relaxation.domain.units)
        phases = np.append(layout.phases, np.zeros(len(form.cones), np.intp))
        rank = np.linspace(0, Tuning.max_groups, phases.size, endpoint=False).astype(np.intp)
        keys, self._group_of = np.unique(rank * form.width + phases, return_inverse=True)
        self._phases: Indices = keys % form.width
        self._row_sizes = nonzero(sizes_of(form, relaxation.rows, domain.units))
        self._gain_size = domain.extent / max(form.objective.nnz, 1)
        self._gains = np.append(form.objective.toarray(), np.zeros(keys.size)) / self._gain_size
        self._effects = Matrix(self._scaled_rows().T)

        rows, groups = self._row_sizes.size, keys.size
        self._programme = Programme(np.append(np.full(rows, np.inf), np.zeros(groups)))
        soft = np.append(np.arange(relaxation.coupling.size), rows + np.arange(groups))
        self._artificial, zeros, self._parts = soft.size, np.zeros(soft.size), np.ones(soft.size)
        self._programme.add(zeros, zeros, zeros, one_per_row(1.0, soft, rows + groups))
        self._own = np.flatnonzero(layout.part_of == MASTER)
        self._add_own_variables()
        self._columns = np.zeros((0, form.width))
        self._lambdas = np.zeros((0, form.width), np.intp)  # Their places in the programme.

    def solve(self, columns: Sequence[Vector]) -> MasterSolution | None:
        """Mix some columns, to which each call must add. Return ``None`` on a failure."""
        self._add_columns(columns[len(self._columns) :])
        if found := self._programme.maximise():
            return self._unscaled(found, feasible=True)
        found = self._programme.least_shortfall(self._artificial)
        return found and self._unscaled(found, feasible=False)

    def _scaled_rows(self) -> Matrix:
        """Return A and the convexity rows, over z and then the sum of each group's λ."""
        width, phases = self._gains.size, self._phases
        sums = one_per_row(1.0, np.arange(width - phases.size, width), width)
        convexity = sums - one_per_row(1 / self._units[phases], phases, width)
        return stacked([scaled_rows(self.relaxation.rows, 1 / self._row_sizes), convexity])

    def _add_own_variables(self) -> None:
        domain, own = self.relaxation.domain, self._own
        ends = np.array([domain.low[own], domain.high[own]]) / self._units[own]
        ends = np.where(np.isfinite(ends), ends, np.sign(ends) * FARTHEST)
        low, high = np.where(self.relaxation.form.is_term[own], [[-np.inf], [np.inf]], ends)
        self._add(one_per_row(self._units[own], own, self._gains.size), low, high, in_parts=False)

    def _add_columns(self, points: Sequence[Vector]) -> None:
        """Add a λ for each point and each group whose blocks meet their own rows there."""
        layout, groups = self.relaxation.layout, self._phases.size
        evaluated = [self.relaxation.evaluate(point) for point in points]
        columns, worth = (np.array(side) for side in zip(*evaluated, strict=True))
        usable = np.full((len(points), groups), True)
        point, block = np.nonzero(~(worth > -np.inf))
        usable[point, self._group_of[block]] = False
        lambdas = np.where(usable, usable.cumsum().reshape(usable.shape) - 1, _NONE)
        spread = np.column_stack([lambdas, np.full(len(points), _NONE)])
        spread = spread[:, np.append(self._group_of, _NONE)[layout.part_of]]
        self._columns = np.vstack([self._columns, columns])
        self._lambdas = np.vstack([self._lambdas, spread + (spread != _NONE) * self._parts.size])
        numbers, count = np.hstack([spread, lambdas]), usable.sum()
        values = np.hstack([columns * self._units[layout.phase_of_column], usable])
        at = np.nonzero(numbers != _NONE)
        variables = build(values[at], numbers[at], at[1], (count, self._gains.size))
        self._add(variables, np.zeros(count), np.full(count, np.inf), in_parts=True)

    def _add(self, variables: Matrix, low: Vector, high: Vector, in_parts: bool) -> None:
        """Add variables, each with a row for what a unit of it adds to z and to those sums."""
        entries = variables @ self._effects
        parts = row_maxima(entries, np.abs(entries.data), 1.0) if in_parts else np.ones(low.size)
        gains = variables @ self._gains / parts
        self._programme.add(gains, low, high, scaled_rows(entries, 1 / parts))
        self._parts = np.append(self._parts, parts)

    def _unscaled(self, found: Optimum, feasible: bool) -> MasterSolution:
        layout, own = self.relaxation.layout, self._own
        amounts, size = found.point / self._parts, self._gain_size if feasible else 1.0
        weights = np.where(self._lambdas == _NONE, 0, amounts[self._lambdas].clip(0))
        weights *= self._units[layout.phase_of_column]
        values = (weights * np.where(weights > 0, self._columns, 0)).sum(axis=0)
        values[own] = amounts[self._artificial :][: own.size] * self._units[own]
        prices = found.multipliers[: self._row_sizes.size].clip(0) * size / self._row_sizes
        return MasterSolution(feasible, found.value * size, values, self._columns, weights, prices)
