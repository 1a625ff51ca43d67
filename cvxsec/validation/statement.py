"""One instance's convex problem, as the judge of points and as something to hand to solvers."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxsec.errors import InputError, SolverError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import uncancelled
from cvxsec.rate_models.reading.declaration import read
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.space import flat
from cvxsec.solving import backend
from cvxsec.solving.subproblem import Subproblem
from cvxsec.validation.returned import FormulaError, read_result

_SECONDS = 20.0


class Candidate(NamedTuple):
    """A point, and multipliers for none, some or all of the constraints, in their order."""

    x: Vector
    multipliers: list[Vector]


class Statement:
    """A problem in the user's own units, with its objective turned to be maximised."""

    def __init__(self, problem: Any) -> None:
        self._given = problem
        if isinstance(problem, Subproblem):
            problem = problem.in_watts()
        elif not isinstance(problem, cp.Problem):
            raise InputError(
                "The problem's function must return a cvxpy.Problem or a cvxsec.RateProblem, got "
                f"{type(problem).__name__}."
            )
        else:
            _require_convex(problem)
        self.sense = 1 if isinstance(problem.objective, cp.Maximize) else -1
        self.objective, self._constraints = problem.objective.expr, problem.constraints
        self.space, form, self.limits = read(self.sense * self.objective, problem.constraints)
        if self.space.forms:
            raise InputError(
                f"The variable {next(iter(self.space.forms))} is a symmetric or Hermitian matrix. "
                "In a cvxpy.Problem the checker takes real variables, with no attribute but a sign "
                "or bounds. Return a cvxsec.RateProblem instead."
            )
        # An atom's domain is no constraint of the user's. Outside it, the value says so.
        stated = np.array([isinstance(limit, cp.Constraint) for limit in self.limits], dtype=bool)
        self.form = form.only_rows(stated[form.sources])
        self.region = Region(self.form)

    def value(self, x: Vector) -> float:
        """Return the objective. Outside its domain it is minus infinity."""
        return self.form.score(x)

    def violation(self, x: Vector) -> float:
        """Return the worst relative excess."""
        return float(self._excesses(x).max(initial=0))

    def worst(self, x: Vector) -> str:
        """Quote the constraint that a point breaks most."""
        return short(self.limits[self.form.sources[self._excesses(x).argmax()]])

    def _excesses(self, x: Vector) -> Vector:
        """Rounding around a bound of zero is no excess."""
        largest = {name: np.abs(v).max() + 0 * v for name, v in self.space.split(x).items()}
        return self.region.excesses(x, 1e-6 * self.space.join(largest))

    def resolution(self, best: float) -> float:
        """Return the difference in the objective that a solver cannot be expected to see.

        It matters where the optimum is near zero. Solvers work to about 1e-9, and an objective
        that varies by less than one over the feasible set is held to proportionally less.
        """
        return 1e-8 * min(1.0, max(abs(value - best) for value in self._probed))

    @cached_property
    def _probed(self) -> tuple[float, float]:
        """The objective nearest to zero, and at equal shares of each budget."""
        origin = self.region.origin
        share = find_ranges(self.region, [origin]).share[self.form.variables]
        return self.value(origin), self.value(np.where(np.isfinite(share), share, origin + 1))

    def rounding(self, x: Vector) -> float:
        """Return how much of the objective at a point can be rounding error."""
        sizes = self.form.magnitudes(self.form.values(x))
        return 1e-12 * float(uncancelled(self.form.objective, sizes)[0])

    def read(self, result: Any) -> Candidate:
        """Read what a formula returned, or raise ``FormulaError``."""
        point, given = read_result(result, self.space.variables, dict(enumerate(self._constraints)))
        if list(given) != list(range(len(given))):
            raise FormulaError("it returned multipliers that skip a constraint")
        return Candidate(self.space.join(point), [flat(each) for each in given.values()])

    def solve(self, solver: str) -> tuple[Candidate, float]:
        """Return a solver's answer, made feasible, and the value that the solver claimed."""
        given = self._given
        if isinstance(given, Subproblem):
            answer = given.solve(solver, _SECONDS)
            status, claimed, powers = answer.status, answer.value, answer.powers
            duals: list[Any] = list(answer.duals.values())
        else:
            status, claimed = backend.call(given, solver, _SECONDS), given.value
            powers = {variable.name(): variable.value for variable in given.variables()}
            duals = [constraint.dual_value for constraint in given.constraints]
        if status != cp.OPTIMAL:
            raise SolverError(f"{solver} stopped with the status {status!r}")
        x = self.region.repair(self.space.join(powers))
        if x is None or self.value(x) == -math.inf:
            raise SolverError(f"{solver} returned a point that is not feasible")
        known = [] if any(dual is None for dual in duals) else [flat(dual) for dual in duals]
        return Candidate(x, known), self.sense * float(claimed)


def _require_convex(problem: cp.Problem) -> None:
    for part in (problem.objective, *problem.constraints):
        if not part.is_dcp():
            faults = [_first_fault(arg) for arg in part.args if not arg.is_dcp()]
            culprit = f" The curvature of {short(faults[0])} is unknown." if faults else ""
            raise InputError(
                f"The problem is not convex by CVXPY's rules, because of {short(part)}.{culprit} "
                "Maximise a concave expression or minimise a convex one, over convex constraints. "
                "For a model in rates, return a cvxsec.RateProblem."
            )


def _first_fault(expression: Any) -> cp.Expression:
    """Return the smallest part of an expression whose curvature CVXPY cannot tell."""
    faulty = (arg for arg in expression.args if not arg.is_dcp())
    return next(map(_first_fault, faulty), expression)
