"""Where the search has to look: a range for each column, and a box for each block.

The ranges come from bound tightening, by the rows and by the score to beat. A block's variables x
and its phase s are searched as x / s, so its box is their ranges divided by the phase's.
"""

from collections.abc import Callable, Sequence

import numpy as np

from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.numeric.arrays import EPSILON, Table, Vector, nonzero
from cvxsec.rate_models.numeric.caps import capped_ranges
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.ranges import Ranges, narrowed
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import masked, row_sums
from cvxsec.rate_models.numeric.units import find_units, objective_extent
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.settings import Tuning

FARTHEST = 1e7
"""How many units a variable with no limit may take, so that the master has an optimum."""

# A cap that a budget implies is set a little beyond it, or the cap could take the budget's price.
_BEYOND = 1e-3
# A phase this much shorter than its energy adds less to the optimum than rounding does.
_SHORTEST_PHASE = 1e-30
_CANCELLED = 1e3 * EPSILON  # Of the size of its terms, an unwanted power that may be nothing.


class Domain:
    """The ranges, boxes and scaling of a reduced form.

    Args:
        layout: The form, and its blocks.
        points: Where to take tangents, with the most promising first.
        typical: A point from which to take the scaling. None of its phases is very short.
        score: A score that is already achieved. What cannot reach it is left out.

    Attributes:
        low, high: The range of each column.
        box: The least and the most of each block's variables, for a phase of one.
        units: A typical size for each column.
        extent: A typical change in the objective.
        is_empty: Whether the ranges alone show that no feasible point reaches the score.
    """

    def __init__(
        self, layout: Layout, points: Sequence[Vector], typical: Vector, score: float
    ) -> None:
        self.layout, form = layout, layout.form
        # A block's box is per unit of its phase, so a limit on an energy stays a row.
        self.region = region = Region(form, priced=layout.phase_of_column > 0)
        ranges = capped_ranges(region, points, score)
        self.units: Vector = find_units(form, ranges, form.values(typical)).columns
        self.extent = objective_extent(form, self.units)
        self.is_empty = ranges.is_empty
        self.low, self.high = self._widened(ranges)
        self.box = self._box(points)

    def check_boxes(self, name_of: Callable[[int], str]) -> None:
        """Raise ``Unprovable`` unless each box is finite, and each rate is finite on its box."""
        form, layout = self.layout.form, self.layout
        endless = ~np.isfinite(self.box).all(axis=0)
        if endless.any():
            raise Unprovable(self.blame(int(endless.argmax()), name_of))
        low, high = np.where(layout.is_phase, 1.0, self.box)
        for term, span in form.each_term():
            if isinstance(term, Rates) and layout.is_searched[span].any():
                unwanted = term.arguments[term.places[layout.is_searched[span], 1]]
                ends = np.where(unwanted.data > 0, low[unwanted.indices], high[unwanted.indices])
                parts = unwanted.data * ends
                if not (row_sums(unwanted, parts - _CANCELLED * np.abs(parts)) > 0).all():
                    name = short(term.source)
                    raise Unprovable(f"the interference in {name} can cancel its noise")

    def blame(self, column: int, name_of: Callable[[int], str]) -> str:
        """Say why a column has no limit. If a ratio's phase has none, it scales all the others."""
        if (self.high[self.layout.is_phase] == np.inf).any():
            return "no constraint is known to keep one side of the ratio away from zero"
        return f"no constraint is known to limit {name_of(column)}"

    def capped(self, column: Vector) -> list[Vector]:
        """Return copies of a column that need less short a phase, if it needs a very short one.

        The master cannot see what is gained in a phase of 1e-20, and its prices would never move.
        """
        affordable = np.maximum(self.high, 0) / nonzero(self.units[self.layout.phase_of_column])
        caps = [np.maximum(factor * affordable, self.box[0]) for factor in Tuning.overdrafts]
        over = [(cap, self.layout.is_variable & (column > cap)) for cap in caps]
        return [np.where(is_over, cap, column) for cap, is_over in over if is_over.any()]

    def _widened(self, ranges: Ranges) -> tuple[Vector, Vector]:
        low, high = np.minimum(ranges.low, ranges.high), np.maximum(ranges.low, ranges.high)
        variables = self.layout.form.variables
        margin = np.where(high > low, _BEYOND * np.fmin(high - low, self.units), 0)[variables]
        low[variables] = np.maximum(low[variables] - margin, self.region.least)
        high[variables] = np.minimum(high[variables] + margin, self.region.most)
        return low, high

    def _box(self, points: Sequence[Vector]) -> Table:
        """Divide each block's ranges by its phase's, and tighten them by that phase's own rows."""
        layout = self.layout
        longest = self.high[layout.phase_of_column]
        shortest = np.maximum(self.low, _SHORTEST_PHASE * self.units)[layout.phase_of_column]
        with np.errstate(all="ignore"):
            low = self.low / np.where(self.low < 0, shortest, longest)
            high = self.high / np.where(self.high > 0, shortest, longest)
        low, high = np.nan_to_num([low, high], nan=0, posinf=np.inf, neginf=-np.inf)
        if layout.form.phases:
            low[~layout.is_variable], high[~layout.is_variable] = -np.inf, np.inf
            low[layout.is_phase] = high[layout.is_phase] = 1
            # A row still holds without the master's variables that can only use it up.
            spends = ~(layout.is_variable | layout.is_phase | layout.form.is_term) & (self.low >= 0)
            rows = self.region.rows
            rows = masked(rows, ~(spends[rows.indices] & (rows.data < 0)))
            narrowed(layout.form, rows[layout.within_one_phase(rows)], low, high, points)
        return np.where(layout.is_variable, [np.minimum(low, high), high], 0.0)
