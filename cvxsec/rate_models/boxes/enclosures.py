"""The range of every column over a box, by interval arithmetic, which gives the monotone bound."""

import math

from cvxsec.rate_models.boxes.block import MINIMUM, RATE, ROUNDING, VARIABLE, Block, is_rate, log1p
from cvxsec.rate_models.boxes.planes import powers_of
from cvxsec.solving.kernel import Struct, compiled_step


@compiled_step
def enclose(block: Block) -> float:
    """Find every term's range. Return the objective's most, or −∞ if a constraint cannot hold."""
    bound = 0.0
    for column in block.columns:
        if column.kind != VARIABLE:
            for row in range(column.first_allowed, column.stop_allowed):
                _enclose_row(block, block.rows[row])
            _enclose_term(block, column)
        most = column.weight * (column.high if column.weight > 0 else column.low)
        bound += most + ROUNDING * abs(most)
    for row in range(block.columns[0].first, block.columns[0].stop):
        _enclose_row(block, block.rows[row])
        if block.rows[row].high < 0:
            return -math.inf
    return bound


@compiled_step
def _enclose_term(block: Block, term: Struct) -> None:
    rows = block.rows
    if is_rate(term):
        powers = powers_of(block, term)
        least = log1p(powers.signal_low / powers.unwanted_high) * (1 - ROUNDING)
        most = log1p(powers.signal_high / powers.unwanted_low) * (1 + ROUNDING)
        term.low, term.high = (least, most) if term.kind == RATE else (-most, -least)
    elif term.kind == MINIMUM:
        term.low = term.high = math.inf
        for row in range(term.first, term.stop):
            term.low, term.high = min(term.low, rows[row].low), min(term.high, rows[row].high)
    else:
        term.low = term.high = -math.inf
        for row in range(term.first_allowed, term.stop_allowed):
            term.low, term.high = max(term.low, rows[row].low), max(term.high, rows[row].high)
        # Drop, from both ends, the branches that can never lead. The highest always stays.
        while rows[term.first_allowed].high < term.low:
            term.first_allowed += 1
        while rows[term.stop_allowed - 1].high < term.low:
            term.stop_allowed -= 1


@compiled_step
def _enclose_row(block: Block, row: Struct) -> None:
    least = most = 0.0
    for at in range(row.first, row.stop):
        coefficient, column = block.entries[at].coefficient, block.columns[block.entries[at].column]
        small, large = coefficient * column.low, coefficient * column.high
        if coefficient < 0:
            small, large = large, small
        least += small - ROUNDING * abs(small)
        most += large + ROUNDING * abs(large)
    row.low, row.high = least, most
