"""The verdict on one instance of a ``RateProblem``, from its certified optimum.

Only a feasible point that beats the formula convicts it, and only the bound acquits it.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.errors import (
    InfeasibleError,
    InputError,
    NoFeasiblePointError,
    SolverError,
    UnboundedError,
)
from cvxsec.methods.dispatch import solve
from cvxsec.model.status import Status
from cvxsec.rate_models.problem import RateProblem
from cvxsec.rate_models.solution import RateSolution, Score
from cvxsec.validation.digits import Point, apart
from cvxsec.validation.finding import AGREES, NEAR, Finding, if_near, share_of
from cvxsec.validation.returned import FormulaError, multiplier_name, read_result
from cvxsec.validation.sensitivity import Sensitivity

_SECONDS = 20.0
_FIRST_GAP = 1e-4  # It is quick to close, and most wrong formulas are beaten by more.
_LEAST_GAP = 1e-9
_ROUNDING = 1e-14
_STRETCHES = [10.0**decades for decades in range(30, 0, -3)]

_NO_OPTIMUM = {
    InfeasibleError: "no point meets the constraints, so there is no optimum to compare",
    NoFeasiblePointError: "no point was found that meets the constraints",
    UnboundedError: "the objective is unbounded, so there is no optimum to compare",
}


class Certified:
    """Judges a formula on one model. Each objective is turned to be maximised."""

    def __init__(
        self, model: RateProblem, solver: str, tolerance: float, least_error: float
    ) -> None:
        self.model, self.solver, self.tolerance = model, solver, tolerance
        self.gap = max(max(tolerance, least_error) / 10, _LEAST_GAP)
        self.sense = 1 if isinstance(model._objective, cp.Maximize) else -1
        self.variables = sorted(RateProblem.variables(model), key=lambda variable: variable.id)

    def __call__(self, formula: Callable[[], Any], finding: Finding) -> Finding:
        try:
            solution = self._solve(self.model, max(self.gap, _FIRST_GAP))
        except (InfeasibleError, NoFeasiblePointError, UnboundedError, SolverError) as error:
            reason = _NO_OPTIMUM.get(type(error), f"the model was not solved: {error}")
            return self._readable(finding.leave_open(reason))
        try:
            self._judge(formula(), solution, finding)
        except FormulaError as error:
            finding.convict("error", str(error))
        return self._readable(finding)

    def _solve(self, model: RateProblem, gap: float) -> RateSolution:
        return solve(model, solver=self.solver, gap=gap, time_limit=_SECONDS, progress=False)

    def _score(self, point: Point) -> Score:
        with np.errstate(all="ignore"):
            return self.model.score(point)

    def _judge(self, result: Any, solution: RateSolution, finding: Finding) -> Finding:
        given, multipliers = read_result(result, self.variables, self.model._constraints)
        finding.points["formula"] = given
        point, score = self._repaired(given, solution)
        finding.violation = _violation(score)
        if finding.violation > self.tolerance:
            finding.near_miss = if_near(finding.violation, self.tolerance)
            return finding.convict("infeasible", f"it breaks {_worst(score)}")
        if not math.isfinite(score.value):
            return finding.convict("infeasible", "the objective is not finite at its point")

        self._compare(point, score, solution, finding)
        is_rough = solution.status == Status.OPTIMAL and (solution.gap or 0) > self.gap
        if is_rough and not finding.fault and (multipliers or finding.verdict != AGREES):
            try:
                solution = self._solve(self.model, self.gap)
            except (NoFeasiblePointError, SolverError) as error:
                return finding.leave_open(f"the model was not solved: {error}")
            self._compare(point, score, solution, finding)
        if multipliers and finding.verdict == AGREES and not _is_zero(solution):
            self._check_multipliers(multipliers, solution, finding)
        return finding

    def _repaired(self, point: Point, solution: RateSolution) -> tuple[Point, Score]:
        """Score a point. If it breaks a limit of zero by dust, score it without the dust."""
        try:
            score = self._score(point)
        except InputError as error:  # Such as a covariance that is not Hermitian.
            raise FormulaError(f"it returned an unusable point: {error}") from None
        if _violation(score) <= self.tolerance and math.isfinite(score.value):
            return point, score
        sizes = {k: np.abs([v, solution.powers[k]]).max() for k, v in point.items()}
        rounding = _ROUNDING * max(sizes.values())
        dust = {k: abs(v) <= max(self.tolerance * sizes[k], rounding) for k, v in point.items()}
        # A tiny positive power may be meant, so the negative ones go first.
        for doomed in ({k: dust[k] & (v.real < 0) for k, v in point.items()}, dust):
            swept = {name: np.where(doomed[name], 0, value) for name, value in point.items()}
            if _violation(again := self._score(swept)) <= self.tolerance:
                return swept, again
        return point, score

    def _compare(
        self, point: Point, score: Score, solution: RateSolution, finding: Finding
    ) -> Finding:
        finding.value, finding.best = score.value, solution.value
        finding.bound = math.nan if solution.bound is None else solution.bound
        value, best, bound = (self.sense * v for v in (finding.value, finding.best, finding.bound))
        slack = self.tolerance * max(abs(value), abs(best))
        is_zero = _is_zero(solution)
        if is_zero and solution.status == Status.OPTIMAL:
            slack += 2 * abs(bound - best)
        if not abs(bound - value) <= slack:
            slack += self._blur(solution, _LEAST_GAP if is_zero else _ROUNDING)
        scale = slack / self.tolerance or 1
        finding.shortfall = (best - value) / scale
        if bound - value <= slack:
            finding.share = 1.0
        elif not is_zero and not math.isnan(bound):
            finding.share = share_of(value, bound)

        # A range may be far too wide, so it can spare a formula but is no evidence for it.
        if is_zero and slack < best - value <= self.tolerance * self._range(point, solution):
            return finding.leave_open(
                f"it reaches {score.value:.2g}, which is too near an optimum of zero to judge"
            )
        if best - value > slack:
            source = "the optimum" if solution.status == Status.OPTIMAL else "a feasible point"
            finding.points[source] = self._without_dust(solution, point, slack)
            finding.near_miss = if_near(finding.shortfall, self.tolerance)
            reached, better = apart(finding.value, finding.best)
            reason = f"it reaches {reached} where {source} reaches {better}"
            return finding.convict("suboptimal", reason)
        if math.isnan(bound):
            return finding.leave_open("no point was found that beats it, but no bound is proved")
        reached, limit = apart(finding.value, finding.bound)
        if bound - value > slack:
            return finding.leave_open(
                f"it reaches {reached}, and the search stopped ({solution.status}) with a bound of "
                f"{limit}"
            )
        if value - bound > slack:
            past = f"it reaches {reached}, past the bound of {limit}"
            if score.feasible:
                return finding.leave_open(f"{past}, though it is feasible: the bound is at fault")
            past += f", by breaking {_worst(score)}"
            if (value - bound) / scale <= max(NEAR, 10 * self.tolerance):
                return finding.leave_open(past)
            return finding.convict("infeasible", past)
        finding.verdict, finding.reason = AGREES, ""
        return finding

    def _blur(self, solution: RateSolution, step: float) -> float:
        """Return the objective's change as the optimum's entries move by a relative step."""
        rng, moved = np.random.default_rng(0), {}
        for name, value in solution.powers.items():
            moves = rng.uniform(-step, 0, np.shape(value))
            is_square = moves.shape == moves.T.shape  # Then it may have to stay Hermitian.
            moved[name] = value * (1 + ((moves + moves.T) / 2 if is_square else moves))
        change = abs(self._score(moved).value - solution.value)
        return change if math.isfinite(change) else 0.0

    def _range(self, point: Point, solution: RateSolution) -> float:
        """Return the objective's fall from the optimum, through a point, to near the boundary.

        It stands in for the size of an optimum of zero. Where there is no boundary, it is zero.
        """
        for stretch in _STRETCHES:
            far = {k: best + stretch * (point[k] - best) for k, best in solution.powers.items()}
            try:
                score = self._score(far)
            except InputError:
                continue
            if score.feasible and math.isfinite(score.value):
                return 0.0 if stretch == _STRETCHES[0] else abs(solution.value - score.value)
        return 0.0

    def _without_dust(self, solution: RateSolution, other: Point, slack: float) -> Point:
        """Return the optimum, with zeros for the tiny entries unless the objective needs them."""
        swept = {
            name: np.where(abs(value) < 1e-7 * np.abs([value, other[name]]).max(), 0, value)
            for name, value in solution.powers.items()
        }
        change = self._score(swept).value - solution.value
        return swept if abs(change) <= slack else solution.powers

    def _check_multipliers(
        self, multipliers: dict[Any, Any], solution: RateSolution, finding: Finding
    ) -> None:
        solve_finely = partial(self._solve, gap=max(self.tolerance / 10, _LEAST_GAP))
        sensitivity = Sensitivity(self.model, self.variables, solution, solve_finely)
        for key, given in multipliers.items():
            name, margin = multiplier_name(key), math.sqrt(self.tolerance)
            error, slope = sensitivity.error(key, given, margin)
            if math.isnan(error):
                finding.unchecked.append(name)
            finding.kkt = float(np.fmax(finding.kkt, error))
            if error > sensitivity.MARGINS * margin:
                finding.points["formula"] = {**finding.points["formula"], name: given}
                if slope is not None:
                    finding.points["the optimum"] = {name: slope}
                reason = f"its value is right, but its {name} is off by a relative {error:.2g}"
                finding.convict("multipliers", reason)
                return

    def _readable(self, finding: Finding) -> Finding:
        """Number the unnamed variables. CVXPY's own names for them differ at each instance."""
        names = {f"var{v.id}": f"variable {n}" for n, v in enumerate(self.variables, 1)}
        finding.reason = re.sub(r"\bvar\d+\b", lambda m: names.get(m[0], m[0]), finding.reason)
        for source, point in finding.points.items():
            finding.points[source] = {names.get(k, k): value for k, value in point.items()}
        return finding


def _is_zero(solution: RateSolution) -> bool:
    """Whether the solution cannot tell its optimum from zero."""
    if solution.bound is None:
        return False
    least, most = sorted([solution.value, solution.bound])
    # Next to zero, the gap is measured against the objective's terms and not against its value.
    return least <= 0 <= most or most - least > 2 * (solution.gap or 0) * max(-least, most)


def _violation(score: Score) -> float:
    return max(score.broken.values(), default=0.0)


def _worst(score: Score) -> str:
    """Name the constraint that is broken most, with both of its sides if the score has them."""
    name = max(score.broken, key=score.broken.__getitem__)
    sides = (vars(score).get("_sides") or {}).get(name)
    return f"`{name}` by a relative {score.broken[name]:.2g}" + (f" ({sides})" if sides else "")
