"""One sub-carrier's globally best powers at given prices (Sections III-A and IV-A).

The paper searches a grid of jamming powers. Here the maximum of f(x, y) − λx − μy over a box is
taken from at most five candidates: one on each edge and one inside. ``docs/certificate.md`` proves
that there are no others. The symbols are those of ``Coefficients``.
"""

import math

from cvxsec.closed_form.water_filling import power_at_level
from cvxsec.solving.kernel import compiled

EPSILON = 2.0**-52

Gains = tuple[float, float, float, float]
"""a, b, c and d."""
Box = tuple[float, float, float, float]
"""The least and the most x, then the least and the most y."""


@compiled
def secrecy(gains: Gains, x: float, y: float) -> float:
    """Return f(x, y) in nats."""
    return _nats(x, *_given_jamming(gains, y))


@compiled
def magnitude(gains: Gains, x: float, y: float, f: float) -> float:
    """Return a size to a few ulps of which f is good. Only jamming away a − b < 0 can cancel."""
    a, b, _, d = gains
    return abs(f) + max(b - a, 0.0) * x / (1 + d * y + b * x)


@compiled
def respond_at_jamming(gains: Gains, box: Box, lam: float, y: float) -> tuple[float, float, float]:
    """Return the best x for a given y, then y and f(x, y)."""
    at_d, at_e, advantage = _given_jamming(gains, y)
    x = power_at_level(at_d, at_e, advantage, lam, box[0], box[1])
    return x, y, _nats(x, at_d, at_e, advantage)


@compiled
def _given_jamming(gains: Gains, y: float) -> tuple[float, float, float]:
    """Return a_n, b_n and their difference, which is formed so that it does not cancel."""
    a, b, c, d = gains
    v, w = 1 / (1 + c * y), 1 / (1 + d * y)
    if d > c:
        return a * v, b * w, (a - b + a * v * (d - c) * y) * w
    return a * v, b * w, (a - b + b * w * (d - c) * y) * v


@compiled
def _nats(x: float, at_d: float, at_e: float, advantage: float) -> float:
    if x == 0:
        return 0.0
    return math.copysign(math.log1p(abs(advantage) * x / (1 + min(at_d, at_e) * x)), advantage)


@compiled
def true_response(gains: Gains, box: Box, lam: float, mu: float) -> tuple[float, float, float]:
    """Return the x and y that maximise f(x, y) − λx − μy over the box, and f there.

    Where d ≤ c, jamming cannot raise a positive rate, and y stays at its least.
    """
    a, b, c, d = gains
    x_least, x_most, y_least, y_most = box
    best = respond_at_jamming(gains, box, lam, y_least)
    if d <= c or b == 0 or y_least == y_most:
        return best
    for candidate in range(4):
        if candidate == 0:
            y = _inner_jamming(gains, lam, mu, y_least)
        elif candidate == 1 and mu * (1 + d * y_most) <= d:  # ∂f/∂y < d / (1 + dy)
            y = y_most
        elif candidate == 2 and lam * (1 + a * x_most) <= a:  # ∂f/∂x < a / (1 + ax)
            y = _edge_jamming(gains, x_most, mu, y_least, y_most)
        elif candidate == 3 and x_least > 0:
            y = _edge_jamming(gains, x_least, mu, y_least, y_most)
        else:
            continue
        if y_least < y <= y_most:
            x, y, f = respond_at_jamming(gains, box, lam, y)
            # A tie goes to the candidate with more rounding, whose allowance then covers both.
            cost = lam * (x - best[0]) + mu * (y - best[1])
            doubt = magnitude(gains, x, y, f) - magnitude(gains, *best) + cost
            if f - best[2] + 8 * EPSILON * doubt > cost:
                best = x, y, f
    return best


