"""A reduced form, split between the blocks and the master, with tangents for its curved terms."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.blocks import Blocks
from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.layout import MASTER, Layout
from cvxsec.rate_models.numeric.caps import capped_ranges
from cvxsec.rate_models.numeric.extremes import Maxima, Minima
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import (
    EPSILON,
    Mask,
    Table,
    finite,
    nonzero,
    row_sums,
    stacked,
    touches,
    uncancelled,
)
from cvxsec.rate_models.numeric.ranges import (
    Branches,
    branches_of,
    cuts,
    joined,
    lowest,
    narrowed,
)
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.units import find_units, objective_extent
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.weak_duality import NO_OWNER, Lagrangian

TYPICAL_SHARE = 0.05
"""The least share from which to take units. The master may want any phase, however short it is."""

# A cap that a budget implies is set a little beyond it, or the cap could take the budget's price.
_BEYOND = 1e-3
# A phase this much shorter than its energy adds less to the optimum than rounding does.
_SHORTEST_PHASE = 1e-30
# How many times over a tamed response may spend an energy's limit, in a phase of typical length.
_OVERDRAFTS = (1e2, 1e5)
# Of the gap that is asked for, by how much of its own size a term may be overstated.
_PRECISION = 0.01
# Tangents at these multiples of a point make the first relaxation tight there, and finite far off.
_FIRST_TANGENTS = (1, 0.999, 1.001, 0.5, 2)


class Relaxation:
    """What every node of the search shares. Each added tangent makes it tighter.

    Args:
        layout: The reduced form, and its blocks.
        points: Where to take the first tangents, with the most promising first.
        typical: A point from which to take the units. None of its phases is very short.
        score: A score that is already achieved. What cannot reach it is left out.
        name_of: Names the variable in a column.

    Attributes:
        low, high: The range of each of the master's variables.
        box: The least and the most of each block's variables, for a phase of one.
        rows: The master's rows: the coupling constraints, and then the branches of its terms.
        origins: For each coupling constraint, its place among the region's rows.
        owners: For each branch, its term's column.
        units: A typical size for each column.
        extent: A typical change in the objective.
        is_empty: Whether the ranges alone show that no point is feasible.
    """

    def __init__(
        self,
        layout: Layout,
        points: Sequence[Vector],
        typical: Vector,
        score: float,
        name_of: Callable[[int], str],
    ) -> None:
        self.layout, self.form = layout, layout.form
        # A block's box is per unit of its phase, so a limit on an energy is for the master.
        self.region = Region(layout.form, priced=layout.phase_of_column > 0)
        form, region = self.form, self.region
        self.in_master = layout.block_of == MASTER
        homes = layout.block_of_rows(region.rows)
        self.origins = np.flatnonzero(homes == MASTER)
        self._find_ranges(points, typical, score)
        self.box = self._box(points)
        # A block's row on one variable is in its box, unless that box would be empty.
        on_one = row_sums(region.rows, ~layout.is_phase[region.rows.indices]) == 1
        has_width = layout.is_variable & (self.box[0] < self.box[1])
        own = (homes != MASTER) & ~(on_one & touches(region.rows, has_width))
        self._limits = region.rows[own], homes[own]
        self._refuse_open_boxes(name_of)
        extremes = (each for each in form.each_term() if isinstance(each[0], Minima | Maxima))
        self._branches = joined(form.width, (branches_of(*each) for each in extremes))
        self._inset = 0.1  # How far inside its domain the next stand-in for a tangent is taken.
        self._blocks: Blocks | None = None
        self.is_curved = form.is_term & ~layout.is_searched
        self.is_curved[self._branches.owners] = False
        self._add([])
        if self.is_curved.any():
            self._add_first_tangents(points)

    @property
    def blocks(self) -> Blocks:
        """The blocks, with the tangents so far."""
        if self._blocks is None:
            self._blocks = Blocks(self.layout, *self._limits, self._branches)
        return self._blocks

    def active(self, branches: Mapping[int, int]) -> Mask:
        """Say which rows apply: all but the branches that a maximum does not take."""
        active: Mask = np.full(self.rows.shape[0], True)
        for column, branch in branches.items():
            rows = self.origins.size + np.flatnonzero(self.owners == column)
            active[np.delete(rows, branch)] = False
        return active

    def lagrangian(
        self, prices: Vector, branches: Mapping[int, int], with_objective: bool = True
    ) -> Lagrangian:
        """Price as many of the rows as there were at the time."""
        active = self.active(branches)
        owners = np.append(np.full(self.origins.size, NO_OWNER), self.owners)
        prices = np.append(prices, np.zeros(active.size - prices.size)) * active
        owners = np.where(active, owners, NO_OWNER)
        return Lagrangian(self.form, self.rows, owners, prices, with_objective)

    def tamed(self, response: Vector) -> list[Vector]:
        """Return copies of a response that need less short a phase, if it needs a very short one.

        The master cannot see what is gained in a phase of 1e-20, and its prices would never move.
        """
        affordable = np.maximum(self.high, 0) / nonzero(self.units[self.layout.phase_of_column])
        caps = [np.maximum(factor * affordable, self.box[0]) for factor in _OVERDRAFTS]
        return [
            np.minimum(response, cap)
            for cap in caps
            if (response > cap)[self.layout.is_variable].any()
        ]

    def tighten(self, values: Vector, among: Mask, gap: float) -> bool:
        """Add the tangent of each of some curved terms that ``values`` overstates. Say if any is.

        Args:
            values: Every column, as the relaxation has them.
            among: Which terms to look at.
            gap: The relative gap that is asked for.
        """
        among = among & self.is_curved
        if not among.any():
            return False
        true = self._redone(values, among)
        with np.errstate(invalid="ignore"):
            excess = (values - true) / np.minimum(np.abs(values) + np.abs(true), self.units)
        wanted = among & (values != true) & ~(excess <= _PRECISION * gap)
        found = [self._cuts(true, wanted)]
        wanted[found[0].owners] = False
        if wanted.any():
            # Where a term has no tangent, as a logarithm at zero, one a little inside serves.
            self._inset = max(self._inset / 10, 1e-12)
            inside = self._redone((1 - self._inset) * values + self._inset * self._inside, among)
            found.append(self._cuts(inside, wanted))
        self._add(found)
        return any(part.owners.size for part in found)

    def _redone(self, values: Vector, curved: Mask) -> Vector:
        """Return the columns, with some curved terms and the master's minima as they truly are."""
        true = values.copy()
        with np.errstate(all="ignore"):
            for term, span in self.form.each_term():
                redone = curved[span] | (self.in_master[span] & isinstance(term, Minima))
                true[span] = np.where(redone, term.value(term.at(true)), true[span])
        return true

    def _cuts(self, values: Vector, wanted: Mask) -> Branches:
        rows, owners = cuts(self.form, values)
        return Branches(rows[wanted[owners]], owners[wanted[owners]])

    def _add(self, parts: list[Branches]) -> None:
        if any((~self.in_master[part.owners]).any() for part in parts):
            self._blocks = None
        self._branches = rows, owners = joined(self.form.width, [self._branches, *parts])
        outside = Branches(rows[self.in_master[owners]], owners[self.in_master[owners]])
        self.rows = stacked([self.region.rows[self.origins], outside.gaps()])
        self.owners = outside.owners

    def _add_first_tangents(self, points: Sequence[Vector]) -> None:
        form = self.form
        moves = ~self.layout.is_phase[form.variables]
        near = [np.where(moves, points[0] * factor, points[0]) for factor in _FIRST_TANGENTS]
        self._inside = finite(form.values(points[-1]))
        self._add([self._cuts(form.values(x), self.is_curved) for x in (*near, *points[1:])])
        bare = self.is_curved.copy()
        bare[self._branches.owners] = False
        if bare.any():
            source = form.term_at(int(bare.argmax())).source
            raise Unprovable(f"{short(source)} has no tangent at the points that were tried")

    def _find_ranges(self, points: Sequence[Vector], typical: Vector, score: float) -> None:
        form, region = self.form, self.region
        ranges = capped_ranges(region, points, score)
        self.units = find_units(form, ranges, form.values(typical)).columns
        self.extent = objective_extent(form, self.units)
        self.is_empty = bool((ranges.low > ranges.high).any())
        self.low, self.high = (
            np.minimum(ranges.low, ranges.high),
            np.maximum(ranges.low, ranges.high),
        )
        variables, margin = form.variables, _BEYOND * np.fmin(self.high - self.low, self.units)
        margin = np.where(self.high > self.low, margin, 0)[variables]
        self.low[variables] = np.maximum(self.low[variables] - margin, region.least)
        self.high[variables] = np.minimum(self.high[variables] + margin, region.most)

    def _box(self, points: Sequence[Vector]) -> Table:
        """Divide each block's ranges by its phase's, and narrow them by that phase's own rows."""
        layout = self.layout
        longest = self.high[layout.phase_of_column]
        shortest = np.maximum(self.low, _SHORTEST_PHASE * self.units)[layout.phase_of_column]
        with np.errstate(all="ignore"):
            low = self.low / np.where(self.low < 0, shortest, longest)
            high = self.high / np.where(self.high > 0, shortest, longest)
        low, high = np.nan_to_num([low, high], nan=0, posinf=np.inf, neginf=-np.inf)
        if self.form.phases:
            low[~layout.is_variable], high[~layout.is_variable] = -np.inf, np.inf
            low[layout.is_phase] = high[layout.is_phase] = 1
            rows = self.region.rows[layout.within_one_phase(self.region.rows)]
            narrowed(self.form, rows, low, high, points)
        return np.where(layout.is_variable, [np.minimum(low, high), high], 0.0)

    def _refuse_open_boxes(self, name_of: Callable[[int], str]) -> None:
        form, layout = self.form, self.layout
        endless = ~np.isfinite(self.box).all(axis=0)
        if endless.any():
            raise Unprovable(f"no constraint is known to limit {name_of(int(endless.argmax()))}")
        low, high = np.where(layout.is_phase, 1.0, self.box)
        for term, span in form.each_term():
            if isinstance(term, Rates) and layout.is_searched[span].any():
                unwanted = term.arguments[term.places[layout.is_searched[span], 1]]
                size = uncancelled(unwanted, np.where(unwanted.min() < 0, high, low))
                if not (lowest(form, unwanted, low, high) > 1e3 * EPSILON * size).all():
                    raise Unprovable(
                        f"the interference in {short(term.source)} can cancel its noise"
                    )
