"""The verdict on one instance."""

import copy
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cvxsec.errors import SolverError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.problem import RateProblem
from cvxsec.validation.certified import Certified
from cvxsec.validation.digits import Point, apart
from cvxsec.validation.finding import AGREES, BEATEN, FAILED, SOUND, Finding, if_near, share_of
from cvxsec.validation.instances import Instance
from cvxsec.validation.kkt import kkt_residuals
from cvxsec.validation.returned import FormulaError, call
from cvxsec.validation.statement import Candidate, Statement

_ROUGH = 100  # On a tiny objective, a solver that trails by this many tolerances still confirms.


@dataclass(frozen=True)
class Judge:
    """Compares a formula with solvers, on one instance at a time."""

    problem: Callable[..., Any]
    formula: Callable[..., Any]
    solvers: Sequence[str]
    tolerance: float
    least_error: float = 0.0
    """A model's optimum need not be certified so finely as to show an error below this."""

    def sifter(self, least_error: float) -> "Judge":
        """Return a quicker judge, for finding the instances that are worth this one's time."""
        return dataclasses.replace(self, solvers=self.solvers[:1], least_error=least_error)

    def __call__(self, instance: Instance) -> Finding:
        problem, finding = self.problem(**copy.deepcopy(instance)), Finding(instance)
        formula = partial(call, self.formula, instance)
        if isinstance(problem, RateProblem):
            judge = Certified(problem, self.solvers[0], self.tolerance, self.least_error)
            return judge(formula, finding)
        statement = Statement(problem)
        try:
            x, multipliers = statement.read(formula())
        except FormulaError as error:
            return finding.convict("error", str(error))
        finding.points["formula"] = statement.space.split(x)
        finding.violation = statement.violation(x)
        if finding.violation > self.tolerance:
            broken = statement.worst(x)
            finding.near_miss = if_near(finding.violation, self.tolerance)
            reason = f"it breaks {broken} by a relative {finding.violation:.2g}"
            return finding.convict("infeasible", reason)
        repaired = statement.region.repair(x)
        candidate = Candidate(x if repaired is None else repaired, multipliers)
        if statement.value(candidate.x) == -math.inf:
            return finding.convict("infeasible", "the objective is not finite at its point")
        return self._compare(statement, candidate, finding)

    def _compare(self, statement: Statement, formula: Candidate, finding: Finding) -> Finding:
        value = statement.value(formula.x)
        finding.value = statement.sense * value
        answers, failures = self._ask(statement)
        finding.solvers = {name: SOUND if name in answers else FAILED for name in self.solvers}
        if not answers:
            return finding.leave_open(f"no solver answered: {'; '.join(failures)}")
        values = {name: statement.value(answer.x) for name, answer in answers.items()}
        leader = max(values, key=values.__getitem__)
        best = values[leader]
        size = max(abs(best), abs(value))
        scale = size + statement.resolution(best) / self.tolerance
        slack = self.tolerance * scale
        finding.best, finding.shortfall = statement.sense * best, (best - value) / (scale or 1)
        if beaten := [name for name in values if values[name] < value - slack]:
            finding.solvers |= dict.fromkeys(beaten, BEATEN)
            return finding.leave_open(
                f"the formula is feasible and beats {' and '.join(beaten)}: the solver's fault"
            )
        if min(values.values()) < best - slack:
            last = min(values, key=values.__getitem__)
            return finding.leave_open(f"the solvers differ: {last} falls short")

        choices = formula.multipliers, answers[leader].multipliers
        own, theirs = kkt_residuals(statement, formula.x, scale, *choices)
        finding.kkt = own if formula.multipliers else theirs
        finding.share = share_of(value, best) if best - value > slack else 1.0
        reached, optimum = apart(finding.value, finding.best)
        if best - value > slack:
            finding.points[leader] = _without_dust(statement, answers[leader].x, formula.x, slack)
            finding.near_miss = if_near((best - value) / size, self.tolerance)
            reason = f"it reaches {reached} where {leader} reaches {optimum}"
            return finding.convict("suboptimal", reason)
        # The solvers' resolution can spare a formula, but is no evidence for it. Only an optimum
        # of zero has no relative error to show.
        rounding = statement.rounding(formula.x)
        better = best - value > self.tolerance * size + rounding
        unconfirmed = value - best > _ROUGH * self.tolerance * size + rounding
        if better or (unconfirmed and abs(value) > rounding):
            return finding.leave_open(
                f"{reached} against {optimum} is too small for the solvers to resolve: "
                "choose units that bring the objective near one, or return a cvxsec.RateProblem"
            )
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
