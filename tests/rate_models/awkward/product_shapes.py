"""Models with splitters, S-shaped harvesters and secrecy beams, which the rival grids.

Each function draws its numbers, and returns the model.
"""

import numpy as np

from tests.rate_models.awkward.parts import Budget, Links, Wiretap


class _Fraction:
    """A ``Share``, or a plain variable between limits that the optimum often rests on."""

    def __init__(self, parts, size=None):
        low, high = np.sort(parts.rng.random(2))
        self.size, self.ends = size, parts.pick(None, None, (0, 1), (low, high), (low, 1))

    def __call__(self, m):
        if self.ends is None:
            return m.share("rho", self.size, gridded=True), []
        rho = m.power("rho", self.size, self.ends[1], gridded=True)
        return rho, [(self.ends[0], rho), (rho, self.ends[1])]


def splitter(parts):
    """A receiver decodes a part of what arrives, and must harvest from the rest, if it can."""
    size = parts.count(1, 3)
    gain, leak = parts.gains(size), parts.pick(0, 0.3) * parts.gains(size)
    fraction = _Fraction(parts, parts.pick(None, size) if size < 3 else None)
    budget = Budget(parts, size)
    harvest = gain @ budget.inside * parts.pick(0, parts.fraction(), parts.decades(0, 1))

    def write(m):
        (rho, ends), (p, limits) = fraction(m), budget(m)
        arrived = m.multiply(gain, p)
        rates = m.rate(m.multiply(rho, arrived), parts.noise)
        if leak.any():
            rates = m.pos(rates - m.rate(m.multiply(leak, p), parts.noise))
        limits += [*ends, (harvest, m.sum(m.multiply(1 - rho, arrived)))]
        return "max", parts.unit * m.sum(rates), limits

    return write


def priced_splitter(parts):
    """Interference is split too, and the harvest has a price, so the split may be 0 or 1."""
    links = Links(parts, 1, parts.count(1, 2))
    fraction, budget = _Fraction(parts, parts.pick(None, links.size)), Budget(parts, links.size)
    price = parts.decades(-1.5, 1) * np.log1p(parts.snr) / (parts.snr * parts.noise)

    def write(m):
        (rho, ends), (p, limits) = fraction(m), budget(m)
        wanted, unwanted = m.multiply(links.direct, p), m.times(links.cross, p)
        rates = m.rate(m.multiply(rho, wanted), parts.noise, m.multiply(rho, unwanted))
        harvest = m.multiply(1 - rho, wanted + unwanted)
        return "max", parts.unit * (m.sum(rates) + price * m.sum(harvest)), limits + ends

    return write


def noise_split(parts):
    """A part of each power is noise that only the destination cancels."""
    size = parts.count(1, 2)
    h, g = parts.gains(size), parts.gains(size)
    fraction, budget = _Fraction(parts, parts.pick(None, size)), Budget(parts, size)

    def write(m):
        (rho, ends), (p, limits) = fraction(m), budget(m)
        signal, cover = m.multiply(1 - rho, p), m.multiply(rho, p)
        heard = m.rate(m.multiply(h, signal), parts.noise)
        leaked = m.rate(m.multiply(g, signal), parts.noise, m.multiply(g, cover))
        return "max", parts.unit * m.sum(m.pos(heard - leaked)), limits + ends

    return write


def split_beam(parts):
    """A splitter times a covariance, with a second harvester elsewhere."""
    (h, g), fraction = parts.coefficients(2, 2), _Fraction(parts)
    own, other = (parts.watt * np.sum(abs(x) ** 2) * parts.decades(-2, 0.1) for x in (h, g))

    def write(m):
        (rho, ends), q = fraction(m), m.covariance("q", 2, parts.watt)
        limits = [(own, (1 - rho) * m.received(h, q)), (other, m.received(g, q))]
        limits += [*ends, (m.spent(q), parts.watt)]
        return "max", parts.unit * m.rate(rho * m.received(h, q), parts.noise), limits

    return write


def fixed_powers(parts):
    """Two bands with fixed powers, one of them overheard. The split is the only variable."""
    first, leak, second = parts.gains(3) * parts.watt
    sense, widest = parts.pick("max", "max", "min"), parts.pick(1, parts.rng.random())

    def write(m):
        s = m.share("s", gridded=True)
        secret = s * m.rate(first, parts.noise * s) - s * m.rate(leak, parts.noise * s)
        rest = (1 - s) * m.rate(second, parts.noise * (1 - s))
        return sense, parts.unit * (secret + rest), [(s, widest)]

    return write


