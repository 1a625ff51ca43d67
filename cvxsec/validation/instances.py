"""Seeded instances for the built-in pairs, each drawn within a regime.

An instance tests a formula only if there is a choice to get wrong. So most sub-carriers are worth
using, and peaks and prices are set against the powers and slopes that the instance really has.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from cvxsec.model.checks import Vector
from cvxsec.validation.regimes import PEAKS, SNRS_DB, Gains, Peak, Regime

Instance = dict[str, Any]
"""The keyword arguments of a formula and of its problem."""

_RARELY = 0.1  # How often a price is zero, or nothing is done to make the sub-carriers usable.


def threshold_rule(rng: Generator, regime: Regime) -> Instance:
    """Draw the dual method's subproblem in p_PT, mostly with its threshold among the gains."""
    harvest, mu = _link(rng, regime, _path_gain(rng)), _decades(rng, -1, 6)
    if regime.gains is Gains.TIES and rng.random() < 0.5:
        threshold = rng.choice(harvest)
    elif regime.subcarriers == 1 or rng.random() < _RARELY:
        threshold = rng.choice([0, 0.5, 2]) * harvest.max()
    else:
        threshold = np.quantile(harvest, rng.random())
    peak = _peak(rng, regime.peak, _budget(rng, regime), regime.subcarriers)
    harvest = _unless_absent(regime, "h_j", harvest)
    return {"harvest": harvest, "peak": peak, "lam": float(mu * threshold), "mu": mu}


def greedy_rule(rng: Generator, regime: Regime) -> Instance:
    """Draw the heuristic's power transfer."""
    gain, budget = _link(rng, regime, _path_gain(rng)), _budget(rng, regime)
    gain = _unless_absent(regime, "h_j", gain)
    return {"gain": gain, "budget": budget, "peak": _peak(rng, regime.peak, budget, gain.size)}


def water_filling(rng: Generator, regime: Regime) -> Instance:
    """Draw the heuristic's last step."""
    budget = _budget(rng, regime)
    a, b = _rivals(rng, regime, regime.snr_db, budget / regime.subcarriers)
    a, b = _unless_absent(regime, "h_d", a), _unless_absent(regime, "h_e", b)
    usable = max(int((a > b).sum()), 1)
    return {"a": a, "b": b, "budget": budget, "peak": _peak(rng, regime.peak, budget, usable)}


def surrogate(rng: Generator, regime: Regime, receiver: str) -> Instance:
    """Draw a problem, and a feasible iterate at which to build its surrogate."""
    n, budget = regime.subcarriers, _budget(rng, regime)
    alpha2 = float(rng.choice([0.1, 0.5, 0.8, 0.999, 1.0], p=[0.15, 0.25, 0.3, 0.22, 0.08]))
    efficiency = float(rng.choice([0.5, 0.5, 0.2, 1.0]))
    noise_d = _decades(rng, -15, -9) if regime.in_watts else 1.0
    noise_e = noise_d * float(rng.choice([1, 1, 0.1, 10]))

    source_peak = _peak(rng, regime.peak, budget, n)
    share = min(budget / n, source_peak)
    h_d, h_e = _rivals(rng, regime, regime.snr_db, budget / n)

    # The jammer has a peak and a strength of its own, both set against what it can harvest.
    h_j = _link(rng, regime, _path_gain(rng))
    harvested = (1 - alpha2) / alpha2 * efficiency * float(h_j.mean()) * share
    jamming = harvested or share
    jammer_peak = _peak(rng, PEAKS[rng.integers(len(PEAKS))], n * jamming, n)
    g_e, g_d = _rivals(rng, regime, SNRS_DB[rng.integers(len(SNRS_DB))], jamming)

    links = {"h_j": h_j, "h_d": h_d * noise_d, "h_e": h_e * noise_e}
    if receiver == "I":
        links["g_d"] = g_d * noise_d
    links["g_e"] = g_e * noise_e
    if "h_j" in regime.absent:
        harvested = 0.0
    return {name: _unless_absent(regime, name, gains) for name, gains in links.items()} | {
        "noise_d": noise_d,
        "noise_e": noise_e,
        "efficiency": efficiency,
        "source_power": budget,
        "source_peak": source_peak,
        "jammer_peak": jammer_peak,
        "alpha2": alpha2,
        "p_it0": _powers(rng, n, share),
        "p_j0": _powers(rng, n, min(harvested, jammer_peak)),
    }


