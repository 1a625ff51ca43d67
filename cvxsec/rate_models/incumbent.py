"""The best point of a certified solve, and the runs of MM that try to better it.

MM is scheduled by counts of the search's work and of its own steps, and never by the clock.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cvxsec.errors import NoFeasiblePointError, SolverError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.best_point import BestPoint
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.settings import Tuning

_ZERO = 1e-12  # Of the size of the objective's rates, what rounding cannot tell from zero.
_SMALL_MODEL = 100  # Variables. MM slows with more, and so waits longer in proportion.


class Incumbent(BestPoint):
    """The goal of a certified solve. Its point is in the user's variables."""

    def __init__(self, runs: Runs, gap: float, log: Log) -> None:
        super().__init__(runs.model.region, runs.model.reduced, gap, runs.stop.deadline)
        self._runs, self._model, self._log = runs, runs.model, log
        self._size_of_rates = self._rates_at(runs.starts.equal)
        self._search_work = self._mm_work = 0
        self._polished, self._has_climbed = -math.inf, False

    def keep(self, x: Vector | None) -> None:
        super().keep(None if x is None else self._model.rounded(x))

    def size_of(self, score: float) -> float:
        return self._model.size_of(score)

    def allowance(self, bound: float) -> float:
        return max(super().allowance(bound), self.gap * self._least_size())

    def gap_to(self, bound: float) -> float:
        """Return the relative distance between the user's objective and its bound."""
        value, limit = (self._model.value_of(each) for each in (self.score, bound))
        if not (math.isfinite(value) and math.isfinite(limit)):
            return math.inf
        return abs(limit - value) / (max(abs(value), abs(limit), self._least_size()) or 1)

    def report(self, bound: float) -> None:
        """Log a round that has left the whole model with a bound."""
        self._search_work += 1
        bound = max(bound, self.score)
        self._log.round(self._value(), self._model.value_of(bound), self.gap_to(bound))

    def on_pause(self) -> None:
        self._search_work += Tuning.rounds_per_pause
        patience = Tuning.rounds_before_mm * max(1, self._model.form.size / _SMALL_MODEL)
        if self._search_work > patience:
            self.climb_from_default()
        self._log.refresh(self._value())

    def polish(self) -> None:
        """Run MM once, if the search has done enough work since the last time to pay for it."""
        if self._search_work >= self._mm_work + Tuning.rounds_per_mm_run:
            self._mm_work += Tuning.rounds_per_mm_run + Tuning.rounds_per_mm_step * self.climb()

    def climb(self) -> int:
        """Run MM from the best point if it is new, and else from its own start. Count its steps."""
        point = self.point
        if self.is_late():
            return 0
        if point is not None and self.score > self._polished:
            return self._climb(lambda: point)
        return self.climb_from_default()

    def climb_from_default(self) -> int:
        """Run MM as ``RateProblem.solve`` would, unless that has been done. Count its steps."""
        if self._has_climbed:
            return 0
        self._has_climbed = True
        return self._climb(self._runs.default_start)

    @contextlib.contextmanager
    def clock_stopped(self) -> Iterator[None]:
        """Keep some work, such as a first compilation, out of the time limit."""
        began = time.perf_counter()
        yield
        self.deadline += time.perf_counter() - began
        self._runs.stop = replace(self._runs.stop, deadline=self.deadline)
        self._runs.solvers.deadline = self.deadline

    def _climb(self, start: Callable[[], Vector]) -> int:
        """Run MM. The bound owes it nothing, so a solver's failure only loses a good point."""
        steps = 0
        with contextlib.suppress(NoFeasiblePointError, SolverError), self._runs.solvers.quiet():
            self.keep(x := start())
            run = self._runs.climb(x, Tuning.mm_steps)
            self.keep(run.point)
            steps = len(run.history) - 1
        self._polished = self.score
        return steps

    def _value(self) -> float:
        return math.nan if self.point is None else self._model.value_of(self.score)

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
