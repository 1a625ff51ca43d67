"""A reduced form, shared between the blocks and the master, in which every curve is polyhedral.

A concave term t = f(a) that no block's search takes as it is gives way to t ≤ f′(a₀)·a, for its
tangents at some points a₀. That is an outer approximation, which Kelley's method refines where it
overstates t. A minimum has a row for each branch, and a maximum of the master's one for the branch
that it takes.
"""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from cvxsec.rate_models.boxes.blocks import Blocks
from cvxsec.rate_models.branch_and_price.domain import Domain
from cvxsec.rate_models.branch_and_price.oracles import Beams, PricingOracle, side_by_side
from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.layout import MASTER
from cvxsec.rate_models.numeric.arrays import Mask, Vector, finite
from cvxsec.rate_models.numeric.extremes import Maxima, Minima
from cvxsec.rate_models.numeric.matrices import stacked
from cvxsec.rate_models.numeric.ranges import Branches, branches_of, cuts, joined
from cvxsec.rate_models.numeric.rows import row_sums, touches
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.settings import Tuning
from cvxsec.rate_models.weak_duality import NO_OWNER, Lagrangian

# Tangents at these multiples of a point make the first relaxation tight there, and finite far off.
_FIRST_TANGENTS = (1, 0.999, 1.001, 0.5, 2)
_LEAST_INSET = 1e-12


class Relaxation:
    """The master's rows, and the blocks. It never changes: a tighter one is a new one.

    Args:
        domain: The form, with its blocks and ranges.
        points: Where to take the first tangents, with the most promising first.

    Attributes:
        rows: The coupling rows, and then the branches and tangents of the master's terms.
        owners: For each of those, its term's column, or ``NO_OWNER``.
        coupling: The coupling rows' places among the region's.
        oracles: The blocks' maximisers, which have the blocks' own rows and tangents.
        is_curved: Which columns are terms that tangents stand for.
    """

    def __init__(self, domain: Domain, points: Sequence[Vector]) -> None:
        self.domain, self.layout, self.form = domain, domain.layout, domain.layout.form
        layout, form, rows = self.layout, self.form, domain.region.rows
        self.in_master = layout.block_of == MASTER
        blocks = layout.block_of_rows(rows)
        self.coupling = np.flatnonzero(blocks == MASTER)
        self._coupling_rows = rows[self.coupling]
        # A block's row on one variable is in its box, unless that box would be empty.
        on_one = row_sums(rows, ~layout.is_phase[rows.indices]) == 1
        has_width = layout.is_variable & (domain.box[0] < domain.box[1])
        own = np.flatnonzero((blocks != MASTER) & ~(on_one & touches(rows, has_width)))
        self._own_rows = rows[own], blocks[own]

        extremes = branches_of(form, Minima | Maxima)
        self.is_curved = form.is_term & ~layout.is_searched
        self.is_curved[extremes.owners] = False
        self._inset = 0.1  # How far inside its domain the next stand-in for a tangent is taken.
        tangents = self._first_tangents(points) if self.is_curved.any() else []
        self._set(joined(form.width, [extremes, *tangents]), in_blocks=True)

    def choosing(self, taken: Mapping[int, int]) -> "Relaxation":
        """Return this with one branch for each of the master's maxima, by column."""
        if not taken:
            return self
        owners, kept = self._branches.owners, np.full(self._branches.owners.size, True)
        for column, branch in taken.items():
            kept[np.delete(np.flatnonzero(owners == column), branch)] = False
        chosen = copy.copy(self)
        chosen._set(self._branches.only(kept), in_blocks=False)
        return chosen

    def tightened(self, points: Sequence[tuple[Vector, Mask]], gap: float) -> "Relaxation":
        """Return this with tangents where some points overstate terms, or itself if none does.

        New rows come last, so earlier prices keep their places.

        Args:
            points: Every column as the relaxation has them, each with which terms to look at.
            gap: The relative gap that is asked for.
        """
        tighter = copy.copy(self)
        parts = [
            part
            for values, among in points
            if (among & self.is_curved).any()
            for part in tighter._violated(values, among & self.is_curved, gap)
            if part.owners.size
        ]
        if not parts:
            return self
        in_blocks = any((~self.in_master[part.owners]).any() for part in parts)
        tighter._set(joined(self.form.width, [self._branches, *parts]), in_blocks)
        return tighter

    def evaluate(self, point: Vector, weights: Vector | None = None) -> tuple[Vector, Vector]:
        """Return a point with its terms filled in, and each block's worth there."""
        weights = np.zeros(point.size) if weights is None else weights
        return side_by_side(oracle.evaluate(point, weights) for oracle in self.oracles)

    def lagrangian(self, prices: Vector, with_objective: bool = True) -> Lagrangian:
        """Price the rows. Those that are newer than the prices get none."""
        prices = np.append(prices, np.zeros(self.owners.size - prices.size))
        return Lagrangian(self.form, self.rows, self.owners, prices, with_objective)

    def _set(self, branches: Branches, in_blocks: bool) -> None:
        self._branches, outside = branches, self.in_master[branches.owners]
        self.rows = self._coupling_rows
        if outside.any():
            self.rows = stacked([self.rows, branches.only(outside).gaps()])
        self.owners = np.append(np.full(self.coupling.size, NO_OWNER), branches.owners[outside])
        if in_blocks:
            boxes = [Blocks(self.layout, *self._own_rows, branches)] if self.layout.count else []
            self.oracles: list[PricingOracle] = [*boxes, Beams(self.domain)]

    def _first_tangents(self, points: Sequence[Vector]) -> list[Branches]:
        form, bare = self.form, self.is_curved.copy()
        self._inside = finite(form.values(points[-1]))
        moves = ~self.layout.is_phase[form.variables]
        near = [np.where(moves, points[0] * factor, points[0]) for factor in _FIRST_TANGENTS]
        parts = [self._tangents(form.values(x), bare) for x in (*near, *points[1:])]
        bare[np.concatenate([part.owners for part in parts])] = False
        if bare.any():
            source = form.term_at(int(bare.argmax())).source
            raise Unprovable(f"{short(source)} has no tangent at the points that were tried")
        return parts

    def _violated(self, values: Vector, curved: Mask, gap: float) -> list[Branches]:
        """Return a tangent for each of some curved terms that ``values`` overstates."""
        true = self._true_values(values, curved)
        with np.errstate(invalid="ignore"):
            excess = (values - true) / np.minimum(np.abs(values) + np.abs(true), self.domain.units)
        wanted = curved & (values != true) & ~(excess <= Tuning.tangents_share * gap)
        if not wanted.any():
            return []
        found = [self._tangents(true, wanted)]
        wanted[found[0].owners] = False
        if wanted.any():
            # Where a term has no tangent, as a logarithm at zero, one a little inside serves.
            self._inset = max(self._inset / 10, _LEAST_INSET)
            inside = (1 - self._inset) * values + self._inset * self._inside
            found.append(self._tangents(self._true_values(inside, curved), wanted))
        return found

    def _true_values(self, values: Vector, curved: Mask) -> Vector:
        """Return the columns, with some curved terms and the master's minima as they truly are."""
        true = values.copy()
        with np.errstate(all="ignore"):
            for term, span in self.form.each_term():
                redone = curved[span] | (self.in_master[span] & isinstance(term, Minima))
                true[span] = np.where(redone, term.value(term.at(true)), true[span])
        return true

    def _tangents(self, values: Vector, wanted: Mask) -> Branches:
        tangents = cuts(self.form, values)
        return tangents.only(wanted[tangents.owners])