def priced_surrogate(rng: Generator, regime: Regime, receiver: str) -> Instance:
    """Draw the Lagrangian of Appendix A or D.

    Each price is the surrogate's slope on some sub-carrier, at a point near the iterate. That puts
    some powers inside the box, and others on each of its sides.
    """
    s = surrogate(rng, regime, receiver)
    del s["h_j"], s["efficiency"], s["source_power"]
    a, b = s["h_d"] / s["noise_d"], s["h_e"] / s["noise_e"]
    c, d = s.get("g_d", 0.0) / s["noise_d"], s["g_e"] / s["noise_e"]
    x, y = s["p_it0"] * rng.uniform(0.3, 1), s["p_j0"] * rng.uniform(0.3, 1)
    heard, overheard = 1 + a * x + c * y, 1 + b * s["p_it0"] + d * s["p_j0"]
    slope_x = a / heard - b / overheard
    slope_y = c / heard + d / (1 + d * y) - c / (1 + c * s["p_j0"]) - d / overheard
    lam, mu = _price(rng, slope_x[x > 0]), _price(rng, slope_y[y > 0])
    return s | {"lam": lam / s["alpha2"], "mu": mu / s["alpha2"]}


def _price(rng: Generator, slopes: Vector) -> float:
    rising = slopes[slopes > 0]
    if rising.size == 0 or rng.random() < _RARELY:
        return 0.0
    return float(rng.choice(rising))


def _decades(rng: Generator, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def _path_gain(rng: Generator) -> float:
    return _decades(rng, -7, 0)


def _budget(rng: Generator, regime: Regime) -> float:
    return _decades(rng, -4, 2) if regime.in_watts else float(rng.choice([1, 2, 5]))


def _peak(rng: Generator, kind: Peak, budget: float, sharers: int) -> float:
    if kind is Peak.SLACK:
        return budget * float(rng.choice([1, 2, 100]))
    multiples = {Peak.TIGHT: [0.2, 0.5, 0.9], Peak.CLOSE: [1.1, 1.3, 1.5, 2], Peak.USUAL: [4.0]}
    return budget / sharers * float(rng.choice(multiples[kind]))


def _link(rng: Generator, regime: Regime, mean: float) -> Vector:
    return _mark(rng, regime, mean * rng.exponential(size=regime.subcarriers))


def _unless_absent(regime: Regime, link: str, gains: Vector) -> Vector:
    return np.zeros_like(gains) if link in regime.absent else gains


def _mark(rng: Generator, regime: Regime, gains: Vector) -> Vector:
    """Put the regime's zeros or ties on about a third of the sub-carriers, but never on all."""
    marked = rng.random(gains.size) < 1 / 3
    spared = rng.integers(gains.size)
    marked[spared] = False
    if regime.gains is Gains.ZEROS:
        gains[marked] = 0
    elif regime.gains is Gains.TIES:
        gains[marked] = gains[spared]
    return gains


def _rivals(
    rng: Generator, regime: Regime, snr_db: tuple[float, float], power: float
) -> tuple[Vector, Vector]:
    """Return two links' SNRs per watt. At this power, the first one's mean is in this range."""
    first_db = rng.uniform(*snr_db)
    # Where both are far above the noise, as in the paper, any split is nearly as good as the best.
    # So half of the time the second can be anywhere from just below the noise upwards.
    weakest_db = first_db - 8 if rng.random() < 0.5 else min(first_db - 15, -10)
    second_db = rng.uniform(weakest_db, first_db + 3)
    first, second = rng.exponential(size=(2, regime.subcarriers))
    first *= 10 ** (first_db / 10) / first.mean() / power
    second *= 10 ** (second_db / 10) / power
    if rng.random() > _RARELY:  # The first wins on two sub-carriers at least.
        won = rng.permutation(first.size)[:2]
        second[won] = np.minimum(second[won], first[won] * rng.uniform(0.1, 0.9, won.size))
    first, second = _mark(rng, regime, first), _mark(rng, regime, second)
    if regime.gains is Gains.TIES and rng.random() < 0.5:
        second[-1] = first[-1]
    return first, second


def _powers(rng: Generator, n: int, most: float) -> Vector:
    """Return powers within a decade of ``most``, and a few zeros."""
    return np.where(rng.random(n) < 0.15, 0.0, most * 10 ** rng.uniform(-1, 0, n))
