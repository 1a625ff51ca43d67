"""What a check found."""

import html
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cvxsec.model.display import Summarised
from cvxsec.text import printable
from cvxsec.validation import digits
from cvxsec.validation.finding import AGREES, BEATEN, DISAGREES, FAILED, INCONCLUSIVE, Finding
from cvxsec.validation.instances import Instance

_COLUMNS = ("verdict", "fault", "reason", "value", "best", "shortfall", "violation", "kkt")
_MANY = 1 / 3  # A plain mistake also has a few near misses, where the objective is flat.


class Report(Summarised):
    """A verdict, a row per instance, and a counterexample if there is one. ``check`` builds it."""

    def __init__(
        self,
        title: str,
        findings: Sequence[Finding],
        example: Finding | None,
        call: str,
        covered: Mapping[str, str],
    ) -> None:
        self._title, self._findings, self._example, self._call = title, findings, example, call
        self._covered = covered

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
        lines += [
            f"    {_quoted(name)}: {_literal(v)}," for name, v in self._example.instance.items()
        ]
        return "\n".join([*lines, "}", *_compared(self._example), f"print({self._call})"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row per instance.

        ``value`` is the formula's objective and ``best`` the solvers'. ``shortfall``,
        ``violation`` and ``kkt`` are relative errors. Each solver's column says whether it was
        ``ok``, ``failed`` or was ``beaten`` by the formula. ``instance`` holds the arguments.
        ``bound`` is a model's, and ``share`` is how much of the optimum the formula reaches.
        """
        rows = [{name: getattr(f, name) for name in _COLUMNS} | f.solvers for f in self._findings]
        last = ("instance", "bound", "share")
        return pd.DataFrame(rows).assign(
            **{k: [getattr(f, k) for f in self._findings] for k in last}
        )

    def __bool__(self) -> bool:
        return self.verdict == AGREES

    def _summary(self) -> tuple[str, dict[str, str]]:
        table = self.to_frame()
        counts = Counter(table["verdict"])
        rows = {
            "instances": f"{len(table)}: {counts[AGREES]} agree, {counts[DISAGREES]} disagree, "
            f"{counts[INCONCLUSIVE]} inconclusive",
            "of the optimum": _shares(table),
            **self._covered,
            "worst errors": ", ".join(
                f"{name} {error:.0e}" for name, error in worst_errors(table).items() if error >= 0
            ),
        }
        for (fault, verdict), group in table.groupby(["fault", "verdict"], sort=False):
            if verdict != AGREES:
                first = f"instance {group.index[0]}: {group['reason'].iloc[0]}"
                rows[fault or verdict] = f"{len(group)}, such as {first}"
        unchecked = Counter(name for finding in self._findings for name in finding.unchecked)
        rows["not confirmed"] = ", ".join(f"{name} on {n}" for name, n in unchecked.items())
        rows["near misses"] = self._near_misses()
        rows["solvers"] = self._solvers()
        rows["counterexample"] = self._example.reason if self._example else ""
        return f"{self._title}: {self.verdict}", {k: text for k, text in rows.items() if text}

    def _near_misses(self) -> str:
        """Name a tolerance, unless the near misses are a few strays among plain faults."""
        wrong = [finding for finding in self._findings if finding.verdict == DISAGREES]
        near = [finding.near_miss for finding in wrong if finding.near_miss]
        shown = self._example is not None and self._example.near_miss > 0
        if not near or not (shown or len(near) >= _MANY * len(wrong)):
            return ""
        enough = 10.0 ** math.ceil(math.log10(max(near)))
        return (
            f"{len(near)} of the {len(wrong)} would pass with tolerance={enough:g}. "
            "The cause can be an early stop, or a wrong term where the objective is flat."
        )

    def _solvers(self) -> str:
        """Say where a solver let the check down, and what that means for the verdict."""
        counts = sorted(Counter(item for f in self._findings for item in f.solvers.items()).items())
        failed = [f"{name} failed on {n}" for (name, state), n in counts if state == FAILED]
        beaten = [f"{name} on {n}" for (name, state), n in counts if state == BEATEN]
        sentences = []
        if failed:
            sentences.append(f"{', '.join(failed)}.")
            sentences.append("The formula is not blamed: only the solvers that answer judge it.")
        if beaten:
            sentences.append(f"The formula beat {', '.join(beaten)}.")
        return " ".join(sentences)

    def __repr__(self) -> str:
        return super().__repr__() + (printable(f"\n\n{self.code}") if self.code else "")

    def _repr_html_(self) -> str:
        code = f"<pre>{html.escape(self.code)}</pre>" if self.code else ""
        return super()._repr_html_() + code


def worst_errors(table: pd.DataFrame) -> dict[str, float]:
    """Return the largest of each error, over the instances that had a verdict."""
    judged = table[table["verdict"] != INCONCLUSIVE]
    names = {"objective": "shortfall", "feasibility": "violation", "KKT": "kkt"}
    return {name: float(judged[column].abs().max()) for name, column in names.items()}


def _shares(table: pd.DataFrame) -> str:
    """Say how near a formula comes, if it is not optimal."""
    shares = table["share"].dropna()
    if shares.empty or "suboptimal" not in set(table["fault"]):
        return ""
    median, worst = (
        "below zero" if share < 0 else digits.percent(share)
        for share in (shares.median(), shares.min())
    )
    text = f"median {median}, worst {worst}"
    if shares.size < len(table):
        text += f", on the {shares.size} where it is feasible and has a share"
    return text


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, np.ndarray):
        return f"np.array({value.tolist()!r})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def _compared(finding: Finding) -> list[str]:
    """Return comments on what the formula returned, and on what a solver did."""
    if not finding.points:
        return []
    ours = finding.points["formula"]
    solver = next((source for source in finding.points if source != "formula"), None)
    if solver is None:
        return [f"# formula: {digits.alone(ours, finding.violation)}"]
    left, right = digits.side_by_side(ours, finding.points[solver])
    return [f"# formula: {left}", f"# {solver}: {right}"]
