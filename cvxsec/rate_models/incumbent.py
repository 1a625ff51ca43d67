"""The best point of a certified solve, and its history."""

import contextlib
import itertools
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from cvxsec.errors import NoFeasiblePointError, SolverError, SolverWarning
from cvxsec.model.checks import Vector
from cvxsec.model.display import progress_bar
from cvxsec.rate_models.dual.goal import Goal
from cvxsec.rate_models.mm.runs import Runs

_QUIET_SECONDS = 2.0
_PATIENCE = 1.0  # Seconds after which MM is run, so that no long search returns less than it would.
_SMALL_MODEL = 100  # Variables.
_ZERO = 1e-12  # Of the size of the objective's rates, what rounding cannot tell from zero.
_POLISHING_STEPS = 50
_MOST_RESTARTS = 8
_POLISHING_SHARE = 0.3  # Of the time so far, the most that MM may have taken.


class Incumbent(Goal):
    """The goal of a certified solve. Every point is mended and judged by the evaluator.

    Attributes:
        point: The best feasible point, in the user's variables.
        whole_bound: Turns the bound of the node in hand into that of the model.
        history: A row for each round of prices.
    """

    def __init__(self, runs: Runs, gap: float, progress: bool | None) -> None:
        self._runs, self._model, self._progress = runs, runs.model, progress
        self.gap, self.deadline = gap, runs.stop.deadline
        self.point: Vector | None = None
        self.whole_bound: Callable[[float], float] = lambda bound: bound
        self.history: list[dict[str, Any]] = []
        self._began, self._polishing_seconds = time.perf_counter(), 0.0
        self._polished, self._size_of_rates = -math.inf, self._rates_at(runs.starts.equal)
        self._restarts, self._rng = itertools.count(), np.random.default_rng(0)
        self._has_climbed = False
        self._bar: Any = None

    def keep(self, x: Vector | None) -> None:
        """Keep a feasible point if it is the best."""
        if x is not None:
            x = self._model.rounded(x)
            if (score := self._model.form.score(x)) > self.score:
                self.point, self.score = x, score

    def offer(self, values: Vector) -> None:
        model = self._model
        with np.errstate(all="ignore"):
            self.keep(model.region.repair(model.reduced.back(values[model.reduced.form.variables])))

    def climb_from_default(self) -> None:
        """Run MM as ``RateProblem.solve`` would, unless that has been done."""
        if not self._has_climbed:
            self._has_climbed = True
            self._climb(self._runs.default_start)

    def _climb(self, start: Callable[[], Vector]) -> None:
        """Run MM. The bound owes it nothing, so a solver's failure only loses a good point."""
        with contextlib.suppress(NoFeasiblePointError, SolverError), warnings.catch_warnings():
            warnings.simplefilter("ignore", SolverWarning)
            self.keep(x := start())
            self.keep(self._runs.climb(x, _POLISHING_STEPS).point)
        self._polished = self.score

    def polish(self) -> None:
        """Climb from the best point if it is new, and otherwise from a random one."""
        began, point = time.perf_counter(), self.point
        if (
            self._polishing_seconds > _POLISHING_SHARE * (began - self._began)
            or began > self.deadline
        ):
            return
        if point is not None and self.score > self._polished:
            self._climb(lambda: point)
        elif not self._has_climbed:
            self.climb_from_default()
        elif next(self._restarts) < _MOST_RESTARTS:
            self._climb(lambda: self._runs.random_start(self._rng))
        self._polishing_seconds += time.perf_counter() - began

    def allowance(self, bound: float) -> float:
        return max(super().allowance(bound), self.gap * self._least_size())

    def gap_to(self, bound: float) -> float:
        """Return the relative distance between the user's objective and its bound."""
        value, limit = (self._model.value_of(each) for each in (self.score, bound))
        if not (math.isfinite(value) and math.isfinite(limit)):
            return math.inf
        return abs(limit - value) / (max(abs(value), abs(limit), self._least_size()) or 1)

    def on_pause(self, bound: float) -> None:
        patience = min(_PATIENCE, (self.deadline - self._began) / 4)
        # MM's own time grows with the model, and it is to be the smaller part.
        patience *= max(1, self._model.form.size / _SMALL_MODEL)
        if time.perf_counter() - self._began > patience:
            self.climb_from_default()
        self.report(bound, new_round=False)

    def report(self, bound: float, new_round: bool) -> None:
        bound = max(self.whole_bound(bound), self.score)
        value = math.nan if self.point is None else self._model.value_of(self.score)
        if new_round:
            row = {"rate": value, "bound": self._model.value_of(bound)}
            self.history.append({"iteration": len(self.history) + 1, **row})
        elapsed, seconds = time.perf_counter() - self._began, math.ceil(self.deadline - self._began)
        if elapsed > _QUIET_SECONDS:
            if self._bar is None:
                layout = "{desc} {bar} {n:.0f} of {total} s"
                self._bar = progress_bar(seconds, self._progress, bar_format=layout, leave=False)
            self._bar.set_description_str(f"value {value:.6g}, gap {self.gap_to(bound):.1e}", False)
            self._bar.update(min(elapsed, seconds) - self._bar.n)

    def close(self) -> None:
        """Take the progress bar away."""
        if self._bar is not None:
            self._bar.close()

    def _least_size(self) -> float:
        """An optimum of zero has no relative error, so its bound is measured against the rates."""
        zero = _ZERO * self._size_of_rates
        return zero / self.gap if abs(self.score) <= 1e-3 * zero else 0.0

    def _rates_at(self, x: Vector) -> float:
        """Return what the objective's rates add up to at a point, if none of them cancels."""
        form = self._model.reduced.form
        sizes = np.where(form.has_rate, np.abs(form.values(self._model.reduced.forward(x))), 0)
        for term, span in form.each_term():
            sizes[span] = np.fmax(sizes[span], term.table(term.unsigned @ sizes).max(axis=1))
        size = float((abs(form.objective) @ sizes)[0])
        return size if math.isfinite(size) else 0.0
