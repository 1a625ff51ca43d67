"""The verdict on one instance."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvxsec.errors import InputError, SolverError
from cvxsec.model.checks import Vector
from cvxsec.validation.digits import Point, apart
from cvxsec.validation.instances import Instance
from cvxsec.validation.kkt import kkt_residuals
from cvxsec.validation.statement import Candidate, Statement

AGREES, DISAGREES, INCONCLUSIVE = "agrees", "disagrees", "inconclusive"

FAULTS = ("suboptimal", "infeasible", "multipliers", "error")
"""What can be wrong with a formula, from the most instructive to the least."""

SOUND, FAILED, BEATEN = "ok", "failed", "beaten"

_ROUGH = 100  # On a tiny objective, a solver that trails by this many tolerances still confirms.
_NEAR = 1e-4  # An iteration that stops a little early can be off by this much.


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
    solvers: dict[str, str] = field(default_factory=dict)
    points: dict[str, Point] = field(default_factory=dict)
    """What the formula returned, and then what the best solver did, if that shows a fault."""
    near_miss: float = 0.0
    """The error, if a slightly looser tolerance would allow it. Otherwise zero."""

    @property
    def error(self) -> float:
        """The size of the fault. One that has no size counts as 1."""
        sizes = {"suboptimal": self.shortfall, "infeasible": self.violation}
        return (sizes | {"multipliers": self.kkt}).get(self.fault, 1.0)

    def convict(self, fault: str, reason: str) -> "Finding":
        """Record what is wrong with the formula."""
        self.verdict, self.fault, self.reason = DISAGREES, fault, reason
        return self


@dataclass(frozen=True)
class Judge:
    """Compares a formula with solvers, on one instance at a time."""

    problem: Callable[..., Any]
    formula: Callable[..., Any]
    solvers: Sequence[str]
    tolerance: float

    def __call__(self, instance: Instance) -> Finding:
        statement, finding = Statement(self.problem(**copy.deepcopy(instance))), Finding(instance)
        try:
            with np.errstate(all="ignore"):
                result = self.formula(**copy.deepcopy(instance))
        except Exception as error:
            return finding.convict("error", f"it raised {type(error).__name__}: {error}"[:300])
        try:
            x, multipliers = statement.read(result)
        except InputError as error:
            return finding.convict("error", str(error))
        finding.points["formula"] = statement.space.split(x)
        finding.violation = statement.violation(x)
        if finding.violation > self.tolerance:
            broken = statement.worst(x)
            finding.near_miss = self._if_near(finding.violation)
            reason = f"it breaks {broken} by a relative {finding.violation:.2g}"
            return finding.convict("infeasible", reason)
        mended = statement.region.repair(x)
        candidate = Candidate(x if mended is None else mended, multipliers)
        if statement.value(candidate.x) == -math.inf:
            return finding.convict("infeasible", "the objective is not finite at its point")
        return self._compare(statement, candidate, finding)

    def _if_near(self, error: float) -> float:
        return error if error <= max(_NEAR, 10 * self.tolerance) else 0.0

    def _compare(self, statement: Statement, formula: Candidate, finding: Finding) -> Finding:
        value = statement.value(formula.x)
        finding.value = statement.sense * value
        answers, failures = self._ask(statement)
        finding.solvers = {name: SOUND if name in answers else FAILED for name in self.solvers}
        if not answers:
            finding.reason = f"no solver answered: {'; '.join(failures)}"
            return finding
        values = {name: statement.value(answer.x) for name, answer in answers.items()}
        leader = max(values, key=values.__getitem__)
        best = values[leader]
        size = max(abs(best), abs(value))
        scale = size + statement.resolution(best) / self.tolerance
        slack = self.tolerance * scale
        finding.best, finding.shortfall = statement.sense * best, (best - value) / (scale or 1)
        if beaten := [name for name in values if values[name] < value - slack]:
            finding.solvers |= dict.fromkeys(beaten, BEATEN)
            finding.reason = (
                f"the formula is feasible and beats {' and '.join(beaten)}: the solver's fault"
            )
            return finding
        if min(values.values()) < best - slack:
            finding.reason = (
                f"the solvers differ: {min(values, key=values.__getitem__)} falls short"
            )
            return finding

        choices = formula.multipliers, answers[leader].multipliers
        own, theirs = kkt_residuals(statement, formula.x, scale, *choices)
        finding.kkt = own if formula.multipliers else theirs
        reached, optimum = apart(finding.value, finding.best)
        if best - value > slack:
            finding.points[leader] = _without_dust(statement, answers[leader].x, formula.x, slack)
            finding.near_miss = self._if_near((best - value) / size)
            reason = f"it reaches {reached} where {leader} reaches {optimum}"
            return finding.convict("suboptimal", reason)
        # The solvers' resolution can spare a formula, but is no evidence for it. Only an optimum
        # of zero has no relative error to show.
        rounding = statement.rounding(formula.x)
        better = best - value > self.tolerance * size + rounding
        unconfirmed = value - best > _ROUGH * self.tolerance * size + rounding
        if better or (unconfirmed and abs(value) > rounding):
            finding.reason = (
                f"{reached} against {optimum} is too small for the solvers to resolve: "
                "choose units that bring the objective near one"
            )
            return finding
        # If the solver's multipliers fit no better, the residual says nothing of the formula's.
        if formula.multipliers and own > math.sqrt(self.tolerance) + 10 * theirs:
            point = _without_dust(statement, answers[leader].x, formula.x, slack)
            finding.points = {
                "formula": {**finding.points["formula"], **_named(formula.multipliers)},
                leader: {**point, **_named(answers[leader].multipliers)},
            }
            reason = f"its value is right, but its multipliers leave a KKT residual of {own:.2g}"
            return finding.convict("multipliers", reason)
        finding.verdict = AGREES
        return finding

    def _ask(self, statement: Statement) -> tuple[dict[str, Candidate], list[str]]:
        """Return the answers that achieve what their solvers claim, and why the others failed."""
        answers, failures = {}, []
        for solver in self.solvers:
            try:
                answer, claimed = statement.solve(solver)
            except SolverError as error:
                failures.append(str(error))
                continue
            value = statement.value(answer.x)
            miss = abs(value - claimed) - self.tolerance * abs(value)
            if miss <= 0 or miss <= statement.resolution(value) or math.isnan(claimed):
                answers[solver] = answer
            else:
                failures.append(f"{solver}'s point does not achieve the value that it claims")
        return answers, failures


def _named(multipliers: list[Vector]) -> Point:
    return {f"multiplier {n}": values for n, values in enumerate(multipliers, 1)}


def _without_dust(statement: Statement, x: Vector, other: Vector, slack: float) -> Point:
    """Return a solver's point, with zeros for the tiny entries unless the objective needs them."""
    point = statement.space.split(x)
    sizes = np.maximum(np.abs(x), np.abs(other))  # Tiny beside either point is tiny.
    swept = {}
    for name, size in statement.space.split(sizes).items():
        dust = max(1e-7 * size.max(), 1e-11 * sizes.max())
        swept[name] = np.where(np.abs(point[name]) < dust, 0.0, point[name])
    change = statement.value(statement.space.join(swept)) - statement.value(x)
    return swept if abs(change) <= slack else point
