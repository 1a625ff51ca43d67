"""The built-in pairs: each closed form, its CVXPY twin, and instances for both."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cvxsec import closed_form, convex
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.channels import LINKS, Channels
from cvxsec.model.evaluator import LN2
from cvxsec.model.problem import Problem
from cvxsec.validation import instances, printed
from cvxsec.validation.instances import Instance
from cvxsec.validation.regimes import Regime


class Pair(NamedTuple):
    """Each function but ``draw`` takes an instance as keyword arguments."""

    draw: Callable[[np.random.Generator, Regime], Instance]
    problem: Callable[..., convex.Subproblem]
    formula: Callable[..., Any]
    as_printed: Callable[..., Any] | None = None


def _problem(s: Instance) -> Problem:
    """A Type II instance has no ``g_d``, and a priced one has no budgets."""
    links = {name: s.get(name, 0 * s["h_d"]) for name in LINKS}
    powers = {name: s[name] for name in ("source_peak", "jammer_peak", "noise_d", "noise_e")}
    return Problem(
        Channels.from_gains(**links),
        "I" if "g_d" in s else "II",
        source_power=s.get("source_power", 1.0),
        efficiency=s.get("efficiency", 0.0),
        **powers,
    )


def _priced(s: Instance) -> tuple[Problem, Allocation, Multipliers]:
    """The appendices price nats, and leave the factor α2 out of the rate."""
    at = Allocation(s["alpha2"], 0 * s["p_it0"], s["p_it0"], s["p_j0"])
    return _problem(s), at, Multipliers(*(s[name] * s["alpha2"] / LN2 for name in ("lam", "mu")))


def _whole(s: Instance) -> tuple[Problem, Allocation]:
    """No surrogate depends on the iterate's p_PT, so any that pays for the jamming will do."""
    problem = _problem(s)
    share = min(problem.source_power / problem.subcarriers, problem.source_peak)
    p_pt = np.full(problem.subcarriers, share)
    return problem, Allocation(s["alpha2"], p_pt, s["p_it0"], s["p_j0"])


def _maximiser(**instance: Any) -> tuple[Any, ...]:
    point, multipliers = closed_form.maximise_surrogate(*_whole(instance))
    return point.p_pt, point.p_it, point.p_j, *multipliers


def _appendix(receiver: str, as_printed: Callable[..., Any]) -> Pair:
    return Pair(
        partial(instances.priced_surrogate, receiver=receiver),
        lambda **instance: convex.SurrogateLagrangian(*_priced(instance)),
        lambda **instance: closed_form.best_response(*_priced(instance)),
        as_printed,
    )


def _surrogate(receiver: str) -> Pair:
    draw = partial(instances.surrogate, receiver=receiver)
    return Pair(draw, lambda **instance: convex.Surrogate(*_whole(instance)), _maximiser)


PAIRS = {
    "threshold-rule": Pair(
        instances.threshold_rule,
        convex.PricedPowerTransfer,
        closed_form.threshold_rule,
        printed.threshold_rule,
    ),
    "greedy-rule": Pair(
        instances.greedy_rule, convex.PowerTransfer, closed_form.greedy_rule, printed.greedy_rule
    ),
    "water-filling": Pair(
        instances.water_filling, convex.WaterFilling, closed_form.water_fill, printed.water_filling
    ),
    "appendix-a": _appendix("I", printed.appendix_a),
    "appendix-d": _appendix("II", printed.appendix_d),
    "surrogate-I": _surrogate("I"),
    "surrogate-II": _surrogate("II"),
}
