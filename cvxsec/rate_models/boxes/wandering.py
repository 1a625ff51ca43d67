"""A quick local search in a block, one variable at a time."""

from cvxsec.model.checks import Vector
from cvxsec.rate_models.boxes.block import Block
from cvxsec.rate_models.boxes.work import Work, try_point
from cvxsec.solving.kernel import compiled_step

_FACTORS = (10.0, 3.0, 3.0, 1.5, 1.2, 1.05)  # One for each sweep.


@compiled_step
def wander(block: Block, work: Work, start: Vector, low: Vector, high: Vector) -> None:
    """From a start, try each variable at its two ends, and a factor up and down."""
    point = work.trial
    for place in range(1 + block.variables):
        point[place] = start[place]
    best = try_point(block, work)
    for factor in _FACTORS:
        for place in range(1, 1 + block.variables):
            kept = point[place]
            for value in (low[place], high[place], kept * factor, kept / factor):
                point[place] = min(max(value, low[place]), high[place])
                found = try_point(block, work)
                if found > best:
                    best, kept = found, point[place]
            point[place] = kept
