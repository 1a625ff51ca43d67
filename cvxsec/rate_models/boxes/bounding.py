"""A bound on one block over one box, from a linear relaxation.

Each rate gives way to a plane above it, and each minimum to an unknown t that is at most the plane
of each branch. A maximum is its one branch, or else its highest value. What is left is

    maximise  objective(ξ, t)  over the unit box,  subject to  row_i(ξ, t) ≥ 0.

For any multipliers y ≥ 0, no point of the box beats the most of objective + Σ y_i·row_i, which is
at a corner. That sum is the bound. The simplex method only proposes y.
"""

import math

from cvxsec.rate_models.boxes.block import MINIMUM, ROUNDING, VARIABLE, Block, is_rate
from cvxsec.rate_models.boxes.planes import (
    above_variable,
    position,
    powers_of,
    write_in_logs,
    write_in_powers,
)
from cvxsec.rate_models.boxes.simplex import BoxProgramme
from cvxsec.rate_models.numeric.arrays import Table, Vector
from cvxsec.solving.kernel import Struct, compiled_step


@compiled_step
def mark_live(block: Block) -> None:
    """Find the terms that the objective or a constraint depends on, within the box."""
    columns = block.columns
    for column in columns:
        column.is_live = column.weight != 0
    columns[0].is_live = True
    for step in range(1 + len(columns) - block.first_term):
        owner = columns[-step]  # The constraints first, and then from the last term.
        for row in range(owner.first_allowed, owner.stop_allowed):
            if owner.is_live and not is_rate(owner) and _can_bind(owner, block.rows[row]):
                for at in range(block.rows[row].first, block.rows[row].stop):
                    columns[block.entries[at].column].is_live = True


@compiled_step
def _can_bind(owner: Struct, row: Struct) -> bool:
    """Whether a constraint can fail in the box, or a branch can be the one that counts."""
    return not (row.low >= 0 if owner.kind == VARIABLE else row.low > owner.high)


@compiled_step
def write_planes(block: Block, in_logs: bool, planes: Table) -> None:
    """Write a plane above each live term."""
    for place in range(block.first_term, len(block.columns)):
        term, plane, size = block.columns[place], planes[place], 0.0
        if not term.is_live:
            continue
        for other in range(plane.size):
            plane[other] = 0.0
        if is_rate(term):
            powers = powers_of(block, term)
            if in_logs and term.is_posynomial and powers.signal_low > 0:
                write_in_logs(block, term, powers, plane)
            else:
                write_in_powers(block, term, powers, plane)
        elif term.kind == MINIMUM:
            plane[0], plane[term.unknown] = term.low, term.high - term.low
        elif term.first_allowed + 1 == term.stop_allowed:
            size = _add_row(block, planes, block.rows[term.first_allowed], plane)
        else:
            plane[0] = term.high
        for other in range(plane.size):
            size += abs(plane[other])
        term.size = size


@compiled_step
def write_programme(block: Block, planes: Table, programme: BoxProgramme) -> int:
    """Write the linear programme, and return its number of rows."""
    objective, count, objective_size = programme.rows[0], 1, 0.0
    for other in range(objective.size):
        objective[other] = 0.0
    for place in range(len(block.columns)):
        owner = block.columns[place]
        if owner.weight != 0:
            objective_size += _add_column(block, planes, place, owner.weight, objective)
        if place and not (owner.kind == MINIMUM and owner.is_live):
            continue
        for row in range(owner.first, owner.stop):  # A constraint, or a branch less its minimum.
            if _can_bind(owner, block.rows[row]):
                plane, size = programme.rows[count], owner.size if place else 0.0
                for other in range(plane.size):
                    plane[other] = -planes[place, other] if place else 0.0
                size += _add_row(block, planes, block.rows[row], plane)
                size = size if size > 0 else 1.0
                for other in range(plane.size):
                    plane[other] /= size
                programme.constraints[count].origin, programme.constraints[count].scale = row, size
                count += 1
    programme.constraints[0].scale = objective_size
    return count


@compiled_step
def _add_column(block: Block, planes: Table, place: int, weight: float, plane: Vector) -> float:
    """Add a plane above a weighted column, and return the size of its numbers."""
    if place < block.first_term:
        start, slope = above_variable(block.columns[place], weight)
        plane[0] += start
        plane[place] += slope
    else:
        for other in range(plane.size):
            plane[other] += weight * planes[place, other]
    return abs(weight) * float(block.columns[place].size)


@compiled_step
def _add_row(block: Block, planes: Table, row: Struct, plane: Vector) -> float:
    size = 0.0
    for at in range(row.first, row.stop):
        entry = block.entries[at]
        size += _add_column(block, planes, entry.column, entry.coefficient, plane)
    return size


@compiled_step
def dual_bound(programme: BoxProgramme, count: int) -> float:
    """Return the most of the objective plus the priced rows, and keep the reduced costs."""
    rows, _, constraints, unknowns = programme
    size = constraints[0].multiplier * constraints[0].scale
    for row in range(1, count):
        size += constraints[row].multiplier
    bound: float = ROUNDING * size
    for place in range(len(unknowns)):
        cost = 0.0
        for row in range(count):
            if constraints[row].multiplier > 0:
                cost += constraints[row].multiplier * rows[row, place]
        unknowns[place].reduced_cost = cost
        bound += 0.0 if place and cost < 0 else cost
    if constraints[0].multiplier == 0:  # The rows alone were priced, to show that they cannot hold.
        return -math.inf if bound < 0 else math.inf
    return bound


@compiled_step
def tighten(block: Block, programme: BoxProgramme, margin: float) -> float:
    """Drop each end of a range at which its reduced cost has taken ``margin`` off the bound.

    Returns:
        The share of the box's volume that is left.
    """
    share = 1.0
    for place in range(1, block.first_term):
        variable, cost = block.columns[place], programme.unknowns[place].reduced_cost
        width = variable.high - variable.low
        if abs(cost) > margin > 0 and width > 0:
            kept = margin / abs(cost) + ROUNDING
            edge = position(variable, max(1 - kept, 0.0) if cost > 0 else kept)
            if cost > 0:
                variable.low = max(variable.low, edge - ROUNDING * abs(edge))
            else:
                variable.high = min(variable.high, edge + ROUNDING * abs(edge))
            share *= (variable.high - variable.low) / width
    return share
