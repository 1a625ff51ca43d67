"""One model, as the user declared it and as the methods see it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Zero

from cvxsec.errors import InfeasibleError, InputError, NoFeasiblePointError
from cvxsec.model import checks
from cvxsec.model.checks import Vector
from cvxsec.rate_models import soundness
from cvxsec.rate_models.numeric.evaluator import cone_excesses, row_excesses
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import one_per_row
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.objectives import Reciprocal
from cvxsec.rate_models.reading.declaration import Label, read
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.sinrs import as_rates
from cvxsec.rate_models.reductions.chain import Chain, reduce_constraints, reduce_objective
from cvxsec.rate_models.reductions.free_rates import CostAlone, free_rate, with_costs
from cvxsec.rate_models.reductions.multipliers import with_factors
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.ratios import ratio_of, with_ratio
from cvxsec.rate_models.reductions.slacks import SlackVariables
from cvxsec.rate_models.reductions.switches import without_idle_powers
from cvxsec.rate_models.signs import Signs
from cvxsec.rate_models.solution import Prices, Score

_NEARLY_WHOLE = 1e-6


class Model:
    """A declaration, read at its parameters' present values.

    The methods maximise a score, and ``value_of`` turns that into the user's objective.

    Attributes:
        space: The user's variables.
        form, region: The evaluator. It is in those variables, and owes nothing to any method.
        simplified: The same model without shares.
        reduced: That without a ratio either, which is what the methods solve.
    """

    def __init__(
        self, objective: cp.Maximize | cp.Minimize, constraints: Mapping[Label, cp.Constraint]
    ) -> None:
        self.sense = 1 if isinstance(objective, cp.Maximize) else -1
        self.labels = list(constraints)
        expression = objective.expr if self.sense > 0 else -objective.expr
        try:
            reading = read(expression, list(constraints.values()))
        except RecursionError:
            raise InputError(
                "An expression is nested too deeply for CVXPY. Give a recursion a variable with an "
                "entry for each step, as in level[1:] == level[:-1] + change, or use cp.cumsum."
            ) from None
        self.space, self.constraints = reading.space, reading.constraints
        form, self._objective = as_rates(reading.form, reading.constraints)
        form = with_factors(form)
        reading, signs = reading._replace(form=form), Signs(form)
        soundness.check_signs(signs, self.space)
        is_inverted = soundness.is_inverted(form)
        if is_inverted and (free := free_rate(with_costs(form))):
            self.form = with_costs(form)
            chain = Chain(self.form).then(CostAlone(self.form, free))
            self.simplified = chain.then(reduce_constraints(chain.form, self.space))
        else:
            if is_inverted:
                form, self._objective = _reciprocal(form)
            self.form = oriented(form)
            self.simplified = reduce_constraints(self.form, self.space)
        self.region = Region(self.form)
        if signs.took_limits:
            self.simplified = self.simplified.then(SlackVariables(self.simplified.form))
        self.reduced = reduce_objective(self.simplified)
        soundness.check_affine_parts(self.reduced.form, reading)

    def value_of(self, score: float) -> float:
        """Return the objective, as the user wrote it, that a score stands for."""
        return float(self.sense * self._objective.value(score)) + 0.0

    def size_of(self, score: float) -> float:
        """Return the size of the user's objective in units of the score, for a relative gap."""
        size = abs(self.value_of(score)) / (self._objective.slope(score) or math.nan)
        return size if math.isfinite(size) else abs(score)

    def check_box(self) -> None:
        """Raise ``InfeasibleError`` if the limits on some variable contradict each other."""
        empty = self.region.least > self.region.most
        if empty.any():
            raise InfeasibleError(
                f"The constraints are infeasible: an entry of "
                f"{self.space.name_at(int(empty.argmax()))} has a lower limit above its upper one."
            )

    def check_value(self, score: float) -> None:
        """Refuse the best score if it stands for no finite objective."""
        if not math.isfinite(self.value_of(score)):
            raise NoFeasiblePointError(
                "The search found no feasible point at which the rate in the divisor is above zero."
            )

    def name_of(self, column: int) -> str:
        """Name the variable in a column of the reduced form."""
        if column <= self.space.size:
            return self.space.name_at(column - 1)
        is_inverse = self.reduced is not self.simplified and column == self.reduced.form.size
        return "one over the cost" if is_inverse else "a power under a share or a choice"

    def worst(self, x: Vector) -> str:
        """Quote the constraint that a point breaks most, with its name if it has one."""
        source = self.form.sources[self.region.excesses(x).argmax()]
        label = self.labels[source] if source < len(self.labels) else None
        quoted = short(self.constraints[source])
        return f'"{label}" ({quoted})' if isinstance(label, str) else quoted

    def judge(self, x: Vector) -> Score:
        """Say what a point achieves, and which constraints it breaks."""
        form, excesses, broken = self.form, row_excesses(self.form, x), {}
        for source in np.unique(form.sources[excesses > 0]):
            label = self.labels[source] if source < len(self.labels) else None
            name = label if isinstance(label, str) else short(self.constraints[source]).strip("`")
            broken[name] = float(excesses[form.sources == source].max())
        for cone, excess in zip(form.cones, cone_excesses(form, x), strict=True):
            if excess > 0:
                broken[f"{self.space.name_at(cone.start)} >> 0"] = float(excess)
        for place in np.array(form.choices, dtype=int)[~np.isin(x[list(form.choices)], (0, 1))]:
            name = f"{self.space.name_at(place)} is 0 or 1"
            broken[name] = max(broken.get(name, 0), float(min(abs(x[place]), abs(x[place] - 1))))
        return Score(self.value_of(float((form.objective @ form.values(x))[0])), broken)

    def by_constraint(self, prices: Vector | None, score: float) -> dict[Label, Any]:
        """Turn the rows' prices at a score, NaN where there is none, into the user's."""
        rows = np.full(self.form.equal.size, np.nan) if prices is None else prices
        rows, found = rows * self._objective.slope(score), Prices()
        for source in np.unique(self.form.sources[~np.isnan(rows)]):
            part, constraint = rows[self.form.sources == source], self.constraints[source]
            if isinstance(constraint, Equality | Zero) and part.size == 2 * constraint.size:
                part = part[: constraint.size] + 1j * part[constraint.size :]  # Real rows first.
            if source < len(self.labels) and part.size == constraint.size:
                found[self.labels[source]] = checks.frozen(part.reshape(constraint.shape))
        return found

    def rounded(self, x: Vector) -> Vector:
        """Make a feasible point's shares 0 or 1, where they are so to a solver's accuracy.

        What a choice has switched off becomes zero too.
        """
        if self.form.choices:
            x = without_idle_powers(self.form, x)
        whole = self.region.is_share & (np.abs(x - x.round()) < _NEARLY_WHOLE)
        if not whole.any():
            return x
        exact, score = self.region.repair(np.where(whole, x.round(), x)), self.form.score(x)
        keeps = exact is not None and self.form.score(exact) >= score - 1e-9 * abs(score)
        return exact if exact is not None and keeps else x


def _reciprocal(form: Form) -> tuple[Form, Reciprocal]:
    """Maximise rate / cost, not minimise cost / rate. That allows a rate below zero."""
    term, column, constant, weight = ratio_of(form)
    form = with_ratio(form, replace(term, arguments=term.arguments[[1, 0]]))
    form = replace(form, objective=one_per_row(1.0, column, form.width))
    return form, Reciprocal(constant, -weight)