@compiled
def _edge_jamming(gains: Gains, x: float, mu: float, least: float, most: float) -> float:
    """Return the y in [least, most] that maximises f(x, y) − μy, given d > c.

    ∂f/∂y is a gain at the eavesdropper less a loss at the destination. It falls wherever it is
    positive, so it crosses μ once.
    """
    a, b, c, d = gains
    # With no loss the condition is a quadratic in w = 1 + dy: w(w + bx) = bxd / μ.
    if mu > 0:
        w = 2 * (d / mu) / (1 + math.sqrt(1 + 4 * (d / mu) / (b * x)))
        most = min(most, (w - 1) / d)
    if c == 0 or most <= least:
        return most
    # Newton's method on ln(gain / (loss + μ)) against ln w, inside a bracket.
    low, high, y = least, most, least
    for step in range(200):
        w, v = 1 + d * y, 1 + c * y
        gain, loss = d / w * b * x / (w + b * x), c / v * a * x / (v + a * x)
        if gain > loss + mu:
            low = y
        else:
            high = y
        slope = 1 + w / (w + b * x) - loss / (loss + mu) * w / d * (c / v + c / (v + a * x))
        move = w / d * math.expm1(math.log(gain / (loss + mu)) / slope)
        if slope > 0 and abs(move) <= 1e-9 * y:
            return min(max(y + move, low), high)
        y += move
        if not low < y < high or step > 12:
            middle = math.expm1((math.log1p(d * low) + math.log1p(d * high)) / 2) / d
            y = high if step == 0 else middle
        if high - low <= 1e-14 * high:
            break
    return high


@compiled
def _inner_jamming(gains: Gains, lam: float, mu: float, least: float) -> float:
    """Return y at the one local maximum above ``least`` when x is unbounded, or −1 for none.

    Put k = bc / ad, Λ = λ(1 − c/d) / a and z = Λω(1 + ω). The curve ∂f/∂x = λ is traced by ω:

        1 + dy = (b/a)(1 − c/d)(1 + 1/z) / (1 − k),
        s = (1 − k)ω / (k + z) − 1, the destination's SINR,
        ∂f/∂y = (λd/b)·s·e, where e = (1 − k)ωz / (1 + z) − k.

    ln(s·e) is concave in ln ω, and the maximum is where it first rises through ln(μb / λd).
    """
    a, b, c, d = gains
    k, price = (b / a) * (c / d), lam / a * (1 - c / d)
    room = 1 - k - price
    if not (price > 0 and room > 0 and room * room > 4 * k * price):
        return -1.0
    target, scale = (mu / d) * (b / lam), (b / a) * (1 - c / d) / (1 - k)

    # s is positive between the roots of a quadratic, and y ≥ least caps z.
    high = (room + math.sqrt(room * room - 4 * k * price)) / (2 * price)
    low = k / (price * high)
    if 1 + d * least > scale:
        cap = scale / (1 + d * least - scale) / price
        high = min(high, 2 * cap / (1 + math.sqrt(1 + 4 * cap)))
    # The root has ωz / (1 + z) ≥ need, as s is at most its peak value.
    need = (k + target / ((1 - k) / (price + 2 * math.sqrt(k * price)) - 1)) / (1 - k)
    half = need / (2 * price)
    low = max(low, need, math.sqrt(half) if half < 1 else half ** (1 / 3))
    if not 0 < low < high:
        return -1.0

    omega = low
    for step in range(200):
        z = price * omega * (1 + omega)
        growth = 1 + omega / (1 + omega)  # d ln z / d ln ω
        rising = (1 - k) * omega * z / (1 + z)
        s, e = (1 - k) * omega / (k + z) - 1, rising - k
        rising_slope, s_slope = 1 + growth / (1 + z), (s + 1) * (1 - growth * z / (k + z))
        if s <= 0:
            climbing, guess = s_slope > 0, 0.0
        else:
            climbing = e <= 0 or (s * e < target and s_slope * e + s * rising * rising_slope > 0)
            # Newton's method on ln(rising / (k + target / s)), which stays smooth at e = 0.
            slope = rising_slope + target * s_slope / (s * (k * s + target))
            miss = math.log((k + target / s) / rising)
            guess = omega * math.exp(miss / slope)
            if slope > 0 and abs(miss) < 1e-7 * min(1.0, slope * s / abs(s_slope)):
                omega = guess
                break
        if climbing:
            low = omega
        else:
            high = omega
        if s > 0 and e > 0 and s * e < target:
            # By concavity, the tangent reaches the target before the curve does.
            tangent = s_slope / s + rising * rising_slope / e
            if target / (s * e) > (1 + 1e-9) * math.exp(abs(tangent) * math.log(high / low)):
                return -1.0
        omega = guess if low < guess < high and step < 12 else math.sqrt(low) * math.sqrt(high)
        if high - low <= 1e-15 * high:
            break
    return (scale * (1 + 1 / (price * omega * (1 + omega))) - 1) / d
