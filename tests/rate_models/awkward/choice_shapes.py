"""Models with yes-or-no choices. Each function draws its numbers, and returns the model.

None has more than six choices, so the rival tries every setting.
"""

import numpy as np

from tests.rate_models.awkward.parts import Links, Wiretap


class _Tones:
    """Each tone goes to at most one user, or to exactly one. The users may be equal."""

    def __init__(self, parts):
        self.users, tones = parts.pick((2, 1), (2, 2), (2, 3), (2, 3), (3, 2))
        self.size, self.noise, self.watt = self.users * tones, parts.noise, parts.watt
        gains = parts.gains(self.users, tones)
        self.gains = parts.pick(gains, gains, np.tile(gains[0], (self.users, 1)))
        self.of_user = np.kron(np.eye(self.users), np.ones(tones))
        self.of_tone = np.tile(np.eye(tones), self.users)
        self.all_used, self.by_peaks = parts.pick(False, False, True), parts.pick(True, False)

    def __call__(self, m, each):
        """Return each user's total of ``each(p)``, the power spent, and the limits.

        A choice either multiplies the rate and the power, or only sets the power's peak.
        """
        x, p = m.choice("x", self.size), m.power("p", self.size, self.watt)
        limits = [(m.times(self.of_tone, x), 1)]
        if self.all_used:
            limits.append((1, m.times(self.of_tone, x)))
        if self.by_peaks:
            rates, spent = each(p), m.sum(p)
            limits.append((p, self.watt * x))
        else:
            rates, spent = m.multiply(x, each(p)), m.sum(m.multiply(x, p))
        return m.times(self.of_user, rates), spent, [*limits, (spent, self.watt)]

    def rates(self, m):
        return self(m, lambda p: m.rate(m.multiply(self.gains.ravel(), p), self.noise))


def assignment(parts):
    tones = _Tones(parts)
    w, fair = parts.weights(tones.users), parts.pick(True, False)

    def write(m):
        rates, _, limits = tones.rates(m)
        return "max", parts.unit * m.min(rates) if fair else m.times(w, rates), limits

    return write


def assignment_floors(parts):
    """Floors that may need more power or more tones than there are."""
    tones = _Tones(parts)
    alone = np.log2(1 + tones.gains.max(1) * parts.watt / parts.noise / tones.users)
    floors = alone * parts.pick(parts.fraction(), parts.decades(-0.5, 0.3))
    spends_least = parts.pick(True, True, False)

    def write(m):
        rates, spent, limits = tones.rates(m)
        limits.append((floors, rates))
        return ("min", spent, limits) if spends_least else ("max", m.sum(rates), limits)

    return write


def secure_assignment(parts):
    tones = _Tones(parts)
    leaks, fair = 0.5 * parts.gains(tones.size), parts.pick(True, False)

    def write(m):
        def secret(p):
            heard, leaked = (
                m.rate(m.multiply(g, p), parts.noise) for g in (tones.gains.ravel(), leaks)
            )
            return m.pos(heard - leaked)

        rates, _, limits = tones(m, secret)
        return "max", parts.unit * (m.min(rates) if fair else m.sum(rates)), limits

    return write


def admission(parts):
    """A few interfering links may be on. Each that is on pays a toll, or must reach a floor."""
    links = Links(parts, 1, parts.count(2, 4))
    most, w = parts.count(1, links.size), parts.weights(links.size)
    alone = np.log2(1 + links.direct * parts.watt / parts.noise)
    toll, floors = (parts.pick(0, parts.rng.random()) * alone for _ in range(2))
    least, by_peaks = parts.pick(0, parts.count(0, most)), parts.pick(True, False)

    def write(m):
        x, p = m.choice("x", links.size), m.power("p", links.size, parts.watt)
        rates = links(m, p if by_peaks else m.multiply(x, p))
        limits = [(p, parts.watt * x if by_peaks else parts.watt), (m.multiply(floors, x), rates)]
        limits += [(least, m.sum(x)), (m.sum(x), most)]
        return "max", m.times(w, rates - m.multiply(toll, x)), limits

    return write


def jam_or_harvest(parts):
    """On each tone a helper jams, or else harvests what it jams with on the others."""
    wiretap = Wiretap(parts)
    harvest = parts.decades(-2, 0, wiretap.size)
    battery = parts.pick(0, parts.watt * parts.decades(-3, -1))

    def write(m):
        x = m.choice("x", wiretap.size)
        p, jam = (m.power(name, wiretap.size, parts.watt) for name in ("p", "jam"))
        limits = [
            (m.sum(p), parts.watt),
            (jam, parts.watt * x),
            (m.sum(jam), m.times(harvest, m.multiply(1 - x, p)) + battery),
        ]
        return "max", parts.unit * m.sum(m.pos(wiretap(m, p, jam))), limits

    return write


def modes(parts):
    """Each device computes for itself, or sends in its share of the time on what it harvested."""
    size = parts.count(1, 4)
    snr, w = parts.gains(size) * parts.watt / parts.noise, parts.weights(size)
    local = np.log1p(snr) * parts.decades(-1, 0.3, size) ** parts.pick(0, 1)

    def write(m):
        x, charge, send = m.choice("x", size), m.share("charge"), m.share("send", size)
        sent = m.multiply(send, m.rate(snr * charge / send, 1))
        done = m.multiply(1 - x, local * m.sqrt(charge)) + m.multiply(x, sent)
        return "max", m.times(w, done), [(charge + m.sum(send), 1)]

    return write


def chosen_turns(parts):
    """Users take turns, and each that has one spends some time on setting it up."""
    size = parts.count(1, 4)
    gain, w, setup = parts.gains(size), parts.weights(size), parts.decades(-2, -0.3)
    peak = parts.watt * parts.decades(-0.5, 1.5)

    def write(m):
        x, share, p = m.choice("x", size), m.share("share", size), m.power("p", size, peak)
        rates = m.multiply(share, m.rate(m.multiply(gain, p), parts.noise))
        limits = [(share, x), (m.sum(share) + setup * m.sum(x), 1), (p, peak)]
        return "max", m.times(w, rates), [*limits, (m.multiply(share, p), parts.watt / size)]

    return write


def chosen_efficiency(parts):
    """Bits per joule, where each link that is on has a circuit to feed."""
    links = Links(parts, *parts.pick((1, 2), (1, 3), (2, 2), (3, 1), (4, 1)))
    w, (each, base) = parts.weights(links.size), parts.watt * parts.decades(-3, 0, 2)
    by_peaks = parts.pick(True, False)

    def write(m):
        x, p = m.choice("x", links.size), m.power("p", links.size, parts.watt)
        rates = links(m, p) if by_peaks else m.multiply(x, links(m, p))
        limits = [(p, parts.watt * x if by_peaks else parts.watt)]
        return "max", m.times(w, rates) / (m.sum(p) + each * m.sum(x) + base), limits

    return write


SHAPES = (
    assignment,
    assignment_floors,
    secure_assignment,
    admission,
    jam_or_harvest,
    modes,
    chosen_turns,
    chosen_efficiency,
)
