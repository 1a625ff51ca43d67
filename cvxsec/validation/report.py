"""What a check found."""

import html
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cvxsec.model.display import Summarised
from cvxsec.validation.instances import Instance
from cvxsec.validation.judging import (
    AGREES,
    BEATEN,
    DISAGREES,
    FAILED,
    INCONCLUSIVE,
    Finding,
)

_COLUMNS = ("verdict", "fault", "reason", "value", "best", "shortfall", "violation", "kkt")


class Report(Summarised):
    """A verdict, a row per instance, and a counterexample if there is one. ``check`` builds it."""

    def __init__(
        self, title: str, findings: Sequence[Finding], example: Finding | None, call: str
    ) -> None:
        self._title, self._findings, self._example, self._call = title, findings, example, call

    @property
    def verdict(self) -> str:
        """``"disagrees"`` if any instance does, ``"agrees"`` if most do, or ``"inconclusive"``."""
        counts = Counter(finding.verdict for finding in self._findings)
        if counts[DISAGREES]:
            return DISAGREES
        return AGREES if counts[AGREES] > counts[INCONCLUSIVE] else INCONCLUSIVE

    @property
    def counterexample(self) -> Instance | None:
        """The simplest instance found on which the formula is wrong."""
        return self._example.instance if self._example else None

    @property
    def code(self) -> str | None:
        """Python that reproduces the counterexample."""
        if self._example is None:
            return None
        lines = ["import numpy as np", "from cvxsec import validation", "", "instance = {"]
        lines += [f'    "{name}": {_literal(v)},' for name, v in self._example.instance.items()]
        lines.append("}")
        points = self._example.points
        largest = max((np.abs(v).max() for p in points.values() for v in p.values()), default=0)
        for source, point in points.items():
            values = ", ".join(f"{name} = {_rounded(v, largest)}" for name, v in point.items())
            lines.append(f"# {source}: {values}")
        return "\n".join([*lines, f"print({self._call})"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row per instance.

        ``value`` is the formula's objective and ``best`` the solvers'. ``shortfall``,
        ``violation`` and ``kkt`` are relative errors. Each solver's column says whether it was
        ``ok``, ``failed`` or was ``beaten`` by the formula. ``instance`` holds the arguments.
        """
        rows = [{name: getattr(f, name) for name in _COLUMNS} | f.solvers for f in self._findings]
        return pd.DataFrame(rows).assign(instance=[f.instance for f in self._findings])

    def __bool__(self) -> bool:
        return self.verdict == AGREES

    def _summary(self) -> tuple[str, dict[str, str]]:
        table = self.to_frame()
        counts = Counter(table["verdict"])
        rows = {
            "instances": f"{len(table)}: {counts[AGREES]} agree, {counts[DISAGREES]} disagree, "
            f"{counts[INCONCLUSIVE]} inconclusive",
            "worst errors": ", ".join(
                f"{name} {error:.0e}" for name, error in worst_errors(table).items() if error >= 0
            ),
        }
        for (fault, verdict), group in table.groupby(["fault", "verdict"], sort=False):
            if verdict != AGREES:
                first = f"instance {group.index[0]}: {group['reason'].iloc[0]}"
                rows[fault or verdict] = f"{len(group)}, such as {first}"
        troubles = Counter(item for f in self._findings for item in f.solvers.items())
        words = {FAILED: "failed on", BEATEN: "was at fault, beaten by the formula, on"}
        rows["solvers"] = "; ".join(
            f"{solver} {words[state]} {count}"
            for (solver, state), count in sorted(troubles.items())
            if state in words
        )
        rows["counterexample"] = self._example.reason if self._example else ""
        return f"{self._title}: {self.verdict}", {k: text for k, text in rows.items() if text}

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n\n{self.code}" if self.code else "")

    def _repr_html_(self) -> str:
        code = f"<pre>{html.escape(self.code)}</pre>" if self.code else ""
        return super()._repr_html_() + code


def worst_errors(table: pd.DataFrame) -> dict[str, float]:
    """Return the largest of each error, over the instances that had a verdict."""
    judged = table[table["verdict"] != INCONCLUSIVE]
    names = {"objective": "shortfall", "feasibility": "violation", "KKT": "kkt"}
    return {name: float(judged[column].abs().max()) for name, column in names.items()}


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"np.array({value.tolist()!r})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def _rounded(values: Any, largest: float) -> str:
    """Show five digits of each entry, and none of a solver's dust."""
    values = np.ravel(values)
    dust = max(1e-7 * np.abs(values).max(), 1e-11 * largest)
    values = np.where(np.abs(values) < dust, 0.0, values)
    return f"[{', '.join(f'{value:.5g}' for value in values[:12])}{', ...' * (values.size > 12)}]"