def _curve(parts, most):
    """Return a steepness and a threshold, which may lie beyond the ``most`` that can arrive."""
    threshold = most * parts.decades(-1.5, 0.3)
    return parts.decades(-0.3, 1.5) / threshold, threshold


def logistic_jammer(parts):
    """The jammer spends what an S-shaped harvester gives it, at a fixed split or a free one."""
    wiretap, gain = Wiretap(parts), parts.decades(-6, 0)
    full, peak = parts.watt * parts.decades(-3, 0), parts.watt * parts.decades(0, 0.7)
    curve, split = _curve(parts, gain * peak), parts.pick(None, parts.rng.uniform(0.1, 0.9))

    def write(m):
        share, charge = split or m.share("share"), m.power("charge", None, peak, gridded=True)
        p, jam = m.power("p", wiretap.size, peak), m.power("jam", wiretap.size, 10 * full)
        limits = [
            ((1 - share) * charge + share * m.sum(p), parts.watt),
            (share * m.sum(jam), (1 - share) * m.logistic_harvest(gain * charge, full, *curve)),
            (charge, peak),
            (p, peak),
            (jam, 10 * full),
        ]
        return "max", parts.unit * share * m.sum(m.pos(wiretap(m, p, jam))), limits

    return write


def logistic_users(parts):
    """Two S-shaped harvesters: the most that they gather, or the least power for a floor."""
    gains = parts.decades(-6, 0) * parts.decades(-0.5, 0, (2, 2)) * parts.pick(1, np.eye(2))
    full, curve = parts.watt * parts.decades(-6, 0), _curve(parts, gains.max() * parts.watt)
    goal, floor = parts.pick("sum", "min", "floor"), full * parts.decades(-2, 0.35)

    def write(m):
        p = m.power("p", 2, parts.watt, gridded=True)
        each = m.logistic_harvest(m.times(gains, p), full, *curve)
        limits = [(m.sum(p), parts.watt)]
        if goal == "floor":
            return "min", m.sum(p), [*limits, (floor, m.sum(each))]
        return "max", parts.unit * (m.sum(each) if goal == "sum" else m.min(each)), limits

    return write


def secrecy_beams(parts):
    """One rate less the worst leak, with artificial noise or none, and perhaps a bystander."""
    antennas = parts.pick(1, 2, 2, 2, 3)
    h, bystander, *listeners = parts.coefficients(parts.count(3, 5), antennas)
    covers = parts.pick(True, False)
    cap = parts.pick(None, None, parts.snr * parts.noise * parts.decades(-2, 0))

    def write(m):
        signal = m.covariance("signal", antennas, parts.watt, gridded=True)
        cover = m.covariance("cover", antennas, parts.watt) if covers else None
        heard, *leaks = (
            m.rate(m.received(g, signal), parts.noise, m.received(g, cover) if covers else 0)
            for g in (h, *listeners)
        )
        sent = signal + cover if covers else signal
        limits = [(m.spent(sent), parts.watt)]
        if cap:
            limits.append((m.received(bystander, sent), cap))
        return "max", parts.unit * (heard - m.worst_leak(leaks)), limits

    return write


def robust_leak(parts):
    """The leak's SINR is a variable, which multiplies a covariance in a matrix inequality."""
    h, g = parts.coefficients(2, 2)
    ball, in_blocks = parts.ball(g), parts.pick(True, False)
    most = min(parts.snr, 100) * parts.decades(-2, 0.5)

    def write(m):
        signal, cover = (m.covariance(name, 2, parts.watt) for name in ("signal", "cover"))
        leak = m.power("leak", None, most, gridded=True)
        hidden = m.scaled(leak, cover) - signal
        limits = [m.for_every_error(hidden, *ball, -leak * parts.noise, in_blocks), (leak, most)]
        heard = m.rate(m.received(h, signal), parts.noise, m.received(h, cover))
        limits.append((m.spent(signal + cover), parts.watt))
        return "max", parts.unit * (heard - m.rate(leak, 1)), limits

    return write


SHAPES = (
    splitter,
    priced_splitter,
    noise_split,
    split_beam,
    fixed_powers,
    logistic_jammer,
    logistic_users,
    secrecy_beams,
    robust_leak,
)
