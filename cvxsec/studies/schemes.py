"""The six schemes that Section V compares."""

from typing import Any, NamedTuple

from cvxsec.methods.dispatch import solve
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Solution


class Scheme(NamedTuple):
    """A method, and whether its time split is fixed instead of optimised."""

    method: str
    fixed: bool = False

    def solve(self, problem: Problem, fixed_split: float, solver: str, **options: Any) -> Solution:
        """Solve a problem. ``fixed_split`` is used only if this scheme fixes α2."""
        return solve(problem, self.method, fixed_split if self.fixed else None, solver, **options)


SCHEMES = {
    "optimal": Scheme("optimal"),
    "mm": Scheme("mm"),
    "heuristic": Scheme("heuristic"),
    "mm-fixed": Scheme("mm", fixed=True),
    "heuristic-fixed": Scheme("heuristic", fixed=True),
    "no-jamming": Scheme("no-jamming"),
}
