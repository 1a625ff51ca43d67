"""Models with cones or equalities. Each function draws its numbers, and returns the model."""

import numpy as np


def robust_downlink(parts):
    """The least power for each user's SINR at its worst channel, which may be out of reach."""
    antennas, users = parts.pick((1, 1), (2, 1), (3, 1), (2, 2), (2, 2), (3, 2))
    channels = parts.coefficients(users, antennas)
    balls = [parts.ball(h) for h in channels]
    sinr, in_blocks = parts.decades(-1.5, 1.5), parts.pick(True, False)
    natural = sinr * parts.noise * np.sum(1 / np.sum(abs(channels) ** 2, axis=1))
    budget = parts.pick(None, natural * parts.decades(0, 2))

    def write(m):
        beams = [m.covariance(f"q{k}", antennas, budget or 1e4 * natural) for k in range(users)]
        total = sum(beams)
        limits = [
            m.for_every_error((1 + 1 / sinr) * q - total, *ball, parts.noise, in_blocks)
            for q, ball in zip(beams, balls, strict=True)
        ]
        if budget:
            limits.append((m.spent(total), budget))
        return "min", parts.unit * m.spent(total), limits

    return write


def robust_secrecy(parts):
    """One rate, with a cap on each eavesdropper's SINR at its best channel."""
    antennas = parts.count(2, 3)
    h, *listeners = parts.coefficients(parts.count(2, 3), antennas)
    balls, in_blocks = [parts.ball(g) for g in listeners], parts.pick(True, False)
    leak = min(parts.snr, 10) * parts.decades(-2, 0)

    def write(m):
        signal, cover = (m.covariance(name, antennas, parts.watt) for name in ("signal", "cover"))
        limits = [
            m.for_every_error(leak * cover - signal, *ball, -leak * parts.noise, in_blocks)
            for ball in balls
        ]
        heard = m.rate(m.received(h, signal), parts.noise, m.received(h, cover))
        return "max", parts.unit * heard, [*limits, (m.spent(signal + cover), parts.watt)]

    return write


def robust_neighbours(parts):
    """A sum of rates, with a worst-case cap at one bystander and perhaps a harvest at another.

    The cap alone limits the power, so there need be no budget.
    """
    antennas = parts.count(1, 2)
    *users, victim, harvester = parts.coefficients(parts.count(3, 4), antennas)
    quiet, fed = parts.ball(victim), parts.ball(harvester)
    cap = parts.watt * quiet[1] ** 2 * parts.decades(-1, 0)
    harvest = parts.pick(None, cap * parts.decades(-3, 0.5))
    budget, in_blocks = parts.pick(None, parts.watt * parts.decades(-2, 0)), parts.pick(True, False)

    def write(m):
        q = m.covariance("q", antennas, antennas * parts.watt)
        limits = [m.for_every_error(-q, *quiet, -cap, in_blocks)]
        if harvest:
            limits.append(m.for_every_error(q, *fed, harvest, in_blocks))
        if budget:
            limits.append((m.spent(q), budget))
        return "max", parts.unit * sum(m.rate(m.received(h, q), parts.noise) for h in users), limits

    return write


def beam_cones(parts):
    """The least power of complex beams. There may be more users than antennas."""
    antennas, users = parts.count(1, 3), parts.count(1, 3)
    channels, sinr = parts.coefficients(users, antennas), parts.decades(-1.5, 2)
    natural = sinr * parts.noise * np.sum(1 / np.sum(abs(channels) ** 2, axis=1))
    budget = parts.pick(None, natural * parts.decades(0, 2))
    as_norm, aligned = parts.pick(True, False), parts.pick(True, False)

    def write(m):
        beams = [
            m.beam(f"w{k}", antennas, budget or 1e3 * natural, h if aligned else None)
            for k, h in enumerate(channels)
        ]
        limits = [
            m.sinr_floor(h, beams[k], beams[:k] + beams[k + 1 :], parts.noise, sinr, as_norm)
            for k, h in enumerate(channels)
        ]
        spent = sum(m.sum_squares(w) for w in beams)
        return "min", parts.unit * spent, limits + ([(spent, budget)] if budget else [])

    return write


def zero_forcing(parts):
    """Nothing goes to some listeners, so no feasible point is interior."""
    antennas = parts.count(2, 4)
    users, nulls = (parts.coefficients(parts.count(1, n), antennas) for n in (2, antennas - 1))
    nulls *= parts.decades(-3, 3, (len(nulls), 1))
    floor = parts.pick(None, np.log1p(parts.snr) * parts.decades(-1.5, 0.3))

    def write(m):
        q = m.covariance("q", antennas, parts.watt, nulls=nulls)
        rates = [m.rate(m.received(h, q), parts.noise) for h in users]
        limits = [(m.spent(q), parts.watt)]
        if floor:
            return "min", m.spent(q), limits + [(floor, each) for each in rates]
        return "max", parts.unit * sum(rates), limits

    return write


def fixed_diagonal(parts):
    """A relaxed reflecting surface: an SINR or its rate. Only the diagonal limits the variable."""
    size = parts.count(2, 4)
    wanted, unwanted, bystander = parts.coefficients(3, size)
    cap, in_bits = parts.snr * parts.noise * parts.decades(-1, 1.5), parts.pick(True, False)

    def write(m):
        q = m.covariance("q", size, size * parts.watt, diagonal=parts.watt)
        signal, interference = m.received(wanted, q), m.received(unwanted, q)
        if in_bits:
            objective = m.rate(signal, parts.noise, interference)
        else:
            objective = signal / (parts.noise + interference)
        return "max", parts.unit * objective, [(m.received(bystander, q), cap)]

    return write


SHAPES = (
    robust_downlink,
    robust_secrecy,
    robust_neighbours,
    beam_cones,
    zero_forcing,
    fixed_diagonal,
)
