"""From a blend of responses to an allocation."""

import math

import numpy as np

from cvxsec.closed_form.dual_function import COUNT, FREE, A, B, C, D, DualData, Table, respond
from cvxsec.closed_form.dual_method.energy_price import ALPHA2, CHARGING, LAM, MU, WEIGHT
from cvxsec.closed_form.power_transfer import fill_strongest
from cvxsec.closed_form.true_response import secrecy
from cvxsec.model.checks import Vector
from cvxsec.model.problem import Problem
from cvxsec.solving.kernel import compiled

# The rows of what ``share_out`` returns: a sub-carrier's average powers, the average objective
# of the responses that went into them, and the range of those responses.
X, Y, PROMISED, X_LOW, X_HIGH, Y_LOW, Y_HIGH = range(7)


def share_out(model: DualData, blend: Table) -> Table:
    """Give each sub-carrier an average of the blend's responses, keeping the blend's totals.

    Identical sub-carriers take whole responses in turn, most jamming first, so that at most three
    of them are left with an average. An average loses nothing where the objective is concave.
    """
    shares = np.zeros((Y_HIGH + 1, model.harvest.size))
    _share_out(model, blend, shares)
    return shares


@compiled
def _share_out(model: DualData, blend: Table, shares: Table) -> None:
    table = model.table
    for member in range(model.harvest.size):
        shares[X_LOW, member] = shares[Y_LOW, member] = math.inf
    points, time, first = np.empty((len(blend), 4)), 0.0, 0
    for part in range(len(blend)):
        time += blend[part, WEIGHT] * blend[part, ALPHA2]
    for row in range(len(table)):
        count, used = int(table[row, COUNT]), 0
        for part in range(len(blend)):
            weight = blend[part, WEIGHT] * blend[part, ALPHA2]
            if weight > 0:
                x, y, f = respond(table, model.surrogate, row, blend[part, LAM], blend[part, MU])
                points[used, 0], points[used, 1], points[used, 2] = x, y, f
                points[used, 3] = count * weight / time
                used += 1
        member, room = first, 1.0
        for _ in range(used):
            top = 0
            for part in range(used):
                if points[part, 1] > points[top, 1]:
                    top = part
            x, y, f, left = points[top, 0], points[top, 1], points[top, 2], points[top, 3]
            points[top, 1] = -1.0
            while left > 0:
                last = member == first + count - 1
                taken = left if last else min(left, room)
                _add(shares, member, taken, x, y, f)
                left, room = left - taken, room - taken
                if room <= 0 and not last:
                    member, room = member + 1, 1.0
        first += count


@compiled
def _add(shares: Table, member: int, weight: float, x: float, y: float, f: float) -> None:
    shares[X, member] += weight * x
    shares[Y, member] += weight * y
    shares[PROMISED, member] += weight * f
    shares[X_LOW, member] = min(shares[X_LOW, member], x)
    shares[X_HIGH, member] = max(shares[X_HIGH, member], x)
    shares[Y_LOW, member] = min(shares[Y_LOW, member], y)
    shares[Y_HIGH, member] = max(shares[Y_HIGH, member], y)


@compiled
def worst_loss(table: Table, shares: Table) -> tuple[int, float]:
    """Return the sub-carrier that loses most to averaging, and its loss. Each has its own row."""
    loser, most = 0, -math.inf
    for n in range(len(table)):
        gains = table[n, A], table[n, B], table[n, C], table[n, D]
        lost = shares[PROMISED, n] - secrecy(gains, shares[X, n], shares[Y, n])
        if lost > most:
            loser, most = n, lost
    return loser, most


def complete(
    problem: Problem, model: DualData, blend: Table, p_it: Vector, p_j: Vector
) -> tuple[float, Vector, Vector, Vector]:
    """Add the blend's split and the power transfer that pays for the jamming (Section III-A).

    Returns:
        α2, p_PT, p_IT and p_J, which meet the constraints but for rounding.
    """
    alpha2, charging = _split(model, blend)
    p_pt = np.zeros(problem.subcarriers)
    if alpha2 < 1:
        # The blend's own figure survives where the leftover is lost to rounding.
        budget = max(charging, problem.source_power - alpha2 * p_it.sum()) / (1 - alpha2)
        p_pt = fill_strongest(problem.coefficients.harvest, budget, problem.source_peak)
    return alpha2, p_pt, p_it, p_j


@compiled
def _split(model: DualData, blend: Table) -> tuple[float, float]:
    """Return the blend's α2, and the power that it spends on charging."""
    alpha1 = alpha2 = charging = 0.0
    for part in range(len(blend)):
        alpha1 += blend[part, WEIGHT] * (1 - blend[part, ALPHA2])
        alpha2 += blend[part, WEIGHT] * blend[part, ALPHA2]
        charging += blend[part, WEIGHT] * blend[part, CHARGING]
    if model.alpha2 != FREE:
        return model.alpha2, charging
    if alpha1 < 0.5:
        alpha2 = 1 - alpha1
        if 1 - alpha2 < alpha1:  # Rounding must not shorten a very short charge.
            alpha2 -= 2.0**-53
    return alpha2, charging
