"""What the search knows of the best point so far."""

import math

from cvxsec.model.checks import Vector


class Goal:
    """A search with no objective in view, which only asks whether any point is feasible.

    Attributes:
        score: The best that a feasible point has achieved.
        gap: How near to that a bound must come, relative.
        deadline: When to stop, on the clock of ``time.perf_counter``.
    """

    score, gap, deadline = -math.inf, 1e-6, math.inf

    def allowance(self, bound: float) -> float:
        """Return how far a bound may be above the score."""
        return self.gap * max((abs(v) for v in (bound, self.score) if math.isfinite(v)), default=0)

    def is_met(self, bound: float) -> bool:
        """Whether nothing under a bound could beat the score by enough to matter."""
        if not math.isfinite(bound):
            return bound < 0
        return bound - self.score <= self.allowance(bound)

    def offer(self, values: Vector) -> None:
        """Try the point that some columns of the form stand for."""

    def polish(self) -> None:
        """Try to improve the best point."""

    def report(self, bound: float, new_round: bool) -> None:
        """Note the bound of the node in hand."""

    def on_pause(self, bound: float) -> None:
        """Do what is due while a long search of the blocks has paused."""
