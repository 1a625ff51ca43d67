"""The one judge of what an allocation achieves, and of whether it is allowed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.allocation import Allocation
from cvxsec.model.checks import Vector
from cvxsec.model.problem import Problem, require_problem

LN2 = math.log(2)
FEASIBILITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """An allocation's rates, in bit/s/Hz with the factor α2, and its feasibility."""

    problem: Problem
    allocation: Allocation

    @cached_property
    def differences(self) -> Vector:
        """R_SD − R_SE on each sub-carrier. These terms of (P1) and (P2) can be negative."""
        # One logarithm, since the difference of two loses a small secrecy rate to rounding.
        p_it, p_j = self._powers
        lead = self.problem.coefficients.advantage(p_j) * p_it
        nats: Vector = np.copysign(np.log1p(np.abs(lead) / (1 + np.minimum(*self._sinr()))), lead)
        return nats * (self.allocation.alpha2 / LN2)

    @cached_property
    def rate(self) -> float:
        """The secrecy rate of Section II-A, which is the sum of the positive differences."""
        return float(np.maximum(self.differences, 0).sum())

    @property
    def rates_d(self) -> Vector:
        """R_SD, the destination's rate on each sub-carrier."""
        return np.log1p(self._sinr()[0]) * (self.allocation.alpha2 / LN2)

    @property
    def rates_e(self) -> Vector:
        """R_SE, the eavesdropper's rate on each sub-carrier."""
        return np.log1p(self._sinr()[1]) * (self.allocation.alpha2 / LN2)

    @property
    def violations(self) -> dict[str, float]:
        """How far each constraint is broken, relative to its own size. Zero means that it holds."""
        problem, point = self.problem, self.allocation
        jamming = point.alpha2 * point.p_j.sum()
        return {
            "source_power": _excess(
                _spent(point.alpha2, point.p_pt, point.p_it), problem.source_power
            ),
            "harvested energy": _excess(jamming, _harvested(problem, point.alpha2, point.p_pt)),
            "source_peak": _excess(max(point.p_pt.max(), point.p_it.max()), problem.source_peak),
            "jammer_peak": _excess(point.p_j.max(), problem.jammer_peak),
            "non-negative powers": max(
                _excess(-p.min(), 0.0, p.max()) for p in (point.p_pt, point.p_it, point.p_j)
            ),
        }

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds to 1e-9, relative."""
        return all(excess <= FEASIBILITY_TOLERANCE for excess in self.violations.values())

    @cached_property
    def _powers(self) -> tuple[Vector, Vector]:
        return np.maximum(self.allocation.p_it, 0), np.maximum(self.allocation.p_j, 0)

    def _sinr(self) -> tuple[Vector, Vector]:
        p_it, p_j = self._powers
        at_d, at_e = self.problem.coefficients.given_jamming(p_j)
        return at_d * p_it, at_e * p_it

    def __repr__(self) -> str:
        broken = [name for name, v in self.violations.items() if not v <= FEASIBILITY_TOLERANCE]
        verdict = f"breaks {', '.join(broken)}" if broken else "feasible"
        return f"<Evaluation: {self.rate:.6g} bit/s/Hz, {verdict}>"


def evaluate(problem: Problem, allocation: Allocation) -> Evaluation:
    """Say what an allocation achieves and whether it is feasible, whoever produced it."""
    require_problem(problem)
    hint = "Pass Allocation(alpha2, p_pt, p_it, p_j), or a solution's .allocation."
    checks.instance(allocation, "allocation", Allocation, hint)
    if allocation.p_it.size != problem.subcarriers:
        raise InputError(
            f"The allocation has {allocation.p_it.size} sub-carriers, "
            f"but the problem has {problem.subcarriers}."
        )
    return Evaluation(problem, allocation)


def project(problem: Problem, alpha2: float, p_pt: Vector, p_it: Vector, p_j: Vector) -> Allocation:
    """Make nearly feasible powers feasible, by lowering them.

    Clips to the peaks, scales down to each budget, and silences the sub-carriers on which the
    eavesdropper would hear more than the destination.
    """
    p_pt, p_it = p_pt.clip(0, problem.source_peak), p_it.clip(0, problem.source_peak)
    p_j = p_j.clip(0, problem.jammer_peak)
    spent = _spent(alpha2, p_pt, p_it)
    if spent > problem.source_power:
        p_pt *= problem.source_power / spent
        p_it *= problem.source_power / spent
    jamming, harvested = alpha2 * p_j.sum(), _harvested(problem, alpha2, p_pt)
    if jamming > harvested:
        p_j *= harvested / jamming
    p_it[problem.coefficients.advantage(p_j) <= 0] = 0
    return Allocation._own(float(alpha2), p_pt, p_it, p_j)


def _spent(alpha2: float, p_pt: Vector, p_it: Vector) -> float:
    return float((1 - alpha2) * p_pt.sum() + alpha2 * p_it.sum())


def _harvested(problem: Problem, alpha2: float, p_pt: Vector) -> float:
    return float((1 - alpha2) * (problem.coefficients.harvest * p_pt).sum())


def _excess(used: float, limit: float, size: float = 0.0) -> float:
    return 0.0 if used <= limit else float((used - limit) / max(abs(used), abs(limit), size))
