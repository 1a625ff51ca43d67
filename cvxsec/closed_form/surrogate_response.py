"""One sub-carrier's best powers in the MM surrogate, at given prices (Appendices A and D)."""

import math

from cvxsec.closed_form.true_response import Box, Gains
from cvxsec.solving.kernel import compiled


@compiled
def surrogate_gain(gains: Gains, at: tuple[float, float], x: float, y: float) -> float:
    """Return how far the surrogate at (x, y) is above its value at the iterate, in nats."""
    a, b, c, d = gains
    x0, y0 = at
    dx, dy = x - x0, y - y0
    return (
        _log_ratio(1 + a * x + c * y, 1 + a * x0 + c * y0, a * dx + c * dy)
        + _log_ratio(1 + d * y, 1 + d * y0, d * dy)
        - c * dy / (1 + c * y0)
        - (b * dx + d * dy) / (1 + b * x0 + d * y0)
    )


@compiled
def surrogate_response(
    gains: Gains, box: Box, at: tuple[float, float], lam: float, mu: float
) -> tuple[float, float]:
    """Maximise ln(1 + ax + cy) + ln(1 + dy) − px − qy over the box.

    p and q are the prices plus the slopes of the two linearised logarithms at the iterate. With x
    unbounded, y and then x follow from Appendix A's stationary point. If that x is outside the
    box, the maximum is on the edge that it crossed, and y has to be found again there: clipping x
    and y separately, as printed, is right only for c = 0, which is Appendix D.
    """
    a, b, c, d = gains
    x_least, x_most, y_least, y_most = box
    eavesdropper = 1 + b * at[0] + d * at[1]
    p, q = lam + b / eavesdropper, mu + d / eavesdropper + c / (1 + c * at[1])
    x = x_least
    if a > 0:
        net = q - p * c / a
        y = y_most if net < 0 else y_least
        if d > net >= 0:
            y = min(max(1 / net - 1 / d, y_least), y_most)
        x = 1 / p - (1 + c * y) / a
        if x_least <= x <= x_most:
            return x, y
        x = x_least if x < x_least else x_most
    # On an edge, c' / (1 + c'y) + d / (1 + dy) = q with c' = c / (1 + ax).
    strong, weak = max(c / (1 + a * x), d), min(c / (1 + a * x), d)
    if strong + weak <= q:
        return x, y_least
    spread = q * (1 - weak / strong) / (2 * weak) if weak > 0 else math.inf
    y = (1 + 1 / (spread + math.sqrt(1 + spread * spread))) / q - 1 / strong
    return x, min(max(y, y_least), y_most)


@compiled
def _log_ratio(new: float, old: float, change: float) -> float:
    return math.log1p(change / old) if 2 * new > old else math.log(new / old)
