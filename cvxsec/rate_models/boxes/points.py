"""The search for good points of a block. They only raise the cutoff, which is in the bound."""

import math

from cvxsec.rate_models.boxes.block import Block, evaluate
from cvxsec.rate_models.boxes.planes import position
from cvxsec.rate_models.boxes.simplex import BoxProgramme
from cvxsec.solving.kernel import Struct, compiled_step

_LEAST_GAP = 1e-11  # Relative. The allowances for rounding would keep a narrower one from closing.
_FACTORS = (10.0, 3.0, 3.0, 1.5, 1.2, 1.05)  # One for each sweep, from a decade down.


@compiled_step
def try_point(block: Block, state: Struct) -> float:
    """Return the objective at the variables' values, and keep them if they are the best."""
    value = evaluate(block)
    if value > state.incumbent:
        state.incumbent = value
        state.cutoff = value + max(state.tolerance, _LEAST_GAP * abs(value))
        for column in block.columns:
            column.best = column.value
    return value


@compiled_step
def try_relaxed_point(block: Block, programme: BoxProgramme, state: Struct) -> None:
    """Try the relaxation's maximiser or, if that breaks a constraint, the centre of the box."""
    for is_centred in (False, True):
        for place in range(1, block.first_term):
            variable = block.columns[place]
            coordinate = 0.5 if is_centred and variable.in_rate else programme.unknowns[place].value
            variable.value = position(variable, coordinate)
        if try_point(block, state) > -math.inf:
            return


@compiled_step
def coordinate_search(block: Block, state: Struct) -> None:
    """From the variables' values, try each at its two ends, and a factor up and down."""
    best = try_point(block, state)
    for factor in _FACTORS:
        for place in range(1, block.first_term):
            variable = block.columns[place]
            low, high, kept = variable.root_low, variable.root_high, variable.value
            for value in (low, high, kept * factor, kept / factor):
                variable.value = min(max(value, low), high)
                found = best if variable.value == kept else try_point(block, state)
                if found > best:
                    best, kept = found, variable.value
            variable.value = kept
