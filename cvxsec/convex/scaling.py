"""The numbers in the surrogate, scaled so that a solver sees values near one.

The notation is that of ``Coefficients``: x = p_IT, y = p_J, and a, b, c, d are gains over noises.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxsec.errors import InputError
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2, evaluate
from cvxsec.model.problem import Problem
from cvxsec.solving.subproblem import at_least_one, spread


class _BothPowers(NamedTuple):
    """Something that each sub-carrier has for p_IT, and for p_J."""

    x: Any
    y: Any


class _Shares(NamedTuple):
    """What the budgets allow, in watts."""

    charging: float
    """The most p_PT that one sub-carrier can have."""
    harvested: float
    """The most that the jammer can harvest, averaged over the block."""
    x: float
    """An equal share of each budget."""
    y: float


class SurrogateScaling:
    """The surrogate's parameters at one iterate, and the way back to watts.

    Each power is measured in an estimate of where the maximiser puts it, and each logarithm's
    argument is divided by its value there. A power that is fixed at zero gets a unit of zero, which
    takes it out of the objective and the budgets. A sub-carrier on which all three powers are
    fixed is left out.

    Args:
        problem: The nonconvex problem.
        at: The iterate.
        prices: If given, they take the place of the two budgets.
    """

    def __init__(self, problem: Problem, at: Allocation, prices: Multipliers | None = None) -> None:
        rate = evaluate(problem, at).differences.sum()
        if min(at.p_it.min(), at.p_j.min()) < 0:
            raise InputError("The iterate has a negative power. Clip it to zero.")
        self._problem, self._alpha2 = problem, at.alpha2

        # What a watt of each power costs in the objective: its tangent, and any price.
        tangents = _tangents(problem, at)
        lam, mu = prices or (0.0, 0.0)
        self._slopes = _BothPowers(tangents.x + lam * LN2, tangents.y + mu * LN2)

        # The unit of each power.
        self._free = _free(problem, at)
        if prices is None and at.alpha2 > 0:
            shares = _shares(problem, at.alpha2, self._free)
        else:  # No budget applies, so only the peaks are left.
            shares = _Shares(0.0, 0.0, x=problem.source_peak, y=problem.jammer_peak)
        self._harvested = shares.harvested
        unit_pt = np.where(problem.coefficients.harvest > 0, shares.charging, 0.0)
        unit_x = _unit(self._free.x, at.p_it, shares.x, problem.source_peak, self._slopes.x)
        unit_y = _unit(self._free.y, at.p_j, shares.y, problem.jammer_peak, self._slopes.y)
        self._units = {"p_pt": unit_pt, "p_it": unit_x, "p_j": unit_y}
        self._live = at_least_one(unit_pt + unit_x + unit_y > 0)
        self.size = int(self._live.sum())

        # The problem in those units.
        objective, constants = self._objective(at, tangents)
        self._values = objective | self._constraints()
        self._offset = float(rate + at.alpha2 / LN2 * constants)

    def _objective(self, at: Allocation, tangents: _BothPowers) -> tuple[dict[str, Vector], float]:
        """Return the objective's parameters, and the nats that it leaves out besides the rate."""
        a, _, c, d, _ = self._problem.coefficients
        x, y, unit_x, unit_y = at.p_it, at.p_j, self._units["p_it"], self._units["p_j"]
        # The two logarithms' arguments, at one unit of each power.
        at_d, at_e = 1 + a * unit_x + c * unit_y, 1 + d * unit_y
        parameters = {
            "h_d": a * unit_x / at_d,
            "g_d": c * unit_y / at_d,
            "noise_d": 1 / at_d,
            "g_e": d * unit_y / at_e,
            "noise_e": 1 / at_e,
            "d": self._slopes.x * unit_x,
            "c_plus_e": self._slopes.y * unit_y,
        }
        divided_out = np.log(at_d / (1 + a * x + c * y) * (at_e / (1 + d * y)))
        return parameters, (divided_out + tangents.x * x + tangents.y * y).sum()

    def _constraints(self) -> dict[str, Vector]:
        """Return the parameters of the two budgets and the three peaks."""
        problem, alpha2, units = self._problem, self._alpha2, self._units
        power, harvested = problem.source_power or 1.0, self._harvested or 1.0
        harvest = (1 - alpha2) * problem.coefficients.harvest * units["p_pt"] / harvested
        if not self._harvested:  # The constraint is idle, and must not read 0 ≤ 0.
            harvest += 1
        return {
            "spend_pt": (1 - alpha2) * units["p_pt"] / power,
            "spend_it": alpha2 * units["p_it"] / power,
            "spend_j": alpha2 * units["p_j"] / harvested,
            "harvest": harvest,
            "per_peak_pt": _per_peak(units["p_pt"], problem.source_peak),
            "per_peak_it": _per_peak(units["p_it"], problem.source_peak, self._slopes.x),
            "per_peak_j": _per_peak(units["p_j"], problem.jammer_peak, self._slopes.y),
        }

    def fill(self, declared: cp.Problem) -> None:
        """Give a declaration's parameters their values."""
        for parameter in declared.parameters():
            # The setter's validation would take a sixth of an MM iteration.
            parameter.save_value(self._values[parameter.name()][self._live])

    def unscale(self, solved: cp.Problem) -> tuple[float, dict[str, Vector]]:
        """Return a solution's value in bit/s/Hz and its powers in watts."""
        scaled = solved.var_dict
        powers = {
            name: spread(scaled[name].value, self._live) * unit
            for name, unit in self._units.items()
            if name in scaled
        }
        return self._offset + self._alpha2 / LN2 * float(solved.value), powers

    def multipliers(self, lam: float, mu: float, powers: dict[str, Vector]) -> Multipliers:
        """Unscale the duals. An empty budget's price is what a first watt of it would earn."""
        problem, bits = self._problem, self._alpha2 / LN2
        a, _, c, d, harvest = problem.coefficients
        heard = 1 + a * powers["p_it"] + c * powers["p_j"]
        if self._harvested:
            mu *= bits / self._harvested
        else:
            earns = (c / heard + d - self._slopes.y)[self._free.y].max(initial=0) / LN2
            mu = float(earns) if problem.jammer_peak else 0.0
        if problem.source_power:
            lam *= bits / problem.source_power
        else:
            lam = max(float((a / heard - self._slopes.x).max() / LN2), mu * harvest.max())
        return Multipliers(float(lam), float(mu))


