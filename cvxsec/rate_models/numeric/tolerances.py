"""How far a constraint may be missed. Every verdict on a point rests on this one rule.

The tolerance belongs to the floor or the cap, which is the constant c of the row. It does not grow
with the variables, or an infeasible model would become feasible at a large enough power. On top of
it comes r, the most that rounding can take from the row's sum:

    allowed = tolerance·|c| + r.

Where terms so large cancel that r could hide a floor, it counts against the point instead.
"""

import numpy as np

from cvxsec.rate_models.numeric.arrays import EPSILON, Vector

TOLERANCE = 1e-9

_SLIPS = 32  # Roundings that went into a row's coefficients, beside one for each summand.
_MOST_HIDDEN = 1e-6  # Of a floor, the most that rounding may hide.


def rounding_of(summands: Vector | int, sizes: Vector) -> Vector:
    """Return r for sums, given the total size of their summands."""
    return np.asarray((_SLIPS + summands) * EPSILON * sizes)


def allowed_rounding(floors: Vector, rounding: Vector) -> Vector:
    """Return what rounding adds to a tolerance. ``floors`` are positive where a row has one."""
    return np.where(floors > 0, np.minimum(rounding, _MOST_HIDDEN * floors - rounding), rounding)
