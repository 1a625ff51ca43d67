"""``RateProblem``: a user's own model."""

import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.given_points import Point, read_point
from cvxsec.rate_models.handover import local_solution, solvers_for
from cvxsec.rate_models.mm.inspection import ModelSurrogate
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.mm.starts import Starts
from cvxsec.rate_models.reading.declaration import labelled
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.tree import variables
from cvxsec.rate_models.showing import sides, statement
from cvxsec.rate_models.solution import RateSolution, Score
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping
from cvxsec.solving.solvers import DEFAULT_SOLVER
from cvxsec.solving.subproblem import Subproblem


class RateProblem:
    """Maximise or minimise an expression in rates, subject to constraints, in any units.

    ``cvxsec.solve(model)`` finds the global optimum, with a bound. Each solve uses the values that
    the model's ``cvxpy.Parameter`` objects have at the time. A notebook typesets the model, and
    ``print(model)`` states it in plain text.

    Args:
        objective: ``cvxpy.Maximize`` or ``cvxpy.Minimize`` of a scalar. A bare one is maximised.
        constraints: Convex constraints, and lower or upper limits on expressions in rates. They
            come in a list, which may be nested, or in a dictionary that names them.
    """

    def __init__(self, objective: Any, constraints: Any = ()) -> None:
        if isinstance(objective, cp.Expression) and objective.size == 1:
            objective = cp.Maximize(_real_scalar(objective))
        if not isinstance(objective, cp.Maximize | cp.Minimize):
            raise InputError(
                f"objective must be a scalar CVXPY expression, got {short(objective)}. "
                "Add a vector of rates up with cp.sum."
            )
        self._objective, self._constraints = objective, labelled(constraints)

    @property
    def objective(self) -> Any:
        """The ``cvxpy.Maximize`` or ``cvxpy.Minimize``."""
        return vars(self).get("objective", vars(self).get("_objective"))

    @property
    def constraints(self) -> Any:
        """The constraints, in one flat list."""
        if "constraints" in vars(self):
            return vars(self)["constraints"]
        return list(self._constraints.values())

    def variables(self) -> list[cp.Variable]:
        """Return the variables, in the order in which they first appear."""
        return variables([self._objective, *self._constraints.values()])

    def __repr__(self) -> str:
        return statement.as_text(self._objective, self._constraints)

    def _repr_latex_(self) -> str:
        return statement.as_latex(self._objective, self._constraints, self._symbols())

    def _symbols(self) -> dict[str, tuple[str, str]]:
        """Return the names that are typeset otherwise than they were typed."""
        return {}

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ("objective", "constraints"):
            super().__setattr__(name, value)
        elif type(self) is RateProblem:
            raise InputError(
                f"A model's {name} cannot be changed in place. Build a new one, as in "
                "RateProblem(model.objective, [*model.constraints, p <= 1])."
            )
        else:  # A subclass may have its own.
            vars(self)[name] = value

    def solve(
        self,
        solver: str = DEFAULT_SOLVER,
        *,
        start: Point | None = None,
        restarts: int = 0,
        seed: int = 0,
        fallback: bool = True,
        tolerance: float = TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
        time_limit: float | None = None,
    ) -> RateSolution:
        """Climb by MM to a local optimum, and set each variable's ``value`` to it.

        Args:
            solver: An installed CVXPY solver with exponential and second-order cones.
            start: Values by variable or by name, or an earlier solution. One that breaks a
                constraint is first repaired. By default, a rough search from natural sizes.
            restarts: How many random starts to try as well. The best run is returned.
            seed: The seed of those starts.
            fallback: Whether another solver may take over from one that fails a check.
            tolerance: The objective's fractional change at which a run stops.
            max_iterations: The most surrogates in one run.
            time_limit: Seconds after which to return the best point so far.

        Raises:
            InputError: A term cannot be minorised, or an argument cannot be used.
            InfeasibleError: The convex constraints cannot all hold.
            NoFeasiblePointError: No start led to a feasible point.
            UnboundedError: The objective keeps improving as a variable grows.
            SolverError: No solver could take the first step.
        """
        began = time.perf_counter()
        stop = Stopping.checked(tolerance, max_iterations, time_limit)
        restarts = checks.count(restarts, "restarts", least=0)
        seed = checks.count(seed, "seed", least=0)
        model = self._read()
        runs = Runs(model, solvers_for(model, solver, fallback, stop.deadline), stop)
        x = None if start is None else read_point(model, start, "start", runs.starts.quiet)
        return self._with_usage(local_solution(runs, runs.best(x, restarts, seed), "mm", began))

    def surrogate(self, at: Point | None = None) -> Subproblem:
        """Return the surrogate that touches the objective at a point, given as ``start`` is.

        Its ``.problem`` is a plain, scaled ``cvxpy.Problem``, and ``.solve()`` answers in the
        model's own units.
        """
        model = self._read()
        model.check_box()
        given = read_point(model, {} if at is None else at, "at", Starts(model).quiet)
        x = model.region.repair(given)
        if x is None or (at is not None and not np.allclose(x, given, rtol=1e-6, atol=0)):
            raise InputError(
                f"at must be feasible, but breaks {model.worst(given)}. "
                "Give every variable a value, or pass what solve returns."
            )
        return ModelSurrogate(model, x)

    def score(self, point: Point) -> Score:
        """Say what a point achieves in this model, and which constraints it breaks.

        Args:
            point: A value for every variable, by variable or by name. It may also be a solution of
                any model, or of the paper's problem, or an ``Allocation``.
        """
        model = self._read()
        x = read_point(model, point, "point")
        score = model.judge(x)
        if score.feasible:
            return score
        # The variables' own limits, such as nonneg=True, can be broken too.
        limits: list[tuple[Any, Any]] = [
            (None, limit) for variable in self.variables() for limit in variable.domain
        ]
        limits += self._constraints.items()
        return replace(score, _sides=sides.breaches(limits, model.space.split(x)))

    def _with_usage(self, solution: RateSolution) -> RateSolution:
        rows = sides.usage(self._objective, self._constraints, solution.powers)
        return replace(solution, _usage=rows)

    def _read(self) -> Model:
        return Model(self._objective, self._constraints)


def _real_scalar(objective: cp.Expression) -> cp.Expression:
    if objective.is_complex():
        raise InputError(f"The objective {short(objective)} is complex. Take its cp.real.")
    return cp.sum(objective) if objective.shape else objective