def _tangents(problem: Problem, at: Allocation) -> _BothPowers:
    """Return the slopes of ln(1 + cy) + ln(1 + bx + dy) at the iterate (Appendix A)."""
    _, b, c, d, _ = problem.coefficients
    overheard, jammed = 1 + b * at.p_it + d * at.p_j, 1 + c * at.p_j
    return _BothPowers(b / overheard, c / jammed + d / overheard)


def _free(problem: Problem, at: Allocation) -> _BothPowers:
    """Return where each power can move. One at zero stays if raising it can only lose."""
    a, b, c, d, _ = problem.coefficients
    sends, jams, top = at.p_it > 0, at.p_j > 0, problem.jammer_peak
    wins_unjammed, wins_jammed = a > b, a * (1 + d * top) > b * (1 + c * top)
    usable = (wins_unjammed | wins_jammed | sends | jams) & (at.alpha2 > 0)
    return _BothPowers(usable & ((a > 0) | sends), usable & ((b * d > 0) | jams))


def _shares(problem: Problem, alpha2: float, free: _BothPowers) -> _Shares:
    """Share each budget among the sub-carriers that can use it."""
    power, harvest = problem.source_power, problem.coefficients.harvest
    charging = 0.0
    if alpha2 < 1 and problem.jammer_peak > 0 and free.y.any():
        charging = min(problem.source_peak, power / (1 - alpha2))
    harvested = min((1 - alpha2) * charging * harvest.sum(), power * harvest.max())
    return _Shares(
        charging,
        harvested,
        x=power / alpha2 / max(free.x.sum(), 1),
        y=harvested / alpha2 / max(free.y.sum(), 1),
    )


def _unit(free: Any, now: Vector, share: float, peak: float, slope: Vector) -> Vector:
    """Estimate a maximiser: near the iterate or an equal share, and not beyond 1 / slope.

    Past 1 / slope, the tangent falls faster than a logarithm can rise.
    """
    guess = np.minimum(np.maximum(now, share), peak if share else 0.0)
    return np.where(free, guess / np.maximum(guess * slope, 1), 0.0)


def _per_peak(unit: Vector, peak: float, slope: Vector | float = 0.0) -> Vector:
    """Return unit / peak, with a far-off peak drawn in to 4 / slope.

    A power is in at most two logarithms, so the maximiser stays below 2 / slope. A peak that is
    millions of units away would swamp the norms by which ECOS judges its residuals.
    """
    return np.where(unit > 0, unit * np.maximum(1 / (peak or 1), slope / 4), 1.0)
