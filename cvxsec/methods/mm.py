"""Minorisation-maximisation on the paper's problem: Algorithm 2 and its Type II form."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cvxsec.errors import InputError
from cvxsec.methods import splits
from cvxsec.methods.mm_search import PaperRuns, usual_start
from cvxsec.model.allocation import Allocation
from cvxsec.model.evaluator import evaluate, project
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome, Solution
from cvxsec.model.status import Status
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping
from cvxsec.solving.solvers import Solvers

if TYPE_CHECKING:
    from cvxsec.methods.mm_constrained import ConstrainedRuns


def run(
    problem: Problem,
    alpha2: float | None,
    *,
    solver: str,
    fallback: bool = True,
    start: Allocation | Solution | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    time_limit: float | None = None,
    constraints: Callable[..., Any] | None = None,
) -> Outcome:
    """Climb from the paper's start or the user's, at the given split or at the best one."""
    stop = Stopping.checked(tolerance, max_iterations, time_limit)
    solvers = Solvers(solver, fallback, constraints is None, stop.deadline)
    given = None if start is None else _checked_start(problem, alpha2, start)
    runs: PaperRuns | ConstrainedRuns = PaperRuns(problem, solvers, stop)
    if constraints is not None:
        from cvxsec.methods import mm_constrained  # CVXPY takes a second to load.

        runs = mm_constrained.ConstrainedRuns(problem, constraints, solvers, stop)
    if alpha2 is None:
        best, rates = runs.search_split(given)
    else:
        best, rates = runs.climb(given or usual_start(problem, alpha2)), {}
    return Outcome(
        best.point.allocation,
        Status.TIME_LIMIT if alpha2 is None and stop.is_late() else best.status,
        best.history,
        solver,
        splits=splits.rows(rates),
        fallbacks=solvers.fallbacks,
    )


def _checked_start(
    problem: Problem, alpha2: float | None, start: Allocation | Solution
) -> Allocation:
    point = start.allocation if isinstance(start, Solution) else start
    if not isinstance(point, Allocation):
        raise InputError(
            f"start must be an Allocation or a Solution, got {type(start).__name__}. "
            "Pass Allocation(alpha2, p_pt, p_it, p_j), in watts."
        )
    if alpha2 is not None and point.alpha2 != alpha2:
        raise InputError(
            f"start has the split {point.alpha2}, but alpha2 is {alpha2}. "
            "Make them equal, or pass alpha2=None to search from the start's split."
        )
    evaluation = evaluate(problem, point)
    if not evaluation.feasible:
        name, excess = max(evaluation.violations.items(), key=lambda item: item[1])
        raise InputError(
            f"start must be feasible, but breaks the limit on {name} by {excess:.3g}, relative. "
            "Lower its powers, or leave start out."
        )
    return project(problem, point.alpha2, point.p_pt, point.p_it, point.p_j)
