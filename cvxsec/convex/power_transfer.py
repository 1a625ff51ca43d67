"""The two linear programs that place the power sent to the jammer."""

from collections.abc import Mapping

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxsec.model.checks import Vector, gains, nonnegative
from cvxsec.solving.subproblem import Subproblem, at_least_one, dual, spread


class PowerTransfer(Subproblem):
    """Step 1 of the heuristic (Section III-C), the twin of the greedy rule.

    Maximise Σ gain·p_pt subject to Σ p_pt ≤ budget and 0 ≤ p_pt ≤ peak. The answer has the power
    ``"p_pt"`` and the dual ``"budget"``.

    Args:
        gain: Each sub-carrier's gain to the jammer.
        budget: Watts over all sub-carriers.
        peak: Watts on each sub-carrier.
    """

    def __init__(self, gain: ArrayLike, budget: float, peak: float) -> None:
        self._gain = gains(gain, "gain")
        self._budget = nonnegative(budget, "budget")
        self._peak = peak = nonnegative(peak, "peak")
        self._unit = min(self._budget, peak)
        self._live = at_least_one(self._gain * self._unit > 0)
        worth = self._gain[self._live] / (self._gain.max() or 1)
        of_budget, of_peak = self._unit / (self._budget or 1), self._unit / (peak or 1)

        self._p_pt = p_pt = cp.Variable(worth.size, name="p_pt", nonneg=True)
        self.problem = cp.Problem(
            cp.Maximize(worth @ p_pt),
            [(of_budget or 1) * cp.sum(p_pt) <= 1, of_peak * p_pt <= 1],
        )

    def in_watts(self) -> cp.Problem:
        p_pt = cp.Variable(self._gain.size, name="p_pt", nonneg=True)
        limits = [cp.sum(p_pt) <= self._budget, p_pt <= self._peak]
        return cp.Problem(cp.Maximize(self._gain @ p_pt), limits)

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        p_pt = spread(self._p_pt.value, self._live) * self._unit
        price = self._gain.max()
        if self._budget:
            price *= dual(self.problem.constraints[0]) * self._unit / self._budget
        return float(self._gain @ p_pt), {"p_pt": p_pt}, {"budget": float(price)}


class PricedPowerTransfer(Subproblem):
    """The dual method's subproblem in p_PT (Section III-A), the twin of the threshold rule.

    Maximise Σ (μ·harvest − λ)·p_pt subject to 0 ≤ p_pt ≤ peak. The paper's factor 1 − α2 does not
    move the maximiser, and is left out. The answer has the power ``"p_pt"`` and no duals.

    Args:
        harvest: ``η·|h_J|²`` on each sub-carrier.
        peak: Watts on each sub-carrier.
        lam: λ, the price of the source's power.
        mu: μ, the price of the harvested power.
    """

    def __init__(self, harvest: ArrayLike, peak: float, lam: float, mu: float) -> None:
        self._profit = nonnegative(mu, "mu") * gains(harvest, "harvest") - nonnegative(lam, "lam")
        self._peak = nonnegative(peak, "peak")
        # The sub-carriers are independent, so each term can be divided by its own size.
        size = np.abs(self._profit)

        self._p_pt = p_pt = cp.Variable(size.size, name="p_pt", nonneg=True)
        self.problem = cp.Problem(
            cp.Maximize(self._profit / np.where(size, size, 1) @ p_pt), [p_pt <= 1]
        )

    def in_watts(self) -> cp.Problem:
        p_pt = cp.Variable(self._profit.size, name="p_pt", nonneg=True)
        return cp.Problem(cp.Maximize(self._profit @ p_pt), [p_pt <= self._peak])

    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        p_pt = np.asarray(self._p_pt.value) * self._peak
        return float(self._profit @ p_pt), {"p_pt": p_pt}, {}
