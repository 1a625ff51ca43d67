"""What every search is given, a ``Goal``, and what it gives back, a ``Proof``."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from cvxsec.model.checks import Vector
from cvxsec.model.status import Status


class Unprovable(Exception):
    """There is no bound for this model. The message names what is in the way."""


class Proof(NamedTuple):
    """What a search has shown of a form."""

    bound: float
    """No feasible point scores above both this and the goal's score."""
    status: Status
    values: Vector | None = None
    """Every column at the relaxation's answer."""
    prices: Vector | None = None
    """Those that gave the bound: one for each of the form's rows, or NaN for a row with none."""
    obstacle: str = ""
    """What was in the way, if the bound falls short."""


class Goal:
    """The score to beat, and where to send points. This one drops them.

    Attributes:
        score: The best that a feasible point has achieved.
        gap: How near to that a bound must come, relative.
        deadline: When to stop, on the clock of ``time.perf_counter``.
    """

    score, gap, deadline = -math.inf, 1e-6, math.inf

    def allowance(self, bound: float) -> float:
        """Return how far a bound may be above the score."""
        sizes = [self.size_of(each) for each in (bound, self.score) if math.isfinite(each)]
        return self.gap * max(sizes, default=0)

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

    def status(self, bound: float) -> Status:
        """Return how a search stands that has nothing left to try."""
        if self.is_met(bound):
            return Status.OPTIMAL
        return Status.TIME_LIMIT if self.is_late() else Status.PRECISION_LIMIT

    def offer(self, values: Vector) -> None:
        """Try the point that some columns of the form stand for. It need not be feasible."""

    def polish(self) -> None:
        """Try to improve the best point, since a node has ended with a gap."""

    def on_pause(self) -> None:
        """Do what is due when a long search pauses, after a fixed amount of work."""


class Through(Goal):
    """Another goal, as a changed form sees it.

    Args:
        goal: That goal.
        offer: Takes the changed form's columns, and passes on those that the goal can use.
        up: Turns the changed form's objective into the goal's score. It rises.
        down: Undoes that.
    """

    def __init__(
        self,
        goal: Goal,
        offer: Callable[[Vector], None],
        up: Callable[[float], float] = float,
        down: Callable[[float], float] = float,
    ) -> None:
        self._goal, self._offer, self._up, self._down = goal, offer, up, down
        self.score, self.gap, self.deadline = down(goal.score), goal.gap, goal.deadline

    def allowance(self, bound: float) -> float:
        score = self._up(bound)
        if not math.isfinite(score):
            return 0.0 if self.score == -math.inf else self.allowance(self.score)
        return self._down(score) - self._down(score - self._goal.allowance(score))

    def is_met(self, bound: float) -> bool:
        return self._goal.is_met(self._up(bound))

    def offer(self, values: Vector) -> None:
        self._offer(values)
        self.score = self._down(self._goal.score)
