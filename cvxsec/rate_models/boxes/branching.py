"""Where to branch on a box. Any choice gives true bounds, and a good one gives them sooner."""

import math

from cvxsec.rate_models.boxes.block import MAXIMUM, Block, is_rate, log1p
from cvxsec.rate_models.boxes.planes import powers_of
from cvxsec.rate_models.boxes.simplex import BoxProgramme
from cvxsec.solving.kernel import Struct, compiled_step

_NARROWEST = 1e-12  # Of its size, a range whose halves would differ only by the rounding allowance.
_LEAST_WEIGHT = 0.03  # Of what seems not to matter, so that every range is cut in the end.


@compiled_step
def find_multipliers(block: Block, programme: BoxProgramme, count: int) -> None:
    """Give each term its weight in the Lagrangian of the programme that was just solved."""
    for column in block.columns:
        column.multiplier = column.weight
    for row in range(1, count):
        constraint = programme.constraints[row]
        _pass_on(block, block.rows[constraint.origin], constraint.multiplier / constraint.scale)
    for place in range(len(block.columns) - 1, block.first_term - 1, -1):
        term = block.columns[place]
        if term.kind == MAXIMUM and term.first_allowed + 1 == term.stop_allowed:
            _pass_on(block, block.rows[term.first_allowed], term.multiplier)


@compiled_step
def _pass_on(block: Block, row: Struct, multiplier: float) -> None:
    for at in range(row.first, row.stop):
        entry = block.entries[at]
        block.columns[entry.column].multiplier += multiplier * entry.coefficient


@compiled_step
def choose_branch(block: Block, by_multipliers: bool) -> tuple[int, float]:
    """Return the column to branch on and where, or column 0 if nothing is left to cut.

    An open maximum comes first. Otherwise it is the variable with the highest score, which is cut
    where the sum in which it weighs most is at the geometric mean of its two ends.
    """
    columns, heaviest, richest = block.columns, 0.0, 0.0
    for place in range(len(columns) - 1, -1, -1):
        column = columns[place]
        column.score = column.steepness = 0.0
        if column.is_live and is_rate(column):
            heaviest = max(heaviest, column.multiplier)
            richest = max(richest, column.multiplier * max(column.high, -column.low))
        elif column.is_live and column.kind == MAXIMUM:
            middle = (column.first_allowed + column.stop_allowed) // 2
            if middle > column.first_allowed:
                return place, float(middle)
    is_weighted = by_multipliers and 0 < richest < math.inf
    for column in columns:
        if column.is_live and is_rate(column):
            # A huge multiplier on a tiny rate says nothing of what a large rate is worth.
            least = _LEAST_WEIGHT * min(heaviest, richest / max(column.high, -column.low))
            weight = max(least, column.multiplier) if is_weighted else 1.0
            _add_scores(block, column, weight)
    chosen, most, cut = 0, 0.0, 0.0
    for place in range(1, block.first_term):
        variable = columns[place]
        width = variable.high - variable.low
        if variable.score > most and width > _NARROWEST * abs(variable.high):
            chosen, most = place, variable.score
            cut = variable.low + width / (1 + math.sqrt(1 + variable.steepness))
    return chosen, cut


@compiled_step
def _add_scores(block: Block, rate: Struct, weight: float) -> None:
    """Score each variable by how far its range moves a rate."""
    s_low, s_high, u_low, u_high = powers_of(block, rate)
    if s_high == 0:
        return
    share = (s_low / (s_low + u_high) + s_high / (s_high + u_low)) / 2  # The slope in ln(S / U).
    for row in range(rate.first, rate.stop):
        slope = 1 / (s_low + u_low) if row == rate.first else share / u_low
        for at in range(block.rows[row].first, block.rows[row].stop):
            variable = block.columns[block.entries[at].column]
            change = abs(block.entries[at].coefficient) * (variable.high - variable.low) * slope
            variable.steepness = max(variable.steepness, change)
            nats = log1p(change) if change > 2 else 2 * change / (2 + change)  # Padé's is quicker.
            variable.score += weight * nats
