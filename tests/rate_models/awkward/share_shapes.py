"""Models with shares and ratios. Each function draws its numbers, and returns the model."""

import numpy as np

from tests.rate_models.awkward.parts import Budget, Links, Wiretap

# How far above its budget the rival looks for a power that is only on for a share of the time.
BURST = 1e4


def free_split(parts):
    """The paper's problem in powers, with more eavesdroppers and a battery."""
    wiretap = Wiretap(parts)
    harvest = parts.decades(-1, 0, wiretap.size) * parts.decades(-4, 0)
    peak, jam_peak = parts.watt * parts.decades(-0.7, 1, 2)
    battery = parts.pick(0, 0, parts.watt * parts.decades(-4, 0))

    def write(m):
        share, jam = m.share("share"), m.power("jam", wiretap.size, jam_peak)
        charge, p = (m.power(name, wiretap.size, peak) for name in ("charge", "p"))
        limits = [
            ((1 - share) * m.sum(charge) + share * m.sum(p), parts.watt),
            (share * m.sum(jam), (1 - share) * m.times(harvest, charge) + battery),
            (charge, peak),
            (p, peak),
            (jam, jam_peak),
        ]
        return "max", parts.unit * share * m.sum(m.pos(wiretap(m, p, jam))), limits

    return write


def two_phases(parts):
    """Two sets of interfering links take turns: side by side, or as a relay's two hops."""
    first, second = (Links(parts, 1, parts.count(1, 3)) for _ in range(2))
    peak, relayed = parts.watt * parts.decades(-0.5, 1.5), parts.pick(True, False)

    def write(m):
        share = m.share("share")
        p, q = m.power("p", first.size, peak), m.power("q", second.size, peak)
        early, late = share * m.sum(first(m, p)), (1 - share) * m.sum(second(m, q))
        limits = [(share * m.sum(p) + (1 - share) * m.sum(q), parts.watt), (p, peak), (q, peak)]
        return "max", parts.unit * (m.minimum(early, late) if relayed else early + late), limits

    return write


class _Turns:
    """Users that each have a phase, written in powers or in energies, and perhaps overheard."""

    def __init__(self, parts, in_energies):
        self.size, self.noise, self.watt = parts.count(1, 5), parts.noise, parts.watt
        self.in_energies, self.total = in_energies, parts.pick(None, None, 1.0)
        self.gain = parts.gains(self.size)
        self.leak = parts.pick(None, None, 0.3 * parts.gains(self.size))
        self.peak = parts.pick(None, parts.watt * parts.decades(-0.5, 1.5))

    def __call__(self, m):
        """Return each user's average rate and energy, and the limits."""
        share = m.share("share", self.size, self.total)
        limits = [] if self.total else [(m.sum(share), 1)]
        if self.in_energies:
            energy = m.power("energy", self.size, self.watt)
            limits += [(energy, self.peak * share)] if self.peak else []
            p = energy / share
        else:
            p = m.power("p", self.size, self.peak or BURST * self.watt)
            limits += [(p, self.peak)] if self.peak else []
            energy = m.multiply(share, p)
        rates = m.rate(m.multiply(self.gain, p), self.noise)
        if self.leak is not None:
            rates = m.pos(rates - m.rate(m.multiply(self.leak, p), self.noise))
        return m.multiply(share, rates), energy, [*limits, (m.sum(energy), self.watt)]


def _phases(parts, in_energies):
    turns = _Turns(parts, in_energies)
    w, goal = parts.weights(turns.size), parts.pick("sum", "min", "floors", "least")
    floor = parts.fraction() * np.log1p(turns.gain * parts.watt / parts.noise) / turns.size / 2

    def write(m):
        rates, energy, limits = turns(m)
        if goal in ("floors", "least"):
            limits.append((floor, rates))
        if goal == "least":
            return "min", m.sum(energy), limits
        return "max", parts.unit * m.min(rates) if goal == "min" else m.times(w, rates), limits

    return write


def phases_in_powers(parts):
    return _phases(parts, in_energies=False)


def phases_in_energies(parts):
    return _phases(parts, in_energies=True)


def harvest_then_send(parts):
    size = parts.count(1, 4)
    gain, harvest = parts.gains(size), parts.watt * parts.decades(-2, 0, size)
    w = parts.weights(size)

    def write(m):
        charge, send = m.share("charge"), m.share("send", size)
        p = m.power("p", size, BURST * harvest)
        rates = m.multiply(send, m.rate(m.multiply(gain, p), parts.noise))
        limits = [(charge + m.sum(send), 1), (m.multiply(send, p), charge * harvest)]
        return "max", m.times(w, rates), limits

    return write


def efficiency(parts):
    links = Links(parts)
    budget, w = Budget(parts, links.size), parts.weights(links.size, signed=parts.pick(0, 0, 1))
    circuit, curved = parts.watt * parts.decades(-4, 1), parts.pick(False, False, True)
    floor = parts.pick(None, None, links.at(budget.inside) * parts.fraction())

    def write(m):
        p, limits = budget(m)
        rates = links(m, p)
        spent = m.sum_squares(p) / parts.watt if curved else 2.5 * m.sum(p)
        if floor is not None:
            limits.append((floor, rates))
        return "max", m.times(w, rates) / (spent + circuit), limits

    return write


def secrecy_efficiency(parts):
    wiretap = Wiretap(parts)
    source, jammer = Budget(parts, wiretap.size), Budget(parts, wiretap.size, "jam")
    circuit = parts.watt * parts.decades(-3, 1)

    def write(m):
        (p, limits), (jam, more) = source(m), jammer(m)
        secret = parts.unit * m.sum(m.pos(wiretap(m, p, jam)))
        return "max", secret / (m.sum(p) + m.sum(jam) + circuit), limits + more

    return write


def shared_efficiency(parts):
    turns = _Turns(parts, in_energies=parts.pick(True, False))
    w, circuit = parts.weights(turns.size), parts.watt * parts.decades(-3, 1)

    def write(m):
        rates, energy, limits = turns(m)
        return "max", m.times(w, rates) / (m.sum(energy) + circuit), limits

    return write


def delay(parts):
    """A constant over a rate. No gain is zero, or the delay would be infinite."""
    parts.zeros = 0
    links = Links(parts)
    budget, slowest = Budget(parts, links.size), parts.pick(True, False)

    def write(m):
        p, limits = budget(m)
        rates = links(m, p)
        return "min", parts.unit / (m.min(rates) if slowest else m.sum(rates)), limits

    return write


SHAPES = (
    free_split,
    two_phases,
    phases_in_powers,
    phases_in_energies,
    harvest_then_send,
    efficiency,
    secrecy_efficiency,
    shared_efficiency,
    delay,
)
