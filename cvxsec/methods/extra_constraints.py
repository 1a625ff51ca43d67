"""The paper's problem under the constraints that a user's function returns."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.model.allocation import Allocation
from cvxsec.model.evaluator import evaluate
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome
from cvxsec.rate_models.certify import certify
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.paper import POWERS, declare
from cvxsec.rate_models.reading.declaration import labelled
from cvxsec.rate_models.settings import Settings
from cvxsec.solving.solvers import DEFAULT_SOLVER


class ExtraConstraints:
    """A function of the powers and the split, and the models that it leads to."""

    def __init__(self, problem: Problem, function: Callable[..., Any]) -> None:
        # It is called by name only, so that no order of arguments can limit the wrong power.
        try:
            signature = inspect.signature(function)
            self._names = [name for name in (*POWERS, "alpha2") if name in signature.parameters]
            signature.bind(**dict.fromkeys(self._names))
        except (TypeError, ValueError):
            self._names = []
        if not self._names:
            raise InputError(
                "constraints must be a function whose arguments are named p_pt, p_it and p_j, and "
                "alpha2 if it needs the split, as in lambda p_pt, p_it, p_j: [p_j <= 1e-6]."
            )
        self._problem, self._function = problem, function

    def model(self, alpha2: float | None) -> Model:
        """Read the paper's problem with the constraints, at a split or with a free one."""
        paper = declare(self._problem, alpha2)
        extra = labelled(self._function(**{name: getattr(paper, name) for name in self._names}))
        own = {v.id for each in paper.constraints.values() for v in each.variables()}
        for variable in (v for each in extra.values() for v in each.variables()):
            if variable.id not in own:
                raise InputError(
                    "constraints may use only the variables that it is given, not "
                    f"{variable.name()}. For variables of your own, edit cvxsec.declare(problem)."
                )
        return paper.replace(constraints={"extra": list(extra.values())})._read()

    def allocation(
        self, model: Model, values: Mapping[str, Any], alpha2: float | None
    ) -> Allocation:
        """Send as little as the constraints allow where the eavesdropper hears more.

        Such a sub-carrier counts as zero whatever its power, so no method has a reason to do this.
        """
        least = model.space.split(model.region.least)["p_it"]
        losing = np.flatnonzero(self._problem.coefficients.advantage(values["p_j"]) <= 0)
        for group in (losing, *losing):  # All at once, and failing that one by one.
            if np.array_equal(values["p_it"][group], least[group]):
                continue
            quieter = {**values, "p_it": values["p_it"].copy()}
            quieter["p_it"][group] = least[group]
            if model.judge(model.space.join(quieter)).feasible:
                values = quieter
        split = float(values["alpha2"]) if alpha2 is None else alpha2
        return Allocation(split, *(values[name] for name in POWERS))

    def optimum(self, alpha2: float | None, **options: Any) -> Outcome:
        """Certify the optimum, by the dual method for rate models."""
        try:
            model = self.model(alpha2)
        except Exception as error:  # Code that expects a number can raise anything.
            if alpha2 is not None:
                raise
            self.model(0.5)  # A fault that any split has is raised as it is.
            raise InputError(
                'With a free split, "optimal" gives the constraints alpha2 as a cvxsec.Share, and '
                f'these cannot take one. Fix alpha2, or use the method "mm". The fault: {error}'
            ) from None
        found = certify(model, DEFAULT_SOLVER, Settings(**options))
        allocation = self.allocation(model, found.powers, alpha2)
        if found.bound is None:
            return Outcome(allocation, found.status, found._history, fallbacks=found.fallbacks)
        history = [
            {"iteration": row["iteration"], "rate": row["rate"], "upper_bound": row["bound"]}
            for row in found._history
        ]
        bound = max(found.bound, evaluate(self._problem, allocation).rate)
        return Outcome(allocation, found.status, history, upper_bound=bound)
