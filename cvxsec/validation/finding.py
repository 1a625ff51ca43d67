"""What happened on one instance."""

import math
from dataclasses import dataclass, field

from cvxsec.validation.digits import Point
from cvxsec.validation.instances import Instance

AGREES, DISAGREES, INCONCLUSIVE = "agrees", "disagrees", "inconclusive"

FAULTS = ("suboptimal", "infeasible", "multipliers", "error")
"""What can be wrong with a formula, from the most instructive to the least."""

SOUND, FAILED, BEATEN = "ok", "failed", "beaten"

NEAR = 1e-4  # An iteration that stops a little early can be off by this much.


@dataclass
class Finding:
    """What happened on one instance. The errors are relative."""

    instance: Instance
    verdict: str = INCONCLUSIVE
    fault: str = ""
    reason: str = ""
    value: float = math.nan
    best: float = math.nan
    shortfall: float = math.nan
    violation: float = math.nan
    kkt: float = math.nan
    bound: float = math.nan
    share: float = math.nan
    solvers: dict[str, str] = field(default_factory=dict)
    points: dict[str, Point] = field(default_factory=dict)
    """What the formula returned, and then what the best solver did, if that shows a fault."""
    near_miss: float = 0.0
    """The error, if a slightly looser tolerance would allow it. Otherwise zero."""
    unchecked: list[str] = field(default_factory=list)
    """The constraints whose multipliers could not be checked."""

    @property
    def error(self) -> float:
        """The size of the fault. One that has no size counts as 1."""
        sizes = {"suboptimal": self.shortfall, "infeasible": self.violation}
        return (sizes | {"multipliers": self.kkt}).get(self.fault, 1.0)

    def convict(self, fault: str, reason: str) -> "Finding":
        """Record what is wrong with the formula."""
        self.verdict, self.fault, self.reason = DISAGREES, fault, reason
        return self

    def leave_open(self, reason: str) -> "Finding":
        """Record why there is no verdict."""
        self.verdict, self.fault, self.reason = INCONCLUSIVE, "", reason
        return self


def if_near(error: float, tolerance: float) -> float:
    """Return an error if it is a near miss, and otherwise zero."""
    return error if error <= max(NEAR, 10 * tolerance) else 0.0


def share_of(value: float, optimum: float) -> float:
    """Return how much of a maximum a value reaches. Below zero, both are costs."""
    if optimum > 0:
        return min(value / optimum, 1.0)
    if optimum < 0:
        return optimum / min(value, optimum)
    return 1.0 if value >= 0 else math.nan
