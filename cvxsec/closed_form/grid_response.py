"""The dual function as Section III-A finds it, over a grid of jamming powers."""

import numpy as np

from cvxsec.closed_form.dual_function import X_MOST, Y_MOST, A, B, C, D, Table
from cvxsec.closed_form.true_response import respond_at_jamming
from cvxsec.solving.kernel import compiled

_POINTS_PER_CALL = 1_000_000  # Returning to Python this often lets Ctrl-C through.


def grid_responses(table: Table, lam: float, mu: float, steps: int) -> Table:
    """Return what ``responses`` does, with y kept to multiples of its peak over ``steps``.

    A grid can miss the maximum, so the dual value that follows is not an upper bound.
    """
    rows = 1 + _POINTS_PER_CALL // steps
    result = np.zeros((len(table), 3))
    for n in range(0, len(table), rows):
        _search(table[n : n + rows], lam, mu, steps, result[n : n + rows])
    return result.T


@compiled
def _search(table: Table, lam: float, mu: float, steps: int, result: Table) -> None:
    for row in range(len(table)):
        gains = table[row, A], table[row, B], table[row, C], table[row, D]
        box, best = (0.0, table[row, X_MOST], 0.0, table[row, Y_MOST]), 0.0
        for step in range(steps + 1):
            x, y, f = respond_at_jamming(gains, box, lam, box[3] * (step / steps))
            if f - lam * x - mu * y > best:
                best = f - lam * x - mu * y
                result[row, 0], result[row, 1], result[row, 2] = x, y, f
