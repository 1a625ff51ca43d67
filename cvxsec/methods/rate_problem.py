"""``RateProblem``: a user's own model, solved by the same MM loop as the paper's."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.convex.expressions import flat, short
from cvxsec.convex.minorant import Minorant
from cvxsec.convex.rate_model import RateModel, constraint_list
from cvxsec.errors import InputError, NoFeasiblePointError
from cvxsec.methods.dispatch import DEFAULT_SOLVER
from cvxsec.methods.rate_ascent import climb
from cvxsec.methods.rate_start import landmarks
from cvxsec.model import checks
from cvxsec.model.checks import Vector
from cvxsec.model.rate_solution import RateSolution
from cvxsec.model.status import Status
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping
from cvxsec.solving.solvers import Solvers, solver_name
from cvxsec.solving.subproblem import Subproblem

Point = Mapping[Any, Any] | RateSolution


class RateProblem:
    """Maximise an expression in rates, subject to constraints, in any units.

    Args:
        objective: A scalar CVXPY expression, or ``cvxpy.Maximize`` of one.
        constraints: Convex constraints, and lower or upper limits on expressions in rates.
    """

    def __init__(self, objective: Any, constraints: Iterable[cp.Constraint] = ()) -> None:
        if isinstance(objective, cp.Minimize):
            raise InputError("A RateProblem maximises. To minimise a cost, pass its negative.")
        objective = objective.expr if isinstance(objective, cp.Maximize) else objective
        if not isinstance(objective, cp.Expression) or objective.size != 1:
            raise InputError(
                f"objective must be a scalar CVXPY expression, got {short(objective)}. "
                "Add a vector of rates up with cp.sum."
            )
        self._objective, self._constraints = cp.sum(objective), constraint_list(constraints)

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
        """Climb to a local optimum, and set each variable's ``value`` to it.

        Args:
            solver: An installed CVXPY solver with exponential and second-order cones.
            start: Values by variable or by name, or an earlier solution. One that breaks a
                constraint is first mended. By default, a rough search from low powers.
            restarts: How many random starts to try as well. The best run is returned.
            seed: The seed of those starts.
            fallback: Whether another solver may take over from one that fails a check.
            tolerance: The objective's fractional rise at which a run stops.
            max_iterations: The most surrogates in one run.
            time_limit: Seconds after which to return the best point so far.

        Raises:
            InputError: A term cannot be minorised, or an argument cannot be used.
            InfeasibleError: The convex constraints cannot all hold.
            NoFeasiblePointError: No start led to a feasible point.
            UnboundedError: The objective keeps rising as a variable grows.
            SolverError: No solver gave an answer that passed the checks.
        """
        began, solver = time.perf_counter(), solver_name(solver)
        stop = Stopping.checked(tolerance, max_iterations, time_limit)
        solvers = Solvers(solver, fallback, has_closed_form=False, deadline=stop.deadline)
        restarts = checks.count(restarts, "restarts", least=0)
        rng = np.random.default_rng(checks.count(seed, "seed", least=0))
        model = RateModel(self._objective, self._constraints)
        quiet, shares = landmarks(model)
        x = _point(model, start, "start", quiet)
        best, rows, failure, late = None, [], None, False
        for number in range(restarts + 1):
            if late := number > 0 and stop.is_late():
                break
            try:
                run = climb(model, x, solvers, stop, rough=number > 0 or start is None)
            except NoFeasiblePointError as error:
                failure = failure or error
                rows.append({"start": number, "rate": math.nan, "status": "no feasible point"})
            else:
                rows.append({"start": number, "rate": run.rate, "status": str(run.status)})
                best = run if best is None or run.rate > best.rate else best
                late = run.status == Status.TIME_LIMIT
            x = shares * 10 ** rng.uniform(-4, 0.5, shares.size)
        if best is None:
            raise failure or NoFeasiblePointError()
        powers = model.space.split(checks.frozen(best.point))
        for variable in model.space.originals:
            variable.save_value(powers[variable.name()].copy())
        status = Status.TIME_LIMIT if late else best.status
        seconds = time.perf_counter() - began
        return RateSolution(
            best.rate, powers, status, solver, solvers.fallbacks, seconds, best.history, rows
        )

    def surrogate(self, at: Point | None = None) -> Subproblem:
        """Return the surrogate that touches the objective at a point, given as ``start`` is.

        Its ``.problem`` is a plain, scaled ``cvxpy.Problem``, and ``.solve()`` answers in the
        model's own units.
        """
        model = RateModel(self._objective, self._constraints)
        given = _point(model, at, "at", landmarks(model)[0])
        x = model.region.repair(given)
        if x is None or (at is not None and not np.allclose(x, given, rtol=1e-6, atol=0)):
            raise InputError(
                f"at must be feasible, but breaks {short(model.region.worst(given))}. "
                "Give every variable a value, or pass what solve returns."
            )
        return Minorant(model, x)


def _point(model: RateModel, given: Point | None, argument: str, default: Vector) -> Vector:
    values = given.powers if isinstance(given, RateSolution) else {} if given is None else given
    if not isinstance(values, Mapping):
        raise InputError(f"{argument} must map variables to values, as in {{p: 0.1}}.")
    point = model.space.split(default)
    for key, value in values.items():
        name = key.name() if isinstance(key, cp.Variable) else key
        name = name if name in point else checks.choice(name, "variable", point)
        try:
            real = np.asarray(value).astype(float, casting="same_kind")
            point[name] = np.broadcast_to(real, point[name].shape)
        except (TypeError, ValueError):
            point[name] = np.full_like(point[name], np.nan)
        if not np.isfinite(flat(point[name])).all():
            raise InputError(
                f"{argument} must give {name} one finite real number, or an array of shape "
                f"{point[name].shape}, got {value!r:.60}."
            )
    return model.space.join(point)
