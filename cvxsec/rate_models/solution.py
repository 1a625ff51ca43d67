"""What a ``RateProblem`` returns. It needs no CVXPY, so that files and plots load quickly."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxsec.model.display import Summarised, TextTable, frame, numbers, stop_rows
from cvxsec.model.solution import Rows
from cvxsec.model.status import Status

if TYPE_CHECKING:
    import pandas as pd

EIGENVALUE = "the least eigenvalue"
"""The note on a matrix inequality's row."""

_MOST_ROWS = 30
_LONGEST_NAME = 44

# A model's objective need not be a rate, nor be maximised.
_MEANINGS = {
    Status.OPTIMAL: "the value is within the requested gap of the bound",
    Status.CONVERGED: "the value stopped improving: a local optimum, not certified as global",
    Status.PRECISION_LIMIT: "a gap remains that rounding or a solver's accuracy keeps open",
}


def explained(status: Status) -> str:
    """Return a status with what it means for a model."""
    return f"{status}: {_MEANINGS.get(status, status.meaning)}"


class Prices(dict[int | str, Any]):
    """A solution's prices, which say why one is missing."""

    def __missing__(self, key: Any) -> Any:
        raise KeyError(
            f"{key!r} has no price here, and those that have one are {list(self)}. See Prices, in "
            "the model reference, for which have none and how to estimate it."
        )


@dataclass(frozen=True, eq=False, repr=False)
class RateSolution(Summarised):
    """A feasible point of a ``RateProblem``, and what is known of how good it is."""

    value: float
    """The objective at the point, as it was written."""
    powers: Mapping[str, Any]
    """Each variable's value, by name and in the model's own units."""
    status: Status
    """Why the method stopped. ``optimal`` means that ``gap`` is within the one asked for."""
    solver: str
    """The solver that was asked for."""
    fallbacks: int
    """How many times another solver had to take over, in any run."""
    seconds: float
    """The time that the solve took."""
    _history: Rows
    _starts: Rows
    method: str = "mm"
    """``"optimal"`` or ``"mm"``."""
    bound: float | None = None
    """No feasible point has a better objective. It is ``None`` where nothing is proved."""
    gap: float | None = None
    """The distance from ``value`` to ``bound``, over the larger of the two, or ``None``. An
    optimum of zero has no relative error: there the gap closes once the bound is within 1e-12 of
    the size of the objective's rates."""
    prices: Mapping[int | str, Any] = field(default_factory=dict)
    """For each constraint that the dual method priced, by its name or its place in the list, how
    much the objective would improve for each unit by which it is loosened. A complex equality's
    price is complex."""
    # Each constraint's two sides, as text. A field would change what checkpoints know this by.
    _usage: InitVar[Rows] = ()

    def __post_init__(self, _usage: Rows) -> None:
        vars(self)["_usage"] = _usage

    @property
    def rate(self) -> float:
        """Another name for ``value``."""
        return self.value

    @cached_property
    def history(self) -> "pd.DataFrame":
        """A row per iteration, with its ``value`` (or ``rate``) and ``solver`` or ``bound``."""
        return _with_value(self._history)

    @cached_property
    def starts(self) -> "pd.DataFrame":
        """A row per start of MM, with the ``value`` and ``status`` that it led to."""
        return _with_value(self._starts)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per entry of each variable, with its ``index`` and ``value``.

        If any variable is complex, the column ``imaginary`` has those parts.
        """
        rows = [
            {"variable": name, "index": " ".join(map(str, index)), "value": entry}
            for name, array in self.powers.items()
            for index, entry in np.ndenumerate(array)
        ]
        table = frame(rows)
        entries = table["value"].to_numpy()
        if np.iscomplexobj(entries):
            return table.assign(value=entries.real, imaginary=entries.imag)
        return table

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"value": f"{self.value:.7g}"}
        if self.bound is not None:
            rows["bound"] = f"{self.bound:.7g} (gap {self.gap:.0e})"
            is_optimal = self.status == Status.OPTIMAL
            title = "certified optimum" if is_optimal else "best point found, with a bound"
            return title, rows | self._stop_rows()
        if self.method == "mm":
            rows["bound"] = "none: cvxsec.solve(model) seeks the global optimum, and proves it"
        else:
            rows["bound"] = "none could be proved"
        rows["iterations"] = str(len(self._history) - 1)
        if len(self._starts) > 1:
            values = self.starts["value"]
            rows["starts"] = (
                f"{values.count()} of {values.size} feasible, "
                f"from {values.min():.7g} to {values.max():.7g}"
            )
        title = f"local optimum by MM on {self.solver}"
        return title, rows | self._stop_rows()

    def _details(self) -> list[TextTable]:
        variables = [[name, _shortened(value)] for name, value in self.powers.items()]
        tables = [_table(["variable", "value"], variables)]
        if constraints := [self._constraint_row(row) for row in vars(self).get("_usage", ())]:
            headings = ["constraint", "used", "limit", "price", "note"]
            tables.append(_table(headings, constraints))
        return tables

    def _constraint_row(self, row: Mapping[str, Any]) -> list[str]:
        label, name = row["constraint"], row["name"]
        if not isinstance(label, str):  # Its place is its key in ``prices``.
            cut = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
            name = f"{label}: {cut}"
        unpriced = "not priced" if self.prices else ""  # That is not to say that it is free.
        price = _price(self.prices[label], row["note"]) if label in self.prices else unpriced
        return [name, row["used"], row["limit"], price, row["note"]]

    def _stop_rows(self) -> dict[str, str]:
        return stop_rows(self.status, self.fallbacks) | {"status": explained(self.status)}


@dataclass(frozen=True, eq=False, repr=False)
class Score(Summarised):
    """The objective at a point, and the constraints that the point breaks."""

    value: float
    """The objective, whether or not the point is feasible."""
    broken: Mapping[str, float]
    """Each broken constraint, by its name or as it was written, with its excess over the sum of
    its terms."""
    _sides: InitVar[Mapping[str, str] | None] = None

    def __post_init__(self, _sides: Mapping[str, str] | None) -> None:
        vars(self)["_sides"] = _sides

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds to 1e-9, relative."""
        return not self.broken

    def _summary(self) -> tuple[str, dict[str, str]]:
        sides = vars(self).get("_sides") or {}
        lines = [
            f"{name}: {sides.get(name, f'by {excess:.2g} of its size')}"
            for name, excess in self.broken.items()
        ]
        if len(lines) > _MOST_ROWS:
            lines[_MOST_ROWS - 1 :] = [f"and {len(lines) - _MOST_ROWS + 1} more, in .broken"]
        breaks = "\n".join(lines)
        rows = {"value": f"{self.value:.7g}"}
        return ("feasible", rows) if self.feasible else ("not feasible", rows | {"breaks": breaks})


