"""What every method returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cvxsec.errors import SolverError
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.display import Summarised, frame, power_text, stop_rows
from cvxsec.model.evaluator import Evaluation, evaluate
from cvxsec.model.problem import Problem
from cvxsec.model.status import Status

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method hands back. It holds no rate: that is the evaluator's to say."""

    allocation: Allocation
    status: Status
    history: Rows
    """A row per iteration, each with ``iteration`` and ``rate``."""
    solver: str | None = None
    upper_bound: float | None = None
    multipliers: Multipliers | None = None
    splits: Rows = ()
    """A row per split that a search tried, each with ``alpha2`` and ``rate``."""
    fallbacks: int = 0


def relative_gap(rate: float, upper_bound: float) -> float:
    """Return (upper_bound − rate) / upper_bound, and zero where the bound is zero."""
    return max(upper_bound - rate, 0.0) / upper_bound if upper_bound > 0 else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarised):
    """A feasible allocation, what it achieves and how it was found. ``solve`` builds it."""

    problem: Problem
    """The problem that was solved."""
    method: str
    """The method's name."""
    settings: Mapping[str, Any]
    """The other arguments that ``solve`` was given."""
    seconds: float
    """The time that the solve took."""
    _outcome: Outcome
    _evaluation: Evaluation = field(init=False)

    def __post_init__(self) -> None:
        evaluation = evaluate(self.problem, self.allocation)
        vars(self)["_evaluation"] = evaluation
        if not evaluation.feasible:
            raise SolverError(f"{self.method} gave an allocation that is not valid: {evaluation}.")
        if self.upper_bound is not None and not self.rate <= self.upper_bound:
            raise SolverError(
                f"{self.method} gave the bound {self.upper_bound!r}, below its rate {self.rate!r}."
            )

    @property
    def rate(self) -> float:
        """The secrecy rate in bit/s/Hz, summed over sub-carriers, with the factor α2."""
        return self._evaluation.rate

    @property
    def upper_bound(self) -> float | None:
        """A rate that no feasible allocation exceeds, or ``None`` if the method has no bound."""
        return self._outcome.upper_bound

    @property
    def gap(self) -> float | None:
        """(upper_bound − rate) / upper_bound, or ``None`` if the method has no bound."""
        return None if self.upper_bound is None else relative_gap(self.rate, self.upper_bound)

    @property
    def multipliers(self) -> Multipliers | None:
        """λ and μ, or ``None`` if the method has none."""
        return self._outcome.multipliers

    @property
    def allocation(self) -> Allocation:
        """The split and the powers together, as ``evaluate`` and ``start=`` take them."""
        return self._outcome.allocation

    @property
    def alpha2(self) -> float:
        """The share of the block that carries information and jamming."""
        return self.allocation.alpha2

    @property
    def p_pt(self) -> Vector:
        """The source's watts on each sub-carrier while it charges the jammer."""
        return self.allocation.p_pt

    @property
    def p_it(self) -> Vector:
        """The source's watts on each sub-carrier while it sends information."""
        return self.allocation.p_it

    @property
    def p_j(self) -> Vector:
        """The jammer's watts on each sub-carrier."""
        return self.allocation.p_j

    @property
    def status(self) -> Status:
        """Why the method stopped."""
        return self._outcome.status

    @property
    def solver(self) -> str | None:
        """The solver that was asked for, or ``None`` if the method uses none."""
        return self._outcome.solver

    @property
    def fallbacks(self) -> int:
        """How many times another solver had to take over, at any split that was tried."""
        return self._outcome.fallbacks

    @cached_property
    def history(self) -> "pd.DataFrame":
        """A row per iteration, with a ``rate`` column."""
        return frame(list(self._outcome.history))

    @cached_property
    def splits(self) -> "pd.DataFrame":
        """Each ``alpha2`` that a search tried, with its ``rate``. Empty without a search."""
        return frame(list(self._outcome.splits) or {"alpha2": [], "rate": []})

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per sub-carrier: the powers in watts and the rates in bit/s/Hz."""
        columns = {
            "p_pt": self.p_pt,
            "p_it": self.p_it,
            "p_j": self.p_j,
            "rate_d": self._evaluation.rates_d,
            "rate_e": self._evaluation.rates_e,
            "rate": self._evaluation.differences.clip(0),
        }
        return frame(columns).rename_axis("subcarrier")

    def _summary(self) -> tuple[str, dict[str, str]]:
        method = self.method + (f" on {self.solver}" if self.solver else "")
        title = f"{method}, Type {self.problem.receiver} receiver, N = {self.problem.subcarriers}"
        rows = {"rate": f"{self.rate:.7g} bit/s/Hz"}
        if self.upper_bound is not None:
            rows["upper bound"] = f"{self.upper_bound:.7g} bit/s/Hz (gap {self.gap:.0e})"
        rows["alpha2"] = f"{self.alpha2:.6g}" if self.alpha2 < 1 - 1e-5 else f"{self.alpha2:.15g}"
        budget = self.problem.source_power
        average = (1 - self.alpha2) * self.p_pt.sum() + self.alpha2 * self.p_it.sum()
        rows["source"] = f"{average:.4g} W on average, of a budget of {power_text(budget)}"
        rows["slot totals"] = (
            f"p_pt {self.p_pt.sum():.4g} W, p_it {self.p_it.sum():.4g} W, "
            f"p_j {self.p_j.sum():.4g} W"
        )
        return title, rows | stop_rows(self.status, self.fallbacks)
