"""The picture of a sweep."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.plots.labels import (
    POWERS,
    QUANTITIES,
    dbm,
    literal,
    quantity_name,
    scheme_name,
    setting,
    words,
)
from cvxsec.plots.style import axes, finish, next_curve, round_ticks

_PLACE = "place on the axis"  # No parameter can have this name.
_PAPERS = ("rate", "alpha2", "upper_bound")
_ROOM_IN_LETTERS = 40  # Along one column's axis.


def sweep(
    summary: pd.DataFrame,
    x: str | None = None,
    ax: Axes | None = None,
    *,
    xlabel: str | None = None,
    ylabel: str | None = None,
) -> Axes:
    """Draw a sweep's means, with their confidence intervals as bars.

    There is a curve for each scheme and each value of any other parameter that varies. The legend
    counts each curve's failed trials, and those that stopped early.

    Args:
        summary: What ``studies.summarise`` returns, or some of its rows.
        x: The parameter along the axis. By default, the one with the most values.
        ax: Where to draw.
        xlabel: The words along the axis. By default, a parameter of your own has its name.
        ylabel: The words for the means. By default they have a unit only if they are the paper's.
    """
    needed = {"scheme", "quantity", "mean", "low", "high", "failed", "stopped_early"}
    if not isinstance(summary, pd.DataFrame) or not needed <= set(summary) or summary.empty:
        raise InputError("summary must be rows of studies.summarise(table), and at least one.")
    keys = list(summary.columns[: summary.columns.get_loc("scheme")])
    counts = {key: summary[key].nunique(dropna=False) for key in keys}
    if x is None:
        x = max(reversed(keys), key=counts.__getitem__, default="scheme")
    if x not in keys:
        x = checks.choice(x, "x", [*keys, "scheme"])
    ax = axes(ax)
    quantities = [str(quantity) for quantity in summary["quantity"].unique()]
    # A summary from a file no longer says which names are the user's own.
    is_papers = all(each.partition(" minus ")[0] in _PAPERS for each in quantities)
    own = summary.attrs.get("own", [] if is_papers else keys)
    known = None if x in own else x
    places, across = summary[x], QUANTITIES[x] if known in QUANTITIES else literal(x)
    ordered = places.dtype.kind in "iuf" and places.notna().all()
    if x == "scheme":
        places, across = places.map(lambda label: scheme_name(str(label))), "Scheme"
    elif not ordered:
        places = places.map(lambda value: literal(words(known, value)))
    elif known in POWERS and places.min() > 0:
        places, across = dbm(places), f"{POWERS[x]} (dBm)"
    others = [key for key in keys if key != x and counts[key] > 1]
    curves = summary.assign(**{_PLACE: places}).groupby(
        ["scheme", *others], sort=False, dropna=False
    )
    for (scheme, *values), rows in curves:
        names = [
            scheme_name(str(scheme)),
            *(setting(*pair, own) for pair in zip(others, values, strict=True)),
        ]
        troubles = {"failed": rows["failed"].sum(), "stopped early": rows["stopped_early"].sum()}
        names += [f"{count} {what}" for what, count in troubles.items() if count]
        style = next_curve(ax, ", ".join(names))
        if ordered and len(rows) > 1:
            rows = rows.sort_values(_PLACE)
        else:
            style["linestyle"] = "none"
        every = 1 + len(rows) // 25 if ordered else 1
        _bars(ax, rows.iloc[::every], style["color"])
        ax.plot(rows[_PLACE], rows["mean"], markevery=every, **style)
    if ordered:
        round_ticks(ax, whole=bool(np.allclose(places, places.round(), rtol=1e-9, atol=0)))
    elif places.nunique() * places.str.len().max() > _ROOM_IN_LETTERS:
        for label in ax.get_xticklabels():
            label.set(rotation=30, ha="right", rotation_mode="anchor")
    upward = ", ".join(quantity_name(quantity, own) for quantity in quantities)
    return finish(ax, across if xlabel is None else xlabel, upward if ylabel is None else ylabel)


def _bars(ax: Axes, rows: pd.DataFrame, colour: str) -> None:
    """Draw each interval as a bar with caps. Bands would turn muddy where they overlap."""
    ax.vlines(rows[_PLACE], rows["low"], rows["high"], colour, linewidth=0.6)
    for end in ("low", "high"):
        ax.scatter(rows[_PLACE], rows[end], s=9, c=colour, marker="_", linewidths=0.6)
