"""A very small linear programme, by the dual simplex method.

Maximise an affine function of ξ in the unit box, subject to affine rows that are not negative. Only
the multipliers go into a bound, and any that are not negative give a true one. So a slip here can
cost time, but never the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.rate_models.boxes.block import INDEX, fields
from cvxsec.rate_models.numeric.arrays import Table
from cvxsec.solving.kernel import Structs, compiled_step

_NEGLIGIBLE = 1e-12  # As a breach or as a pivot. The sizes of a row's numbers add up to about 1.
_PIVOTS = 4  # For each row and each unknown. Only a method that is cycling needs more.

_CONSTRAINT = fields(
    multiplier=float,  # That of the objective is 1, or 0 if the constraints cannot hold.
    basic=np.intp,  # What this row of the tableau stands for: j for ξⱼ, or −i for slack i.
    origin=INDEX,  # The block's row that it relaxes,
    scale=float,  # and what that was divided by.
)
_UNKNOWN = fields(
    value=float,
    reduced_cost=float,
    nonbasic=np.intp,  # What this column of the tableau stands for. It is at zero.
    is_flipped=bool,  # Whether the tableau has 1 − ξⱼ in the place of ξⱼ.
)


class BoxProgramme(NamedTuple):
    """The problem, its answer, and room to work. In every row, place 0 is the constant."""

    rows: Table
    """The objective, and then the constraints."""
    tableau: Table
    constraints: Structs
    unknowns: Structs


def new_programme(rows: int, places: int) -> BoxProgramme:
    table, tableau = np.zeros((2, rows, places))
    return BoxProgramme(table, tableau, np.zeros(rows, _CONSTRAINT), np.zeros(places, _UNKNOWN))


@compiled_step
def solve(programme: BoxProgramme, count: int) -> None:
    """Solve with the first ``count`` rows, the objective among them."""
    rows, tableau, constraints, unknowns = programme
    places = len(unknowns)
    for row in range(count):
        constraints[row].basic, constraints[row].multiplier = -row, 0.0
        tableau[row, 0] = rows[row, 0]
    # Start at the corner that is best without the constraints.
    for place in range(1, places):
        unknown = unknowns[place]
        unknown.nonbasic, unknown.is_flipped = place, rows[0, place] > 0
        unknown.value = 1.0 if unknown.is_flipped else 0.0
        for row in range(count):
            tableau[row, 0] += unknown.value * rows[row, place]
            tableau[row, place] = -rows[row, place] if unknown.is_flipped else rows[row, place]

    priced = 0  # The row whose entries are the multipliers.
    for _ in range(_PIVOTS * (count + places)):
        row = _leaving(tableau, constraints, count)
        if row == 0:
            break
        if tableau[row, 0] > 0:
            unknown = unknowns[constraints[row].basic]
            unknown.is_flipped, unknown.value = not unknown.is_flipped, 1 - unknown.value
            for place in range(places):
                tableau[row, place] = -tableau[row, place]
            tableau[row, 0] += 1
        place = _ratio_test(tableau, row, places)
        if place == 0:
            priced = row
            break
        _pivot(tableau, count, places, row, place)
        constraint, unknown = constraints[row], unknowns[place]
        constraint.basic, unknown.nonbasic = unknown.nonbasic, constraint.basic

    if constraints[priced].basic <= 0:
        constraints[-constraints[priced].basic].multiplier = 1.0
    for place in range(1, places):
        if unknowns[place].nonbasic < 0:
            constraints[-unknowns[place].nonbasic].multiplier = max(-tableau[priced, place], 0.0)
    for row in range(1, count):
        if constraints[row].basic > 0:
            unknown, value = unknowns[constraints[row].basic], min(max(tableau[row, 0], 0.0), 1.0)
            unknown.value = 1 - value if unknown.is_flipped else value


@compiled_step
def _leaving(tableau: Table, constraints: Structs, count: int) -> int:
    """Return the row whose basic variable is furthest out of its range, or 0 if none is."""
    worst, chosen = _NEGLIGIBLE, 0
    for row in range(1, count):
        excess = -tableau[row, 0]
        if constraints[row].basic > 0:
            excess = max(excess, tableau[row, 0] - 1)
        if excess > worst:
            worst, chosen = excess, row
    return chosen


@compiled_step
def _ratio_test(tableau: Table, row: int, places: int) -> int:
    """Return the column that enters the basis, or 0 if none can repair the row."""
    least, chosen = math.inf, 0
    for place in range(1, places):
        if tableau[row, place] > _NEGLIGIBLE:
            ratio = -tableau[0, place] / tableau[row, place]
            if ratio < least:
                least, chosen = ratio, place
    return chosen


@compiled_step
def _pivot(tableau: Table, count: int, places: int, row: int, place: int) -> None:
    scale = 1 / tableau[row, place]
    for other in range(places):
        tableau[row, other] *= -scale
    tableau[row, place] = scale
    for changed in range(count):
        factor = tableau[changed, place]
        if changed != row and factor != 0:
            tableau[changed, place] = 0
            for other in range(places):
                tableau[changed, other] += factor * tableau[row, other]
