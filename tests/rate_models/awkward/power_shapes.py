"""Models in powers alone. Each function draws its numbers, and returns the model."""

import numpy as np

from tests.rate_models.awkward.parts import Budget, Links, Wiretap


def _over_links(parts, objective, sense="max", links=None, more=lambda m, p, rates: []):
    links = links or Links(parts)
    budget = Budget(parts, links.size)

    def write(m):
        p, limits = budget(m)
        rates = links(m, p)
        return sense, objective(m, p, rates), limits + more(m, p, rates)

    return write


def weighted_sum(parts):
    links = Links(parts)
    w = parts.weights(links.size)
    return _over_links(parts, lambda m, p, rates: m.times(w, rates), links=links)


def signed_sum(parts):
    links = Links(parts)
    w, sense = parts.weights(links.size, signed=True), parts.pick("max", "min")
    return _over_links(parts, lambda m, p, rates: m.times(w, rates), sense, links)


def dense(parts):
    """Every receiver wants some of every power, and suffers some of every power."""
    size, count = parts.count(1, 4), parts.count(1, 5)
    signal, cross = parts.gains(count, size), parts.gains(count, size)
    budget, w = Budget(parts, size), parts.weights(count, signed=True)

    def write(m):
        p, limits = budget(m)
        return "max", m.times(w, m.rate(m.times(signal, p), parts.noise, m.times(cross, p))), limits

    return write


def minimum(parts):
    links = Links(parts)
    rows = parts.unit * parts.pick(links.owners, np.eye(links.size))
    return _over_links(parts, lambda m, p, rates: m.min(m.times(rows, rates)), links=links)


def maximum(parts):
    """Maxima and minima on the side where they are not concave."""
    links = Links(parts)
    w, v = parts.weights(links.size, signed=True), parts.weights(links.size)
    objective = parts.pick(
        lambda m, p, rates: m.max(m.multiply(w, rates)),
        lambda m, p, rates: m.maximum(m.times(w, rates), m.min(m.multiply(v, rates))),
        lambda m, p, rates: m.times(v, rates) - m.min(m.multiply(2 * v, rates)),
        lambda m, p, rates: m.times(v, rates) - m.max(m.multiply(v, rates)),
    )
    return _over_links(parts, objective, links=links)


def capped_rates(parts):
    links = Links(parts)
    w = parts.weights(links.size)
    caps = links.at(np.full(links.size, parts.watt)) * parts.decades(-1, 0.3)
    return _over_links(parts, lambda m, p, rates: m.times(w, m.minimum(rates, caps)), links=links)


def _over_wiretap(parts, objective):
    wiretap = Wiretap(parts)
    source, jammer = Budget(parts, wiretap.size), Budget(parts, wiretap.size, "jam")
    together = parts.pick(None, parts.watt)

    def write(m):
        (p, limits), (jam, more) = source(m), jammer(m)
        if together:
            more.append((m.sum(p) + m.sum(jam), together))
        return "max", parts.unit * objective(m, wiretap(m, p, jam)), limits + more

    return write


def secrecy(parts):
    return _over_wiretap(parts, lambda m, each: m.sum(each))


def pos_of_each(parts):
    return _over_wiretap(parts, lambda m, each: m.sum(m.pos(each)))


def pos_of_sum(parts):
    toll = parts.pick(0, parts.rng.random() * np.log1p(parts.snr))
    return _over_wiretap(parts, lambda m, each: m.pos(m.sum(each) - toll))


def equality(parts):
    links = Links(parts)
    w, sense = parts.weights(links.size, signed=parts.pick(0, 1)), parts.pick("max", "max", "min")
    peak = parts.watt * parts.pick(1, parts.rng.uniform(1.1, 2) / links.size)

    def write(m):
        p = m.power("p", links.size, parts.watt, total=parts.watt)
        return sense, m.times(w, links(m, p)), [(p, peak)]

    return write


def _rate_limits(parts, floors, ceilings, demand=1.0):
    links = Links(parts)
    budget = Budget(parts, links.size)
    rows = parts.pick(np.eye(links.size), links.owners, np.ones((1, links.size)))
    reached = rows @ links.at(budget.inside)
    floor, ceiling = reached * parts.fraction() * demand, reached / parts.pick(0.999, 0.7, 0.3)
    w, cost = parts.weights(links.size), parts.weights(links.size) / parts.watt
    spends_least = floors and parts.pick(True, False)

    def write(m):
        p, limits = budget(m)
        rates = links(m, p)
        if floors:
            limits.append((floor, m.times(rows, rates)))
        if ceilings:
            limits.append((m.times(rows, rates), ceiling))
        if spends_least:
            return "min", m.times(cost, p), limits
        return "max", m.times(w, rates), limits

    return write


def floors(parts):
    return _rate_limits(parts, floors=True, ceilings=False)


def ceilings(parts):
    return _rate_limits(parts, floors=parts.pick(False, False, True), ceilings=True)


