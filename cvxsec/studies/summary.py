"""Means and confidence intervals of a sweep's trials."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.studies.trial import FAILED


def summarise(
    table: pd.DataFrame,
    quantity: str | None = None,
    *,
    baseline: str | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Return a row for each point and scheme: the mean, and Student's t interval for it.

    Args:
        table: What ``sweep`` returns, or some of its rows.
        quantity: The column to average. By default ``rate``, which is called ``value`` unless
            it is known to be the paper's secrecy rate.
        baseline: A scheme to subtract, draw by draw. The schemes share their draws, so the
            interval of such a difference is far narrower than those of the two means.
        confidence: The share of such intervals that hold the true mean.

    Returns:
        The swept parameters, ``scheme`` and ``quantity``; ``mean``, ``low`` and ``high``; and
        counts of the ``trials`` in the mean, and of those that ``failed``, ``stopped_early`` at a
        limit or ``fell_back`` to another solver. With a baseline, a pair counts if either does.
    """
    needed = {"scheme", "trial", "status", "fallbacks"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table):
        raise InputError("table must be what studies.sweep returns, or some of its rows.")
    if not 0 < checks.fraction(confidence, "confidence") < 1:
        raise InputError(f"confidence must be above 0 and below 1, got {confidence}. Try 0.95.")
    keys = list(table.columns[: table.columns.get_loc("scheme")])
    results = [name for name in table.select_dtypes("number") if name not in [*keys, "trial"]]
    column = "rate" if quantity is None else quantity
    column = column if column in results else checks.choice(column, "quantity", results)
    # Only the paper's solutions and allocations come with a split.
    is_papers = "alpha2" in table and table["alpha2"][table[column].notna()].notna().all()
    has_other_value = "value" in table and (table["value"] - table[column]).abs().gt(0).any()
    quantity = "value" if quantity is None and not (is_papers or has_other_value) else column
    if table.duplicated([*keys, "scheme", "trial"]).any():
        raise InputError(
            "The table holds a trial twice. To join sweeps, put a column that tells them apart "
            "to the left of scheme."
        )
    troubles = _troubles(table)
    rows = table[[*keys, "scheme", "trial"]].assign(value=table[column], **troubles)
    counts = list(troubles)
    if baseline is not None:
        labels = list(rows["scheme"].unique())
        baseline = baseline if baseline in labels else checks.choice(baseline, "baseline", labels)
        own = rows["scheme"] == baseline
        rows = rows[~own].merge(rows[own], on=[*keys, "trial"], suffixes=("", "_baseline"))
        rows["value"] -= rows["value_baseline"]
        for name in counts:
            rows[name] |= rows[f"{name}_baseline"]
        quantity = f"{quantity} minus {baseline}"
    groups = rows.groupby([*keys, "scheme"], sort=False, dropna=False, observed=True)
    mean, trials = groups["value"].mean(), groups["value"].count()
    half = half_width(groups["value"].std(), trials, confidence)
    columns = {"mean": mean, "low": mean - half, "high": mean + half, "trials": trials}
    summary = pd.DataFrame({"quantity": quantity, **columns, **groups[counts].sum()})
    summary = summary.reset_index()
    own = table.attrs.get("own", [] if is_papers else keys)
    summary.attrs["own"] = own if is_papers else [*own, column]
    return summary


def count_troubles(table: pd.DataFrame) -> str:
    """Say in a sentence how many of a table's solves went wrong."""
    failed, early, fell_back = (int(rows.sum()) for rows in _troubles(table).values())
    return (
        f"Of {len(table):,} solves, {failed:,} failed, {early:,} stopped at a limit and "
        f"{fell_back:,} fell back to another solver."
    )


def _troubles(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "failed": table["status"] == FAILED,
        "stopped_early": table["status"].str.endswith(("-limit", "-failed")),
        "fell_back": table["fallbacks"] > 0,
    }


def half_width(deviation: Any, count: Any, confidence: float) -> Any:
    """Return half of Student's t interval for a mean, or NaN for fewer than two values."""
    count = np.where(count > 1, count, np.nan)
    return stdtrit(count - 1, (1 + confidence) / 2) * deviation / np.sqrt(count)
