"""All that a search knows of the world outside: the score to beat, and where to send points."""

import math
import time
from collections.abc import Callable

from cvxsec.model.checks import Vector


class Unprovable(Exception):
    """There is no bound for this model. The message names what is in the way."""


class Goal:
    """A goal that keeps no point. As it stands, it asks only whether any point is feasible.

    Attributes:
        score: The best that a feasible point has achieved.
        gap: How near to that a bound must come, relative.
        deadline: When to stop, on the clock of ``time.perf_counter``.
    """

    score, gap, deadline = -math.inf, 1e-6, math.inf

    def allowance(self, bound: float) -> float:
        """Return how far a bound may be above the score."""
        return self.gap * max(
            (self.size_of(v) for v in (bound, self.score) if math.isfinite(v)), default=0
        )

    def size_of(self, score: float) -> float:
        """Return what the gap is relative to, at a score."""
        return abs(score)

    def is_met(self, bound: float) -> bool:
        """Whether nothing under a bound could beat the score by enough to matter."""
        if not math.isfinite(bound):
            return bound < 0
        return bound - self.score <= self.allowance(bound)

    def is_late(self) -> bool:
        """Whether the time limit has passed."""
        return time.perf_counter() > self.deadline

    def offer(self, values: Vector) -> None:
        """Try the point that some columns of the form stand for. It need not be feasible."""

    def polish(self) -> None:
        """Try to improve the best point, since a node has ended with a gap."""

    def on_pause(self) -> None:
        """Do what is due when a long search of the blocks pauses, after a fixed amount of work."""


class Through(Goal):
    """Another goal, as a changed form sees it.

    Args:
        goal: That goal.
        back: Turns the changed form's columns into what the goal takes, or ``None`` to drop them.
        up: Turns the changed form's objective into the goal's score. It rises.
        down: Undoes that.
    """

    def __init__(
        self,
        goal: Goal,
        back: Callable[[Vector], Vector | None],
        up: Callable[[float], float] = float,
        down: Callable[[float], float] = float,
    ) -> None:
        self._goal, self._back, self._up, self._down = goal, back, up, down
        self.score, self.gap, self.deadline = down(goal.score), goal.gap, goal.deadline

    def allowance(self, bound: float) -> float:
        score = self._up(bound)
        if not math.isfinite(score):
            return 0.0 if self.score == -math.inf else self.allowance(self.score)
        return self._down(score) - self._down(score - self._goal.allowance(score))

    def is_met(self, bound: float) -> bool:
        return self._goal.is_met(self._up(bound))

    def offer(self, values: Vector) -> None:
        if (found := self._back(values)) is not None:
            self._goal.offer(found)
        self.score = self._down(self._goal.score)
