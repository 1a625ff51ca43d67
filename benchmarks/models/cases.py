"""The stored cases, and further draws in the same form."""

import numpy as np

import cvxsec
from benchmarks.models.contest import Case
from tests.rate_models import families

SPLIT = 0.8


def stored(family: str) -> list[Case]:
    return [case for case in families.load() if case["family"] == family]


def fixed_splits() -> list[Case]:
    return [case for case in stored("wiretap") if case["data"]["alpha2"] is not None]


def with_split(case: Case, alpha2: float | None) -> Case:
    return case | {"data": case["data"] | {"alpha2": alpha2}}


def paper(receiver: str, subcarriers: int, seed: int = 0, eavesdroppers: int = 1) -> Case:
    """Return a draw of the paper's scenario, at a fixed split."""
    scenario = cvxsec.Scenario(receiver=receiver, subcarriers=subcarriers)
    problem = scenario.draw(seed)
    gains = dict(problem.channels.gains)
    draws = [scenario.draw(seed, trial).channels.gains for trial in range(eavesdroppers)]
    gains |= {link: np.array([each[link] for each in draws]) for link in ("h_e", "g_e")}
    if receiver == "II":
        gains["g_d"] = np.zeros(subcarriers)
    names = ("noise_d", "noise_e", "source_power", "source_peak", "jammer_peak", "efficiency")
    data = gains | {name: getattr(problem, name) for name in names}
    return {
        "name": f"type-{receiver}-seed-{seed}",
        "family": "wiretap",
        "data": data | {"alpha2": SPLIT, "battery": 0.0},
    }


def links(count: int, seed: int = 0) -> Case:
    """Return Rayleigh links with cross gains as strong as the direct ones, at a mean of 13 dB."""
    rng = np.random.default_rng([count, seed])
    gains, weights = 1e-9 * rng.exponential(size=(count, count)), rng.uniform(0.3, 1, count)
    return {
        "name": f"{count}-links-seed-{seed}",
        "family": "sum_rate",
        "data": {"gains": gains, "noise": 1e-11, "peak": 0.2, "weights": weights},
    }
