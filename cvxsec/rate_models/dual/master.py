"""The linear programme that mixes the blocks' answers to meet the coupling constraints.

Nothing that it returns is trusted: its point is mended and judged by the evaluator, and its
multipliers are only prices to try.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from cvxsec.model.checks import Vector
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import (
    Indices,
    Mask,
    Matrix,
    Table,
    build,
    nonzero,
    one_per_row,
    scaled_rows,
    stacked,
)
from cvxsec.rate_models.numeric.units import sizes_of

_MOST_GROUPS = 128  # More blocks than this are mixed in groups, so that the programme stays small.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class Mixture(NamedTuple):
    """The programme's answer."""

    feasible: bool
    """Whether the rows hold. If not, the rest is for the least shortfall, and the value is minus
    that."""
    value: float
    values: Vector
    """Every column of the form."""
    weights: Table
    """How much of each response, a row each, is taken in each block."""
    prices: Vector
    """One for each of the relaxation's rows."""


class Master:
    """Builds and solves the programme."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        layout, form = relaxation.layout, relaxation.form
        rank = np.arange(layout.count) * min(_MOST_GROUPS / max(layout.count, 1), 1)
        pairs = np.column_stack([layout.phases, rank.astype(int)])
        keys, self._groups = np.unique(pairs, axis=0, return_inverse=True)
        self._phases: Indices = keys[:, 0]
        self._own = np.flatnonzero(relaxation.in_master & ~form.in_cone)
        self._members = np.flatnonzero(~relaxation.in_master)
        self._beams: list[Matrix] = []
        self._solver = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._solver.setOptionValue(name, value)

    def add_beams(self, number: int, directions: Any) -> None:
        """Let a cone's covariance use some more directions, a column each."""
        form = self._relaxation.form
        cone = form.cones[number]
        outer = np.einsum("ik,jk->kij", directions, directions.conj())
        power = self._relaxation.units[cone.columns][: cone.form.side].sum()
        rows, columns = np.arange(len(outer))[:, None], np.arange(form.width)[cone.columns]
        shape = (len(outer), form.width)
        self._beams.append(build(power * cone.form.coordinates(outer), rows, columns, shape))

    def solve(self, points: Table, usable: Mask, active: Mask) -> Mixture | None:
        """Mix some responses, a row each. Return ``None`` if the solver fails.

        Args:
            points: Each response's columns.
            usable: Which blocks of each response meet their own limits.
            active: Which of the relaxation's rows apply.
        """
        relaxation, form, groups = self._relaxation, self._relaxation.form, self._phases.size
        units, own = relaxation.units, self._own
        offers, responses, takers = self._offers(points, usable)
        own_units = nonzero(units[own])
        basis = stacked([one_per_row(own_units, own, form.width), offers, *self._beams])
        sizes = nonzero(sizes_of(form, relaxation.rows, units))
        limits = scaled_rows(relaxation.rows, 1 / sizes)[active]
        extent = relaxation.extent / max(form.objective.nnz, 1)
        costs = basis @ form.objective.toarray()[0] / extent

        # A group's weights add up to its phase.
        entries = np.append(-np.ones(groups), np.ones(takers.size))
        places = np.append(np.searchsorted(own, self._phases), own.size + np.arange(takers.size))
        sums = build(
            entries, places, np.append(np.arange(groups), takers), (basis.shape[0], groups)
        )
        matrix = sparse.hstack([basis @ limits.T, sums], format="csr")
        largest = np.maximum(_largest(matrix), 1)
        largest[: own.size] = 1
        matrix, costs = scaled_rows(matrix, 1 / largest), costs / largest

        low, high = np.zeros(costs.size), np.full(costs.size, np.inf)
        is_term = form.is_term[own]
        low[: own.size] = np.where(is_term, -np.inf, relaxation.low[own] / own_units)
        high[: own.size] = np.where(is_term, np.inf, relaxation.high[own] / own_units)
        ceilings = np.append(np.full(limits.shape[0], np.inf), np.zeros(groups))
        found = self._run(matrix, costs, low, high, ceilings)
        feasible = found is not None
        if found is None:
            found, extent = self._least_shortfall(matrix, low, high, ceilings), 1.0
        if found is None:
            return None
        value, solution, multipliers = found
        solution = solution[: costs.size] / largest
        weights = np.zeros((len(points), groups))
        weights[responses, takers] = solution[own.size : own.size + takers.size].clip(0)
        prices = np.zeros(sizes.size)
        prices[active] = multipliers[: limits.shape[0]].clip(0) * extent / sizes[active]
        weights = (weights * nonzero(units[self._phases]))[:, self._groups]
        return Mixture(feasible, value * extent, solution @ basis, weights, prices)

    def _offers(self, points: Table, usable: Mask) -> tuple[Matrix, Indices, Indices]:
        """Return the columns of each group's usable responses, and which those are."""
        relaxation, groups = self._relaxation, self._phases.size
        spoilt = np.zeros((len(points), groups), dtype=bool)
        np.logical_or.at(spoilt.T, self._groups, ~usable.T)
        responses, takers = np.nonzero(~spoilt)
        group = self._groups[relaxation.layout.homes[self._members]]
        values = points[:, self._members] * nonzero(relaxation.units[self._phases[group]])
        rows = np.arange(len(points))[:, None] * groups + group
        offers = build(values, rows, self._members, (spoilt.size, relaxation.form.width))
        return offers[~spoilt.ravel()], responses, takers

    def _least_shortfall(
        self, matrix: Matrix, low: Vector, high: Vector, ceilings: Vector
    ) -> tuple[float, Vector, Vector] | None:
        count = ceilings.size
        costs = np.append(np.zeros(low.size), -np.ones(count))
        # A branch can always be met by lowering its term, so only the others can fall short.
        matrix = stacked([matrix, one_per_row(1.0, np.arange(count), count)])
        low, high = np.append(low, np.zeros(count)), np.append(high, np.full(count, np.inf))
        high[-count:][self._relaxation.origins.size : count - self._phases.size] = 0
        return self._run(matrix, costs, low, high, ceilings)

    def _run(
        self, matrix: Matrix, costs: Vector, low: Vector, high: Vector, ceilings: Vector
    ) -> tuple[float, Vector, Vector] | None:
        """Maximise, with a row of ``matrix`` for each variable. Return value, point and prices."""
        programme = highspy.HighsLp()
        programme.num_col_, programme.num_row_ = matrix.shape
        programme.col_cost_, programme.col_lower_, programme.col_upper_ = -costs, low, high
        programme.row_lower_, programme.row_upper_ = np.zeros(ceilings.size), ceilings
        programme.a_matrix_.start_, programme.a_matrix_.index_ = matrix.indptr, matrix.indices
        programme.a_matrix_.value_ = matrix.data
        solver = self._solver
        solver.passModel(programme)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = solver.getSolution()
        return (
            -solver.getObjectiveValue(),
            np.array(solution.col_value),
            np.array(solution.row_dual),
        )


def _largest(matrix: Matrix) -> Vector:
    return (
        np.asarray(abs(matrix).max(axis=1).toarray()).ravel()
        if matrix.shape[1]
        else np.zeros(matrix.shape[0])
    )
