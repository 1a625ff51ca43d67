"""How the axes, curves and legends look."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cvxsec.errors import InputError
from cvxsec.plots.labels import literal

_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#AA4499", "#777777", "#997700")
_MARKERS = "ox^sv+D*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def column_axes(figure: Figure, height: float = 2.8) -> Axes:
    """Size an empty figure to a journal column of 3.5 inches, and return axes with 8-point text."""
    figure.set_size_inches(3.5, height)
    figure.set_layout_engine("constrained")
    ax = figure.add_subplot()
    ax.tick_params(labelsize=8)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(8)
        axis.get_offset_text().set_fontsize(8)
    ax.ticklabel_format(useOffset=False)
    ax.grid(color="0.9", linewidth=0.5)
    ax.set_axisbelow(True)
    return ax


def axes(ax: Axes | None, height: float = 2.8) -> Axes:
    """Return the user's axes, or new ones."""
    if ax is None:
        from matplotlib import pyplot  # Only a figure that pyplot knows is shown in a notebook.

        return column_axes(pyplot.figure(dpi=150), height)
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}.")
    return ax


def nth_style(index: int) -> dict[str, Any]:
    """Return a colour, a marker and a dash, which differ from those of the curves before."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1,
        "markersize": 4.5,
        "markeredgewidth": 0.8,
        "markerfacecolor": "none",
    }


def next_curve(ax: Axes, label: str) -> dict[str, Any]:
    """Return the arguments of the next curve on ``ax``."""
    return nth_style(len(ax.lines)) | {"label": literal(label)}


def legend_style(ax: Axes, handlelength: float = 2.4) -> dict[str, Any]:
    """Return the arguments of a compact legend, in the axes' own font size."""
    font = ax.xaxis.label.get_fontsize()
    spacing = {"columnspacing": 0.9, "handletextpad": 0.4, "labelspacing": 0.25, "borderpad": 0}
    return {"fontsize": font, "frameon": False, "handlelength": handlelength, **spacing}


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Name the axes, and put the legend above them, where it hides no data."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    columns = 3 if longest <= 10 else 2 if longest <= 19 else 1
    legend = ax.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **legend_style(ax)
    )
    for text in legend.get_texts():
        text.set(usetex=False, parse_math=True)
    return ax
