"""The verdict on one instance."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvxsec.convex.expressions import short
from cvxsec.errors import InputError, SolverError
from cvxsec.validation.instances import Instance
from cvxsec.validation.kkt import kkt_residuals
from cvxsec.validation.statement import Candidate, Statement

AGREES, DISAGREES, INCONCLUSIVE = "agrees", "disagrees", "inconclusive"

FAULTS = ("suboptimal", "infeasible", "multipliers", "error")
"""What can be wrong with a formula, from the most instructive to the least."""

SOUND, FAILED, BEATEN = "ok", "failed", "beaten"

_ROUGH = 100  # On a tiny objective, a solver that trails by this many tolerances still confirms.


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
    points: dict[str, Any] = field(default_factory=dict)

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
            broken = short(statement.region.worst(x))
            return finding.convict("infeasible", f"it breaks {broken} by {finding.violation:.2g}")
        mended = statement.region.repair(x)
        candidate = Candidate(x if mended is None else mended, multipliers)
        if statement.value(candidate.x) == -math.inf:
            return finding.convict("infeasible", "the objective is not finite at its point")
        return self._compare(statement, candidate, finding)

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
        finding.points[leader] = statement.space.split(answers[leader].x)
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
        if best - value > slack:
            reason = f"it reaches {finding.value:.7g} where {leader} reaches {finding.best:.7g}"
            return finding.convict("suboptimal", reason)
        # The solvers' resolution can spare a formula, but is no evidence for it. Only an optimum
        # of zero has no relative error to show.
        rounding = statement.rounding(formula.x)
        better = best - value > self.tolerance * size + rounding
        unconfirmed = value - best > _ROUGH * self.tolerance * size + rounding
        if better or (unconfirmed and abs(value) > rounding):
            finding.reason = (
                f"{finding.value:.3g} against {finding.best:.3g} is too small for the solvers to "
                "resolve: choose units that bring the objective near one"
            )
            return finding
        # If the solver's multipliers fit no better, the residual says nothing of the formula's.
        if formula.multipliers and own > math.sqrt(self.tolerance) + 10 * theirs:
            return finding.convict(
                "multipliers", f"its multipliers leave a KKT residual of {own:.2g}"
            )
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
