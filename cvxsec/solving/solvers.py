"""Solver names, and the fallback from a solver that fails a check to the next one."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from cvxsec.errors import InputError, SolverError, SolverWarning

Result = TypeVar("Result")

DEFAULT_SOLVER = "CLARABEL"
CLOSED_FORM = "closed-form"

ACCURACY = 1e-6
"""How far below a subproblem's maximum an answer may be, relative to it."""

# SCS is last because it is the slowest to give up.
_RESERVES = ("CLARABEL", "ECOS", CLOSED_FORM, "SCS")


class OutOfTime(Exception):
    """The time limit passed before an answer was found."""


def solver_name(solver: Any) -> str:
    """Return a solver's own spelling, or say why it cannot be used."""
    if isinstance(solver, str) and solver.strip().lower() == CLOSED_FORM:
        return CLOSED_FORM
    from cvxsec.solving.backend import fit_solver  # CVXPY takes a second to load.

    return fit_solver(solver, others=[CLOSED_FORM])


class Solvers:
    """The solvers of one run. Whichever passed the checks last is asked first.

    Args:
        solver: The one that the user asked for.
        fallback: Whether another may take over.
        has_closed_form: Whether the formulas can solve this run's subproblems.
        deadline: When to stop, on the clock of ``time.perf_counter``.
        semidefinite: Whether the subproblems need a semidefinite cone.
    """

    def __init__(
        self,
        solver: str,
        fallback: bool,
        has_closed_form: bool = True,
        deadline: float = math.inf,
        semidefinite: bool = False,
    ) -> None:
        if not isinstance(fallback, bool):
            raise InputError(f"fallback must be True or False, got {fallback!r}.")
        if solver == CLOSED_FORM and not has_closed_form:
            raise InputError(
                'solver="closed-form" covers the paper\'s own problem only, and cannot honour '
                'other rates or constraints. Use a CVXPY solver such as "CLARABEL".'
            )
        self.asked, self._semidefinite = solver, semidefinite
        self.current, self.fallbacks, self.deadline = solver, 0, deadline
        self.fallback, self._has_closed_form = fallback, has_closed_form
        self._is_quiet = False

    def seconds_left(self) -> float:
        """Return a time limit for one solver call."""
        return min(max(self.deadline - time.perf_counter(), 1e-3), 1e9)

    def run(self, attempt: Callable[[str], Result], task: str) -> Result:
        """Return the first answer that passes. ``attempt`` raises ``SolverError`` for any other."""
        try:
            return self._timed(attempt, self.current)
        except SolverError as error:
            faults = [str(error)]
        if not self.fallback:
            raise SolverError(
                f"On {task}, {faults[0]}. Try another solver, or let one take over with "
                "fallback=True."
            )
        for solver in self.others():
            try:
                result = self._timed(attempt, solver)
            except SolverError as error:
                faults.append(str(error))
                continue
            self.current, self.fallbacks = solver, self.fallbacks + 1
            self.warn(f"On {task}, {'; '.join(faults)}. {solver} took over.")
            return result
        raise SolverError(
            f"No solver passed the checks on {task}: {'; '.join(faults)}. "
            "This does not mean that the problem is infeasible."
        )

    def warn(self, message: str) -> None:
        """Tell the user of a solver's failure, unless these solvers are ``quiet``."""
        if not self._is_quiet:
            warnings.warn(message, SolverWarning, stacklevel=3)

    @contextlib.contextmanager
    def quiet(self) -> Iterator[None]:
        """Give no warnings for a while. Other runs and other threads keep theirs."""
        before, self._is_quiet = self._is_quiet, True
        try:
            yield
        finally:
            self._is_quiet = before

    def others(self, than: str | None = None) -> list[str]:
        """Return the solvers that could take over from one, by default the current, in order."""
        from cvxsec.solving.backend import fit_solvers, semidefinite_solvers

        usable = list(semidefinite_solvers() if self._semidefinite else fit_solvers())
        if self._has_closed_form:
            usable.append(CLOSED_FORM)
        return [name for name in _RESERVES if name in usable and name != (than or self.current)]

    def _timed(self, attempt: Callable[[str], Result], solver: str) -> Result:
        try:
            return attempt(solver)
        except SolverError:
            if time.perf_counter() >= self.deadline:
                raise OutOfTime from None
            raise


def require_near(solver: str, value: float, bound: float, slack: float) -> None:
    """Refuse an answer whose value is too far below a bound on the maximum, or is not a number."""
    if not bound - value <= ACCURACY * abs(bound) + slack or math.isinf(bound):
        raise SolverError(f"{solver} stopped at {value:.9g}, short of the bound {bound:.9g}")
