"""The shape that every convex problem in the package has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cvxsec.errors import SolverError
from cvxsec.model import checks
from cvxsec.model.checks import Vector
from cvxsec.solving import backend


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver returned, with the scaling undone. It is neither projected nor checked."""

    value: float
    """The objective's value, in the units that the subproblem states."""
    powers: Mapping[str, Vector]
    """Each variable by name, in watts, with an entry for every sub-carrier."""
    duals: Mapping[str, float]
    """Each budget's multiplier by name, in the objective's units per watt."""
    status: str
    """The status that the solver claims, in CVXPY's words."""


class Subproblem(ABC):
    """A scaled CVXPY problem, and the way back from its solution to watts."""

    problem: cp.Problem
    """The declaration. Print it, or solve it as you like and then call ``answer``."""

    def solve(self, solver: str = "CLARABEL", time_limit: float = backend.TIME_LIMIT) -> Answer:
        """Solve with tight tolerances and an iteration limit, and return the answer.

        Args:
            solver: An installed CVXPY solver with exponential and second-order cones.
            time_limit: Seconds. ECOS has no such setting, and stops at its iteration limit.

        Raises:
            SolverError: The solver returned no point.
        """
        solver = backend.fit_solver(solver)
        status = backend.call(self.problem, solver, checks.positive(time_limit, "time_limit"))
        if status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(f"{solver} failed: it gave no point, and the status {status!r}")
        return self.answer()

    def answer(self) -> Answer:
        """Read the latest solution of ``problem`` in watts."""
        if any(variable.value is None for variable in self.problem.variables()):
            raise SolverError(
                f"There is no answer to read: the status is {self.problem.status!r}. "
                "Call .solve() or .problem.solve() first."
            )
        with np.errstate(all="ignore"):  # A failing solver's numbers can be anything.
            return Answer(*self._read(), status=str(self.problem.status))

    @abstractmethod
    def in_watts(self) -> cp.Problem:
        """Return the same problem with no scaling, to read or evaluate. Solvers fail on it."""

    @abstractmethod
    def _read(self) -> tuple[float, Mapping[str, Vector], Mapping[str, float]]:
        """Return the value, the powers and the duals."""

    def __str__(self) -> str:
        return str(self.problem)


def spread(values: Any, live: Any) -> Vector:
    """Put the live sub-carriers' values among zeros for the rest."""
    full = np.zeros(live.size)
    full[live] = values
    return full


def at_least_one(live: Any) -> Any:
    """Keep the first sub-carrier if none is live, since a solver needs a variable."""
    return live if live.any() else np.arange(live.size) == 0


def dual(constraint: cp.Constraint) -> float:
    """Return a scalar inequality's multiplier."""
    return max(float(np.sum(constraint.dual_value)), 0.0)
