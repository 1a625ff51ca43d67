"""A scaled form in CVXPY. Its one variable holds every column:

    maximise    objective
    subject to  rows ≥ 0, or = 0,   term ≤ its minorant,   U ⪰ 0,   low ≤ columns ≤ high.

The objective and the rows rise with every term. So this problem is below the form and touches it at
the point of the scaling, and for a convex form it is the form itself.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD

from cvxsec.rate_models.conic.parametrised import Parametrised
from cvxsec.rate_models.conic.scaling import Scaling
from cvxsec.rate_models.numeric.arrays import Mask, Vector
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.matrix_rates import embedded
from cvxsec.rate_models.numeric.rows import constants

_PULL = 1e-7  # The price of moving a variable with no limit, which would drift where nothing binds.


class Numbers(NamedTuple):
    """All that changes from one scaling to the next."""

    rows: Matrix
    """The objective, the inequalities and the equalities. Then for each term, its column less the
    linear part of its minorant, and what goes into its curve."""
    counts: Sequence[int]
    """How many rows each of those has."""
    scaling: Scaling
    rewards: Vector
    inset: float
    """The least eigenvalue of each U, where a step onto the equalities must not leave its cone."""


class SlopeConstraints(NamedTuple):
    """The constraints whose duals give a term's slopes."""

    below_curve: cp.Constraint
    copies: dict[int, cp.Constraint]
    """For each input of the curve that varies, the equality that defines it."""


class CvxpyProblem:
    """The problem, with its numbers as constants, or as parameters if there are ``patterns``.

    Args:
        numbers: The first numbers.
        patterns: For each affine part, a matrix with an entry wherever it may have one.
        for_mm: MM's surrogate has a trust region, and needs no duals.
    """

    def __init__(self, numbers: Numbers, patterns: Iterator[Matrix] | None, for_mm: bool) -> None:
        scaling, form = numbers.scaling, numbers.scaling.form
        self.scaled = cp.Variable(form.width - 1, name="scaled")
        self._patterns, self._for_mm = patterns, for_mm
        self._parts: list[Parametrised] = []
        self._parameters: dict[str, cp.Parameter] = {}
        # A problem that is reused has room for a limit on every variable.
        may_be_boxed = ~scaling.in_cones & (~form.is_term[1:] & (patterns is not None))
        ends = scaling.scaled_low, scaling.scaled_high
        self._boxed = [may_be_boxed | (np.isfinite(end) & ~scaling.in_cones) for end in ends]
        self._vectors = self._vectors_of(numbers)
        parts = self._affine_parts(numbers)

        goal, inequalities, equalities = next(parts), next(parts), next(parts)
        self.limits = [] if inequalities is None else [inequalities >= 0]
        self.limits += [] if equalities is None else [equalities == 0]
        self.links: list[SlopeConstraints] = []
        constraints = list(self.limits)
        for term, minorant in zip(form.terms, scaling.minorants, strict=True):
            rest, inner, copies = next(parts), [next(parts) for _ in minorant.inner], {}
            for place, each in enumerate(inner):
                if not for_mm and each.variables():
                    inner[place] = cp.Variable(each.size)
                    copies[place] = inner[place] == each
            curve = term.curve(inner)
            self.links.append(SlopeConstraints(rest <= (curve.expression if curve else 0), copies))
            constraints += [self.links[-1].below_curve, *copies.values()]
            constraints += curve.constraints if curve else ()
        for cone in (cone for cone in form.cones if cone.inner.side):
            matrix = embedded(cone.inner, self.scaled[cone.start : cone.start + cone.inner.size])
            if equalities is not None:
                matrix = matrix - self._vector("inset") * np.eye(matrix.shape[0])
            constraints.append(PSD(matrix))
        if self._boxed[0].any():
            constraints.append(self._entries(self._boxed[0], "has_low") >= self._vector("low"))
        if self._boxed[1].any():
            constraints.append(self._entries(self._boxed[1], "has_high") <= self._vector("high"))
        self.problem = cp.Problem(cp.Maximize(goal + self._nudges(scaling)), constraints)

    def fill(self, numbers: Numbers) -> None:
        """Give the parameters their values."""
        first = 0
        for part in self._parts:
            part.fill(numbers.rows, first)
            first += part.expression.size
        vectors = self._vectors_of(numbers)
        for name, parameter in self._parameters.items():
            parameter.save_value(vectors[name])

    def _affine_parts(self, numbers: Numbers) -> Iterator[Any]:
        """Yield each part as an expression, or ``None`` if it has no rows."""
        names = ["objective", "limits", "equalities"]
        for number, minorant in enumerate(numbers.scaling.minorants):
            name = f"{type(numbers.scaling.form.terms[number]).__name__.lower()}{number}"
            names += [name, *(f"{name}_{place}" for place in range(len(minorant.inner)))]
        for name, count, end in zip(names, numbers.counts, np.cumsum(numbers.counts), strict=True):
            pattern = None if self._patterns is None else next(self._patterns)
            if not count:
                yield None
            elif pattern is not None:
                self._parts.append(Parametrised(pattern, self.scaled, name))
                yield self._parts[-1].expression
            else:
                rows = numbers.rows[end - count : end]
                offsets = cp.Constant(constants(rows))
                yield rows[:, 1:] @ self.scaled + offsets if rows.indices.any() else offsets

    def _vectors_of(self, numbers: Numbers) -> dict[str, Any]:
        """A limit that is not there becomes 0 ≥ −1."""
        scaling = numbers.scaling
        low, high = scaling.scaled_low[self._boxed[0]], scaling.scaled_high[self._boxed[1]]
        return {
            "low": np.nan_to_num(low, neginf=-1),
            "high": np.nan_to_num(high, posinf=1),
            "has_low": np.isfinite(low) * 1.0,
            "has_high": np.isfinite(high) * 1.0,
            "now": scaling.scaled_now,
            "rewards": numbers.rewards,
            "inset": np.array(numbers.inset),
        }

    def _vector(self, name: str) -> Any:
        if self._patterns is not None and name not in self._parameters:
            self._parameters[name] = cp.Parameter(self._vectors[name].shape, name=name)
        return self._parameters.get(name, self._vectors[name])

    def _entries(self, chosen: Mask, switch: str) -> Any:
        entries = self.scaled[np.flatnonzero(chosen)]
        is_complete = self._for_mm or self._patterns is None
        return entries if is_complete else cp.multiply(self._vector(switch), entries)

    def _nudges(self, scaling: Scaling) -> Any:
        """Return what is added to the objective, for the sake of the solver or of its duals."""
        if not self._for_mm:
            return self._vector("rewards") @ self.scaled
        is_unlimited = ~np.isfinite(scaling.ranges.high - scaling.ranges.low)
        places = np.flatnonzero((is_unlimited & ~scaling.form.in_cone)[scaling.form.variables])
        return -_PULL * cp.norm1((self.scaled - self._vector("now"))[places]) if places.size else 0
