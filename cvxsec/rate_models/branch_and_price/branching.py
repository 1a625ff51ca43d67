"""Where to branch, if the restricted master mixes several columns of a block.

A block is not concave, so the mean of its columns can be worth less than their mixture. That loss
is the duality gap. Once the block's box is cut at the mean, neither half can make the mixture.
"""

import numpy as np

from cvxsec.rate_models.branch_and_price.master import MasterSolution
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.layout import MASTER
from cvxsec.rate_models.numeric.arrays import nonzero

_APART = 1e-9  # Columns that differ by less, relative, are one.


def branching_variable(relaxation: Relaxation, solution: MasterSolution) -> int | None:
    """Of the block that loses most by averaging, return the variable whose columns differ most."""
    layout, centre = relaxation.layout, solution.mean(solution.columns)
    distance = solution.mean(np.abs(solution.columns - centre))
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
    blocks, lengths = layout.part_of[apart], solution.weights.sum(axis=0)[apart]
    losses = np.fmax(lengths * (mixed[blocks] - at_mean[blocks]), 0)
    return int(apart[np.lexsort((spread, losses))[-1]])