def _table(headings: list[str], rows: list[list[str]]) -> TextTable:
    """Head some rows, less those past a screenful and the columns that are empty."""
    if len(rows) > _MOST_ROWS:
        more = f"and {len(rows) - _MOST_ROWS + 1} more"
        rows = [*rows[: _MOST_ROWS - 1], [more, *[""] * (len(headings) - 1)]]
    filled = [place for place in range(len(headings)) if any(row[place] for row in rows)]
    return [[row[place] for place in filled] for row in [headings, *rows]]


def _shortened(value: Any) -> str:
    array = np.asarray(value)
    if array.ndim == 2 and np.iscomplexobj(array) and np.array_equal(array, array.conj().T):
        return f"{len(array)}x{len(array)} Hermitian, with trace {np.trace(array).real:.4g}"
    if array.ndim == 0 or np.iscomplexobj(array) or numbers(array).startswith("["):
        return numbers(array)
    return f"{numbers(array)}, with sum {array.sum():.4g}"


def _price(price: Any, note: str) -> str:
    """Write a price, or the range of a vector's. That of a matrix is for adding the identity."""
    if note == EIGENVALUE and np.ndim(price) == 2:
        price = np.trace(price).real
    if np.iscomplexobj(price):
        return f"up to {np.nanmax(np.abs(price)):.3g} in modulus"
    low, high = (f"{end + 0.0:.3g}" for end in (np.nanmin(price), np.nanmax(price)))
    return low if low == high else f"{low} to {high}"


def _with_value(rows: Rows) -> "pd.DataFrame":
    table = frame(list(rows) or {"rate": []})
    return table.assign(value=table["rate"])
