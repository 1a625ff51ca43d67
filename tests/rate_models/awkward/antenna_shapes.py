"""Small convex models in covariances. Each function draws its numbers, and returns the model."""

from functools import reduce

import numpy as np


def multicast(parts):
    """One covariance for several listeners, with a cap on what a bystander receives."""
    antennas = parts.count(1, 3)
    *listeners, bystander = parts.coefficients(parts.count(2, 4), antennas)
    cap = parts.pick(None, parts.snr * parts.noise * parts.decades(-3, 0))
    worst = parts.pick(True, False)

    def write(m):
        q = m.covariance("q", antennas, parts.watt)
        rates = [m.rate(m.received(h, q), parts.noise) for h in listeners]
        limits = [(m.spent(q), parts.watt)] + ([(m.received(bystander, q), cap)] if cap else [])
        return "max", parts.unit * (reduce(m.minimum, rates) if worst else sum(rates)), limits

    return write


def downlink(parts):
    """The least power that gives two users a rate, which may be out of reach."""
    antennas = parts.count(1, 2)
    channels = parts.coefficients(2, antennas)
    floor = np.log1p(parts.snr) * parts.decades(-1.5, 0)

    def write(m):
        beams = [m.covariance(name, antennas, parts.watt) for name in ("first", "second")]
        spent = m.spent(beams[0]) + m.spent(beams[1])
        limits = [
            (floor, m.rate(m.received(h, own), parts.noise, m.received(h, other)))
            for h, own, other in zip(channels, beams, reversed(beams), strict=True)
        ]
        return "min", spent, [*limits, (spent, parts.watt)]

    return write


def capacity(parts):
    h = parts.coefficients(parts.count(1, 2), 2)

    def write(m):
        q = m.covariance("q", 2, parts.watt)
        rate = m.mimo_rate(h @ q @ h.conj().T, parts.noise)
        return "max", parts.unit * rate, [(m.spent(q), parts.watt)]

    return write


SHAPES = (multicast, downlink, capacity)
