"""All that a search knows of the world outside: the score to beat, and where to send points."""

import math
import time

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
