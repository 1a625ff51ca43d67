"""The numbers in the surrogate, scaled so that a solver sees values near one.

The notation is that of ``Coefficients``: x = p_IT, y = p_J, and a, b, c, d are gains over noises.
"""

import cvxpy as cp
import numpy as np

from cvxsec.errors import InputError
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2, evaluate
from cvxsec.model.problem import Problem
from cvxsec.solving.subproblem import at_least_one, spread


class Scaling:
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
        a, b, c, d, harvest = problem.coefficients
        alpha2, x, y = at.alpha2, at.p_it, at.p_j
        self._problem, self._alpha2 = problem, alpha2

        overheard, jammed = 1 + b * x + d * y, 1 + c * y
        tangent_x, tangent_y = b / overheard, c / jammed + d / overheard
        lam, mu = prices or (0.0, 0.0)
        self._slopes = slope_x, slope_y = tangent_x + lam * LN2, tangent_y + mu * LN2

        # A power at zero stays there if the surrogate can only fall as it rises.
        top = problem.jammer_peak
        usable = (a > b) | (a * (1 + d * top) > b * (1 + c * top)) | (x > 0) | (y > 0)
        free_x = usable & ((a > 0) | (x > 0)) & (alpha2 > 0)
        self._free_y = free_y = usable & ((b * d > 0) | (y > 0)) & (alpha2 > 0)
        unit_pt, share_x, share_y, self._harvest = 0.0, problem.source_peak, top, 0.0
        if prices is None and alpha2 > 0:
            power = problem.source_power
            if alpha2 < 1 and top > 0 and free_y.any():
                unit_pt = min(problem.source_peak, power / (1 - alpha2))
            self._harvest = min((1 - alpha2) * unit_pt * harvest.sum(), power * harvest.max())
            share_x = power / alpha2 / max(free_x.sum(), 1)
            share_y = self._harvest / alpha2 / max(free_y.sum(), 1)
        unit_x = free_x * _unit(x, share_x, problem.source_peak, slope_x)
        unit_y = free_y * _unit(y, share_y, top, slope_y)
        units = {"p_pt": np.where(harvest > 0, unit_pt, 0.0), "p_it": unit_x, "p_j": unit_y}
        self._live = at_least_one(units["p_pt"] + unit_x + unit_y > 0)
        self._units, self.size = units, int(self._live.sum())

        at_d, at_e = 1 + a * unit_x + c * unit_y, 1 + d * unit_y
        constants = (
            np.log(at_d / (1 + a * x + c * y) * (at_e / (1 + d * y)))
            + tangent_x * x
            + tangent_y * y
        )
        self._offset = float(rate + alpha2 / LN2 * constants.sum())
        power, harvested = problem.source_power or 1.0, self._harvest or 1.0
        self._values = {
            "h_d": a * unit_x / at_d,
            "g_d": c * unit_y / at_d,
            "noise_d": 1 / at_d,
            "g_e": d * unit_y / at_e,
            "noise_e": 1 / at_e,
            "d": slope_x * unit_x,
            "c_plus_e": slope_y * unit_y,
            "spend_pt": (1 - alpha2) * units["p_pt"] / power,
            "spend_it": alpha2 * unit_x / power,
            "spend_j": alpha2 * unit_y / harvested,
            # With nothing to harvest the constraint is idle, and must not read 0 ≤ 0.
            "harvest": (1 - alpha2) * harvest * units["p_pt"] / harvested + (not self._harvest),
            "per_peak_pt": _per_peak(units["p_pt"], problem.source_peak),
            "per_peak_it": _per_peak(unit_x, problem.source_peak, slope_x),
            "per_peak_j": _per_peak(unit_y, top, slope_y),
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
        if self._harvest:
            mu *= bits / self._harvest
        else:
            earns = (c / heard + d - self._slopes[1])[self._free_y].max(initial=0) / LN2
            mu = float(earns) if problem.jammer_peak else 0.0
        if problem.source_power:
            lam *= bits / problem.source_power
        else:
            lam = max(float((a / heard - self._slopes[0]).max() / LN2), mu * harvest.max())
        return Multipliers(float(lam), float(mu))


def _unit(now: Vector, share: float, peak: float, slope: Vector) -> Vector:
    """Estimate a maximiser: near the iterate or an equal share, and not beyond 1 / slope.

    Past 1 / slope, the tangent falls faster than a logarithm can rise.
    """
    guess = np.minimum(np.maximum(now, share), peak if share else 0.0)
    return guess / np.maximum(guess * slope, 1)


def _per_peak(unit: Vector, peak: float, slope: Vector | float = 0.0) -> Vector:
    """Return unit / peak, with a far-off peak drawn in to 4 / slope.

    A power is in at most two logarithms, so the maximiser stays below 2 / slope. A peak that is
    millions of units away would swamp the norms by which ECOS judges its residuals.
    """
    return np.where(unit > 0, unit * np.maximum(1 / (peak or 1), slope / 4), 1.0)
