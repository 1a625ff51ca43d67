"""The schemes that have names, and the six of them that Section V compares."""

from typing import Any, NamedTuple

from cvxsec.methods.dispatch import METHODS, solve
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Solution


class Scheme(NamedTuple):
    """A method, and whether its time split is fixed instead of optimised."""

    method: str
    fixed: bool = False

    def solve(self, problem: Problem, fixed_split: float, solver: str, **options: Any) -> Solution:
        """Solve a problem. ``fixed_split`` is used only if this scheme fixes α2."""
        return solve(problem, self.method, fixed_split if self.fixed else None, solver, **options)


NAMED = {method: Scheme(method) for method in METHODS} | {
    f"{method}-fixed": Scheme(method, fixed=True) for method in METHODS if method != "no-jamming"
}

SCHEMES = {
    name: NAMED[name]
    for name in ("optimal", "mm", "heuristic", "mm-fixed", "heuristic-fixed", "no-jamming")
}
