"""A very small linear programme, by the dual simplex method.

Maximise an affine function of ξ in the unit box, subject to affine rows that are not negative. Only
the multipliers go into a bound, and any that are not negative give a true one. So a slip here can
cost time, but never the truth.
"""

from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import clear
from cvxsec.rate_models.numeric.matrices import Indices, Mask, Table
from cvxsec.solving.kernel import compiled, compiled_step

_FEASIBLE = 1e-12
_PIVOT = 1e-11


class Programme(NamedTuple):
    """The problem, its answer, and room to work. In every row, place 0 is the constant."""

    rows: Table
    """The objective, and then the limits."""
    multipliers: Vector
    """One for each of ``rows``. That of the objective is 1, or 0 if the limits cannot hold."""
    point: Vector
    tableau: Table
    basic: Indices
    """What each row of the tableau stands for: j for ξⱼ, or −i for the slack of row i."""
    idle: Indices
    """The same for each column. These are at zero."""
    flipped: Mask
    """Whether the tableau has 1 − ξⱼ in the place of ξⱼ."""


@compiled
def new_programme(rows: int, places: int) -> Programme:
    return Programme(
        np.zeros((rows, places)),
        np.zeros(rows),
        np.zeros(places),
        np.zeros((rows, places)),
        np.zeros(rows, dtype=np.intp),
        np.zeros(places, dtype=np.intp),
        np.zeros(places, dtype=np.bool_),
    )


@compiled_step
def solve(programme: Programme, count: int) -> None:
    """Solve with the first ``count`` rows, the objective among them."""
    rows, multipliers, point, tableau, basic, idle, flipped = programme
    places = rows.shape[1]
    for row in range(count):
        basic[row] = -row
        for place in range(places):
            tableau[row, place] = rows[row, place]
    # Start at the corner that is best without the limits.
    for place in range(1, places):
        idle[place], flipped[place] = place, tableau[0, place] > 0
        if flipped[place]:
            for row in range(count):
                tableau[row, 0] += tableau[row, place]
                tableau[row, place] = -tableau[row, place]

    leading = 0  # The row whose entries are the multipliers.
    for _ in range(4 * (count + places)):
        row = _most_broken(tableau, basic, count)
        if row == 0:
            break
        if tableau[row, 0] > 0:
            flipped[basic[row]] = not flipped[basic[row]]
            for place in range(places):
                tableau[row, place] = -tableau[row, place]
            tableau[row, 0] += 1
        place = _cheapest_cure(tableau, row)
        if place == 0:
            leading = row
            break
        _pivot(tableau, count, row, place)
        basic[row], idle[place] = idle[place], basic[row]

    clear(multipliers)
    clear(point)
    if basic[leading] <= 0:
        multipliers[-basic[leading]] = 1
    for place in range(1, places):
        if idle[place] < 0:
            multipliers[-idle[place]] = max(-tableau[leading, place], 0.0)
    for row in range(1, count):
        if basic[row] > 0:
            point[basic[row]] = min(max(tableau[row, 0], 0.0), 1.0)
    for place in range(1, places):
        if flipped[place]:
            point[place] = 1 - point[place]


@compiled_step
def _most_broken(tableau: Table, basic: Indices, count: int) -> int:
    worst, chosen = _FEASIBLE, 0
    for row in range(1, count):
        excess = -tableau[row, 0]
        if basic[row] > 0:
            excess = max(excess, tableau[row, 0] - 1)
        if excess > worst:
            worst, chosen = excess, row
    return chosen


@compiled_step
def _cheapest_cure(tableau: Table, row: int) -> int:
    cheapest, chosen = np.inf, 0
    for place in range(1, tableau.shape[1]):
        if tableau[row, place] > _PIVOT:
            cost = -tableau[0, place] / tableau[row, place]
            if cost < cheapest:
                cheapest, chosen = cost, place
    return chosen


@compiled_step
def _pivot(tableau: Table, count: int, row: int, place: int) -> None:
    scale = 1 / tableau[row, place]
    for other in range(tableau.shape[1]):
        tableau[row, other] *= -scale
    tableau[row, place] = scale
    for changed in range(count):
        factor = tableau[changed, place]
        if changed != row and factor != 0:
            tableau[changed, place] = 0
            for other in range(tableau.shape[1]):
                tableau[changed, other] += factor * tableau[row, other]
