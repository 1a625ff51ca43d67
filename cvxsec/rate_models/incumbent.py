"""The best point of a certified solve, its history, and what counts as close enough to it."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.model.display import progress_bar
from cvxsec.rate_models.model import Model

_QUIET_SECONDS = 2.0
_ZERO = 1e-12  # Of the size of the objective's rates, what rounding cannot tell from zero.


class Incumbent:
    """The ``Goal`` of the dual method's search.

    Attributes:
        point, score: The best feasible point, by the evaluator, and what it achieves.
        whole_bound: Turns the bound of the node in hand into that of the model.
    """

    def __init__(self, model: Model, gap: float, deadline: float, progress: bool | None) -> None:
        self._model, self._gap, self.deadline, self._progress = model, gap, deadline, progress
        self.point: Vector | None = None
        self.score = -math.inf
        self.whole_bound: Callable[[float], float] = lambda bound: bound
        self.history: list[dict[str, Any]] = []
        self._began, self._bar = time.perf_counter(), None
        self._scale = 0.0

    def set_scale(self, x: Vector) -> None:
        """Take the size of the objective's rates from a typical point."""
        form = self._model.reduced.form
        values = form.values(self._model.reduced.forward(x))
        for term, span in form.each_term():
            inner = term.table(abs(term.arguments) @ np.abs(values * form.has_rate)).max(axis=1)
            values[span] = np.fmax(np.abs(values[span]), inner)
        scale = float((abs(form.objective) @ np.where(form.has_rate, values, 0))[0])
        self._scale = scale if math.isfinite(scale) else 0.0

    def keep(self, x: Vector | None) -> None:
        """Keep a feasible point if it is the best."""
        if x is not None and (score := self._model.form.score(x)) > self.score:
            self.point, self.score = x, score

    def offer(self, values: Vector) -> None:
        model = self._model
        with np.errstate(all="ignore"):
            self.keep(model.region.repair(model.reduced.back(values[model.reduced.form.variables])))

    def allowance(self, bound: float) -> float:
        sizes = [abs(each) for each in (bound, self.score) if math.isfinite(each)]
        return self._gap * max([*sizes, self._floor()])

    def gap(self, bound: float) -> float:
        """Return the relative distance between the user's objective and its bound."""
        value, limit = (self._model.value_of(each) for each in (self.score, bound))
        if not (math.isfinite(value) and math.isfinite(limit)):
            return math.inf
        return abs(limit - value) / (max(abs(value), abs(limit), self._floor()) or 1)

    def _floor(self) -> float:
        """An optimum of zero has no relative error, so its bound is measured against the rates."""
        return (
            _ZERO / self._gap * self._scale
            if abs(self.score) <= 1e-3 * _ZERO * self._scale
            else 0.0
        )

    def report(self, bound: float, new_round: bool) -> None:
        bound = max(self.whole_bound(bound), self.score)
        value = self._model.value_of(self.score) if self.point is not None else math.nan
        if new_round:
            row = {"rate": value, "bound": self._model.value_of(bound)}
            self.history.append({"iteration": len(self.history) + 1, **row})
        elapsed = time.perf_counter() - self._began
        if elapsed > _QUIET_SECONDS:
            if self._bar is None:
                layout = "{desc} {bar} {n:.0f} of {total:.0f} s"
                seconds = self.deadline - self._began
                self._bar = progress_bar(seconds, self._progress, bar_format=layout, leave=False)
            self._bar.set_description_str(
                f"value {value:.6g}, gap {self.gap(bound):.1e}", refresh=False
            )
            self._bar.update(min(elapsed, self.deadline - self._began) - self._bar.n)

    def close(self) -> None:
        """Take the progress bar away."""
        if self._bar is not None:
            self._bar.close()
