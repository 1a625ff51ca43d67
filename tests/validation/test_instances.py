"""The built-in instances must expose a mistake that is confined to any one regime."""

import numpy as np
import pytest

from cvxsec.closed_form import water_fill
from cvxsec.validation import check
from cvxsec.validation.pairs import PAIRS

# These are the command's instances, and the first of those that ``check`` draws by default.
QUICK = {"trials": 50, "solvers": ["CLARABEL"], "shrink": False}

# A sub-carrier's worth to each pair, and the place of the power that is spread over them.
GAIN = {"threshold-rule": "harvest", "greedy-rule": "gain", "water-filling": "a"}
POWER = {"surrogate-I": 1, "surrogate-II": 1}


def gains(pair, s):
    return s[GAIN.get(pair, "h_d")]


def snr_db(pair, s):
    power = s.get("budget", s.get("source_power"))
    share = power / gains(pair, s).size if power else s["p_it0"].max()
    return 10 * np.log10(gains(pair, s).mean() * share / s.get("noise_d", 1) + 1e-300)


def regimes(pair):
    """Return a test of an instance for each regime that the docs promise for this pair."""

    def size(s):
        return gains(pair, s).size

    def peak_over_budget(s):
        return s.get("peak", s.get("source_peak")) / s.get("budget", s.get("source_power"))

    found = {
        "N = 2": lambda s: size(s) == 2,
        "odd N": lambda s: size(s) % 2 == 1,
        "N = 32": lambda s: size(s) == 32,
        "N > 64": lambda s: size(s) > 64,
        "zero gains": lambda s: 0 in gains(pair, s),
        "ties": lambda s: 0 not in gains(pair, s) and len(set(gains(pair, s))) < size(s),
    }
    if pair not in ("threshold-rule", "greedy-rule"):
        for low in range(-40, 100, 20):
            found[f"{low} dB"] = lambda s, low=low: low <= snr_db(pair, s) < low + 20
    if pair in ("greedy-rule", "water-filling", "surrogate-I", "surrogate-II"):
        found["slack peaks"] = lambda s: peak_over_budget(s) >= 1
        found["peaks that can bind"] = lambda s: 1 / size(s) < peak_over_budget(s) < 1
    if pair not in GAIN:
        found["real noise"] = lambda s: s["noise_d"] < 1e-8
        found["noise of one"] = lambda s: s["noise_d"] == 1
        found["unequal noises"] = lambda s: s["noise_d"] != s["noise_e"]
        found["short charge"] = lambda s: s["alpha2"] > 0.99
        found["long charge"] = lambda s: s["alpha2"] < 0.5
    return found


def powers(pair, s):
    result = PAIRS[pair].formula(**s)
    return [part for part in result if np.ndim(part)] if isinstance(result, tuple) else [result]


@pytest.mark.parametrize("pair", PAIRS)
def test_an_equal_split_is_caught_in_every_regime_and_on_most_instances(pair):
    """Each instance is judged alone, so a mistake confined to any of these regimes is caught."""

    def equal_split(**s):
        result, place = powers(pair, s), POWER.get(pair, 0)
        usable = s["a"] > s["b"] if pair == "water-filling" else gains(pair, s) > 0
        result[place] = usable * result[place].sum() / max(usable.sum(), 1)
        return tuple(result)

    table = check(pair, equal_split, **QUICK).to_frame()
    caught = table["instance"][table["fault"] == "suboptimal"]
    assert len(caught) > len(table) / 2
    assert [name for name, holds in regimes(pair).items() if not any(map(holds, caught))] == []


@pytest.mark.parametrize(
    ("pair", "peak"),
    [
        ("greedy-rule", "peak"),
        ("water-filling", "peak"),
        ("appendix-a", "source_peak"),
        ("appendix-d", "jammer_peak"),
        ("surrogate-I", "jammer_peak"),
        ("surrogate-II", "source_peak"),
    ],
)
def test_a_loose_peak_is_caught(pair, peak):
    def loose(**s):
        return tuple(powers(pair, s | {peak: 2 * s[peak]}))

    assert "infeasible" in set(check(pair, loose, **QUICK | {"trials": 10}).to_frame()["fault"])


@pytest.mark.parametrize(
    "confined",
    [lambda a, budget: a.max() * budget < 10**-1.5, lambda a, budget: a.size == 32],
    ids=["below -15 dB", "N = 32"],
)
def test_a_mistake_in_one_regime_is_found_there_and_nowhere_else(confined):
    def formula(a, b, budget, peak):
        if confined(a, budget):
            return (a > b) * min(budget / max((a > b).sum(), 1), peak)
        return water_fill(a, b, budget, peak)[0]

    table = check("water-filling", formula, **QUICK).to_frame()
    wrong = table["instance"][table["verdict"] == "disagrees"]
    assert len(wrong) >= 2
    assert all(confined(s["a"], s["budget"]) for s in wrong)


@pytest.mark.parametrize("pair", PAIRS)
def test_a_mistake_that_needs_a_link_to_be_absent_is_found(pair):
    def absent(s):
        names = ("harvest", "gain", "a", "b", "h_j", "h_d", "h_e", "g_d", "g_e")
        return {name: not s[name].any() for name in names if name in s}

    def formula(**s):
        if any(absent(s).values()):
            raise ZeroDivisionError
        return PAIRS[pair].formula(**s)

    table = check(pair, formula, **QUICK | {"trials": 23}).to_frame()
    wrong = [absent(s) for s in table["instance"][table["verdict"] == "disagrees"]]
    assert all(any(each[link] for each in wrong) for link in absent(table["instance"][0]))
    report = check(pair, instances=list(table["instance"][table["fault"] == "error"]))
    assert report.verdict == "agrees"


def test_a_water_filling_that_is_wrong_only_without_an_eavesdropper_is_beaten():
    def formula(a, b, budget, peak):
        if b.any():
            return water_fill(a, b, budget, peak)[0]
        return (a > 0) * min(budget / max((a > 0).sum(), 1), peak)

    assert "suboptimal" in set(check("water-filling", formula, **QUICK).to_frame()["fault"])
