"""What a ``RateProblem`` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from cvxsec.model.checks import Vector
from cvxsec.model.display import Summarised, frame, stop_rows
from cvxsec.model.solution import Rows
from cvxsec.model.status import Status

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class RateSolution(Summarised):
    """A feasible point that MM climbed to. It is a local optimum, and comes with no bound."""

    rate: float
    """The objective's value."""
    powers: Mapping[str, Vector]
    """Each variable's value, by name."""
    status: Status
    """Why the run stopped."""
    solver: str
    """The solver that was asked for."""
    fallbacks: int
    """How many times another solver had to take over, in any run."""
    seconds: float
    """The time that all runs took."""
    _history: Rows
    _starts: Rows

    @cached_property
    def history(self) -> "pd.DataFrame":
        """A row per iteration of the best run, with its ``rate`` and ``solver``."""
        return frame(list(self._history))

    @cached_property
    def starts(self) -> "pd.DataFrame":
        """A row per start, with the ``rate`` and ``status`` that it led to."""
        return frame(list(self._starts))

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"rate": f"{self.rate:.7g}", "iterations": str(len(self._history) - 1)}
        if len(self._starts) > 1:
            rates = self.starts["rate"]
            rows["starts"] = (
                f"{rates.count()} of {rates.size} feasible, the worst {rates.min():.7g}"
            )
        return f"local optimum by MM on {self.solver}", rows | stop_rows(
            self.status, self.fallbacks
        )