def greedy_floors(parts):
    """Floors that often cannot be met."""
    return _rate_limits(parts, floors=True, ceilings=False, demand=parts.decades(0.2, 1.5))


def secrecy_floor(parts):
    """The least power for a secrecy rate, which may be out of reach."""
    wiretap = Wiretap(parts)
    source, jammer = Budget(parts, wiretap.size), Budget(parts, wiretap.size, "jam")
    floor, clipped = parts.decades(-2, 0) * np.log1p(parts.snr), parts.pick(True, False)

    def write(m):
        (p, limits), (jam, more) = source(m), jammer(m)
        each = wiretap(m, p, jam)
        more.append((floor, m.sum(m.pos(each) if clipped else each)))
        return "min", m.sum(p) + m.sum(jam), limits + more

    return write


def thin_budget(parts):
    """A least total power just below or just above what the peaks allow."""
    links = Links(parts)
    budget, w = Budget(parts, links.size, kind="peaks"), parts.weights(links.size, signed=True)
    least = budget.peak.sum() * (1 + parts.pick(-1, 1) * parts.decades(-6, -0.3))

    def write(m):
        p, limits = budget(m)
        return "max", m.times(w, links(m, p)), [*limits, (least, m.sum(p))]

    return write


def epigraph(parts):
    links = Links(parts)
    budget, rows = Budget(parts, links.size), parts.pick(links.owners, np.eye(links.size))
    bonus = parts.weights(links.size) * parts.pick(0, 0.1)

    def write(m):
        p, limits = budget(m)
        rates = links(m, p)
        each = m.times(parts.unit * rows, rates)
        level = m.level("t", m.min(each))
        objective = level + m.times(bonus, rates) if bonus.any() else level
        return "max", objective, [*limits, (level, each)]

    return write


def utility(parts):
    """Concave functions of rates."""
    offset = parts.pick(1.0, 1e-3, 0.0 if not parts.zeros else 1.0)
    objective = parts.pick(
        lambda m, p, rates: parts.unit * m.sum(m.log(rates + offset)),
        lambda m, p, rates: parts.unit * m.sum(m.sqrt(rates)),
        lambda m, p, rates: parts.unit * m.log(m.sum(rates) + offset),
    )
    return _over_links(parts, objective)


def priced_power(parts):
    """Concave terms in the powers, beside the rates."""
    price = parts.decades(-1.5, 1) * np.log1p(parts.snr)
    term = parts.pick(
        lambda m, x: -m.sum(x),
        lambda m, x: -m.sum_squares(x),
        lambda m, x: -m.norm(x),
        lambda m, x: -m.max(x),
        lambda m, x: m.sum(m.sqrt(x)),
    )
    sense, sign = parts.pick(("max", parts.unit), ("min", -parts.unit))
    return _over_links(
        parts, lambda m, p, rates: sign * (m.sum(rates) + price * term(m, p / parts.watt)), sense
    )


def curved_limit(parts):
    links = Links(parts)
    w, size = parts.weights(links.size, signed=parts.pick(0, 1)), parts.decades(-1, 0) * parts.watt
    more = parts.pick(
        lambda m, p, rates: [(m.norm(p), size)],
        lambda m, p, rates: [(m.sum_squares(p), size**2)],
        lambda m, p, rates: [(m.sum(m.inv_pos(p)), 100 * links.size / size)],
        lambda m, p, rates: [(0.3 * np.sqrt(size), m.sum(m.sqrt(p)))],
    )
    return _over_links(parts, lambda m, p, rates: m.times(w, rates), links=links, more=more)


def harvester(parts):
    """The jammer spends what a saturating harvester gives it."""
    wiretap = Wiretap(parts)
    gain = parts.decades(-2, 0, wiretap.size) / parts.watt * parts.decades(-1, 2)
    full = parts.watt * parts.decades(-3, 0)
    curve = parts.pick(
        lambda m, x: 1 - m.inv_pos(1 + x),
        lambda m, x: m.minimum(x, 1),
        lambda m, x: m.log(1 + x) / 5,
    )

    def write(m):
        charge, p = (m.power(name, wiretap.size, parts.watt) for name in ("charge", "p"))
        jam = m.power("jam", wiretap.size, full)
        limits = [
            (m.sum(charge) + m.sum(p), parts.watt),
            (m.sum(jam), full * curve(m, m.times(gain, charge))),
        ]
        return "max", parts.unit * m.sum(m.pos(wiretap(m, p, jam))), limits

    return write


SHAPES = (
    weighted_sum,
    signed_sum,
    dense,
    minimum,
    maximum,
    capped_rates,
    secrecy,
    pos_of_each,
    pos_of_sum,
    equality,
    floors,
    ceilings,
    greedy_floors,
    secrecy_floor,
    thin_budget,
    epigraph,
    utility,
    priced_power,
    curved_limit,
    harvester,
)
