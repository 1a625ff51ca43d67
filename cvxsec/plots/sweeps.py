"""The picture of a sweep."""

import pandas as pd
from matplotlib.axes import Axes

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.plots.labels import POWERS, QUANTITIES, dbm, literal, words
from cvxsec.plots.style import axes, finish, next_curve


def sweep(summary: pd.DataFrame, x: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a sweep's means, with their confidence intervals as bands.

    There is a curve for each scheme and each value of any other parameter that varies. The legend
    counts each curve's failed trials, and those that stopped early.

    Args:
        summary: What ``studies.summarise`` returns, or some of its rows.
        x: The parameter along the axis. By default, the one with the most values.
        ax: Where to draw.
    """
    needed = {"scheme", "quantity", "mean", "low", "high", "failed", "stopped_early"}
    if not isinstance(summary, pd.DataFrame) or not needed <= set(summary) or summary.empty:
        raise InputError("summary must be rows of studies.summarise(table), and at least one.")
    keys = list(summary.columns[: summary.columns.get_loc("scheme")])
    counts = {key: summary[key].nunique(dropna=False) for key in keys}
    if x is None:
        x = max(reversed(keys), key=counts.__getitem__, default="scheme")
    x = checks.choice(x, "x", [*keys, "scheme"])
    ax = axes(ax)
    places, across = summary[x], QUANTITIES.get(x, x.replace("_", " ").capitalize())
    ordered = places.dtype.kind in "iuf" and places.notna().all()
    if not ordered:
        places = places.map(lambda value: literal(words(x, value)))
    elif x in POWERS and places.min() > 0:
        places, across = dbm(places), f"{POWERS[x]} (dBm)"
    others = [key for key in keys if key != x and counts[key] > 1]
    for values, rows in summary.assign(place=places).groupby(
        ["scheme", *others], sort=False, dropna=False
    ):
        names = [words(k, v, named=True) for k, v in zip(others, values[1:], strict=True)]
        troubles = {"failed": rows["failed"].sum(), "stopped early": rows["stopped_early"].sum()}
        names += [f"{count} {what}" for what, count in troubles.items() if count]
        style = next_curve(ax, ", ".join([str(values[0]), *names]))
        if ordered and len(rows) > 1:
            rows = rows.sort_values("place")
            ax.fill_between("place", "low", "high", data=rows, fc=style["color"], alpha=0.13)
        else:
            style["linestyle"] = "none"
            ax.vlines(rows["place"], rows["low"], rows["high"], style["color"], linewidth=0.8)
        ax.plot(rows["place"], rows["mean"], markevery=1 + len(rows) // 25, **style)
    quantity = str(summary["quantity"].iloc[0])
    if quantity.startswith("rate minus "):
        quantity = f"R{quantity[1:]} (bit/s/Hz)"
    return finish(ax, across, QUANTITIES.get(quantity, literal(quantity)))
