"""The linear programme that mixes the blocks' answers to meet the coupling constraints.

Nothing that it returns is trusted: its point is mended and judged by the evaluator, and its
multipliers are only prices to try.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxsec.model.checks import Vector
from cvxsec.rate_models.branch_and_price.linear import Programme, maximise
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import (
    Indices,
    Mask,
    Matrix,
    Table,
    build,
    nonzero,
    one_per_row,
    row_of,
    scaled_rows,
    stacked,
)
from cvxsec.rate_models.numeric.units import sizes_of

_MOST_GROUPS = 128  # More blocks than this are mixed in groups, so that the programme stays small.
_FARTHEST = 1e7  # How many units a column with no limit may take, so that there is an optimum.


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

    def add_beams(self, number: int, directions: Any) -> None:
        """Let a cone's covariance use some more directions, a column each."""
        form = self._relaxation.form
        cone = form.cones[number]
        outer = np.einsum("ik,jk->kij", directions, directions.conj())
        power = cone.trace(self._relaxation.units)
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
        relaxation, own, groups = self._relaxation, self._own, self._phases.size
        form, units = relaxation.form, nonzero(relaxation.units)
        # The programme's variables are the master's own, the offers' weights and the beams' powers.
        offers, responses, takers = self._offers(points, usable)
        basis = stacked([one_per_row(units[own], own, form.width), offers, *self._beams])
        sizes = nonzero(sizes_of(form, relaxation.rows, relaxation.units))[active]
        limits = scaled_rows(relaxation.rows[active], 1 / sizes)
        columns = sparse.hstack(
            [basis @ limits.T, self._sums(takers, basis.shape[0])], format="csr"
        )
        # An offer that spends a budget many times over is counted in smaller parts.
        parts = np.ones(basis.shape[0])
        np.maximum.at(parts, row_of(columns), np.abs(columns.data))
        parts[: own.size] = 1
        extent = relaxation.extent / max(form.objective.nnz, 1)
        programme = Programme(
            scaled_rows(columns, 1 / parts),
            basis @ form.objective.toarray()[0] / extent / parts,
            *self._ends(parts.size),
            ceilings=np.append(np.full(sizes.size, np.inf), np.zeros(groups)),
        )
        found = maximise(programme)
        feasible = found is not None
        if found is None:
            found, extent = maximise(self._shortfall(programme)), 1.0
        if found is None:
            return None

        amounts = found.point[: parts.size] / parts
        weights = np.zeros((len(points), groups))
        weights[responses, takers] = amounts[own.size : own.size + takers.size].clip(0)
        prices = np.zeros(active.size)
        prices[active] = found.multipliers[: sizes.size].clip(0) * extent / sizes
        weights = (weights * units[self._phases])[:, self._groups]
        return Mixture(feasible, found.value * extent, amounts @ basis, weights, prices)

    def _sums(self, takers: Indices, count: int) -> Matrix:
        """Return the constraints that each group's weights add up to its phase."""
        groups = self._phases.size
        entries = np.append(-np.ones(groups), np.ones(takers.size))
        phases = np.searchsorted(self._own, self._phases)
        variables = np.append(phases, self._own.size + np.arange(takers.size))
        return build(entries, variables, np.append(np.arange(groups), takers), (count, groups))

    def _ends(self, count: int) -> tuple[Vector, Vector]:
        """Return the least and the most of each of the programme's variables."""
        relaxation, own = self._relaxation, self._own
        low, high = np.zeros(count), np.full(count, np.inf)
        high[count - sum(beams.shape[0] for beams in self._beams) :] = _FARTHEST
        ends = np.array([relaxation.low[own], relaxation.high[own]]) / nonzero(
            relaxation.units[own]
        )
        ends = np.where(np.isfinite(ends), ends, np.sign(ends) * _FARTHEST)
        is_term = relaxation.form.is_term[own]
        low[: own.size], high[: own.size] = np.where(is_term, [[-np.inf], [np.inf]], ends)
        return low, high

    def _offers(self, points: Table, usable: Mask) -> tuple[Matrix, Indices, Indices]:
        """Return the columns of each group's usable responses, and which those are."""
        relaxation, groups = self._relaxation, self._phases.size
        spoilt = np.zeros((len(points), groups), dtype=bool)
        np.logical_or.at(spoilt.T, self._groups, ~usable.T)
        responses, takers = np.nonzero(~spoilt)
        group = self._groups[relaxation.layout.block_of[self._members]]
        values = points[:, self._members] * nonzero(relaxation.units[self._phases[group]])
        rows = np.arange(len(points))[:, None] * groups + group
        offers = build(values, rows, self._members, (spoilt.size, relaxation.form.width))
        return offers[~spoilt.ravel()], responses, takers

    def _shortfall(self, programme: Programme) -> Programme:
        """Let the coupling constraints and the groups' sums fall short, by as little as can be."""
        count = programme.ceilings.size
        soft = np.append(
            np.arange(self._relaxation.origins.size), np.arange(count - self._phases.size, count)
        )
        return Programme(
            stacked([programme.columns, one_per_row(1.0, soft, count)]),
            np.append(np.zeros(programme.gains.size), -np.ones(soft.size)),
            np.append(programme.low, np.zeros(soft.size)),
            np.append(programme.high, np.full(soft.size, np.inf)),
            programme.ceilings,
        )
