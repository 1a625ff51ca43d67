"""What to do about the blocks in which the restricted master mixes several columns.

A block is not concave, so the mean of its columns can be worth less than their mixture. That loss
is the duality gap. Once the block's box is cut at the mean, neither half can make the mixture.
"""

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.branch_and_price.master import MasterSolution
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.layout import MASTER, Layout
from cvxsec.rate_models.numeric.matrices import Table, nonzero

_APART = 1e-9  # Columns that differ by less, relative, are one.


def heaviest(layout: Layout, solution: MasterSolution, count: int) -> Table:
    """Return each block's heaviest columns, in that order. The newer wins a tie."""
    order = np.argsort(-_shares(layout, solution)[::-1], axis=0, kind="stable")[:count]
    return np.take_along_axis(solution.columns[::-1], order, axis=0)


def rounded(layout: Layout, solution: MasterSolution, column: Vector) -> Vector:
    """Return the master's point, with each block at one column."""
    values = solution.values
    whole = column * values[layout.phase_of_column]
    return np.where(layout.is_variable, whole, values)


def mean(layout: Layout, solution: MasterSolution) -> Vector:
    """Return the weighted mean of each block's columns."""
    point: Vector = (solution.columns * _shares(layout, solution)).sum(axis=0)
    return point


def branching_variable(relaxation: Relaxation, solution: MasterSolution) -> int | None:
    """Of the block that loses most by averaging, return the variable whose columns differ most."""
    layout = relaxation.layout
    centre = mean(layout, solution)
    distance = (np.abs(solution.columns - centre) * _shares(layout, solution)).sum(axis=0)
    apart = np.flatnonzero(layout.is_variable & (distance > _APART * np.abs(centre)))
    if not apart.size:
        return None
    # A difference counts against the variable's size, or its unit if that is larger.
    units = relaxation.domain.units / nonzero(relaxation.domain.units[layout.phase_of_column])
    spread = distance[apart] / (distance + np.abs(centre) + units)[apart]

    weights = relaxation.lagrangian(solution.prices).weights
    inside = layout.part_of != MASTER
    mixed = np.bincount(layout.part_of[inside], (weights * centre)[inside])
    at_mean = relaxation.evaluate(centre, weights)[1]
    lengths = solution.weights.sum(axis=0)
    losses = np.fmax(lengths * np.where(lengths == 0, 0, mixed - at_mean), 0)
    return int(apart[np.lexsort((spread, losses[layout.block_of[apart]]))[-1]])


def _shares(layout: Layout, solution: MasterSolution) -> Table:
    """Return each column's part in its block, spread over the form's columns."""
    shares = solution.weights / nonzero(solution.weights.sum(axis=0))
    return np.column_stack([shares, np.zeros(len(shares))])[:, layout.part_of]
