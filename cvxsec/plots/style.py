"""How the axes, curves and legends look."""

from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cvxsec.errors import InputError

BOUND = "bound"
"""The ``gid`` of a line that goes with another curve, and so takes no style of its own."""

_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#AA4499", "#777777", "#997700")
_MARKERS = "ox^sv+D*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


class ColumnFigure(Figure):
    """A figure that saves with TrueType fonts. IEEE refuses Type 3, Matplotlib's default."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages embeds its fonts only when it closes, under the user's setting. Text that was
        # written for another kind of font would be garbled.
        own_file = not isinstance(fname, PdfPages)
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42} if own_file else {}):
            super().savefig(fname, **options)


def column_panels(figure: Figure, rows: int = 1, height: float = 2.8) -> list[Axes]:
    """Size an empty figure to a journal column of 3.5 inches, and return axes with 8-point text."""
    figure.set_size_inches(3.5, height)
    figure.set_layout_engine("constrained")
    panels = [figure.add_subplot(rows, 1, row + 1) for row in range(rows)]
    for ax in panels:
        ax.tick_params(labelsize=8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(8)
            axis.get_offset_text().set_fontsize(8)
        ax.ticklabel_format(useOffset=False)
        ax.grid(color="0.9", linewidth=0.5)
        ax.set_axisbelow(True)
    return panels


def axes(ax: Axes | None, height: float = 2.8) -> Axes:
    """Return the user's axes, or new ones."""
    if ax is None:
        from matplotlib import pyplot  # Only a figure that pyplot knows is shown in a notebook.

        return column_panels(pyplot.figure(dpi=150, FigureClass=ColumnFigure), height=height)[0]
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


def marks(index: int, count: int) -> dict[str, Any]:
    """Return a style for some number of markers, with no line between them."""
    return nth_style(index) | {"linestyle": "none", "markersize": 4 if count <= 128 else 1.5}


def top_strip(ax: Axes) -> Axes:
    """Clear the top of the axes' own box for a strip, so that no layout can crop it."""
    scale, (low, high) = ax.yaxis.get_transform(), ax.get_ylim()
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    for minor in (True, False):
        ax.set_yticks([y for y in ax.get_yticks(minor=minor) if low <= y <= high], minor=minor)
    bottom, top = scale.transform([low, high])
    ax.set_ylim(low, scale.inverted().transform([bottom + (top - bottom) / 0.68])[0])
    strip = ax.inset_axes((0, 0.7, 1, 0.3))
    strip.tick_params(labelsize=ax.xaxis.label.get_fontsize(), length=0)
    return strip


def next_curve(ax: Axes, label: str) -> dict[str, Any]:
    """Return the arguments of the next curve on ``ax``."""
    return nth_style(sum(line.get_gid() != BOUND for line in ax.lines)) | {"label": label}


def round_ticks(ax: Axes, whole: bool) -> None:
    """Put the ticks of a linear x axis at round numbers, and only at whole ones if asked."""
    if ax.get_xscale() == "linear":
        locator = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
        ax.xaxis.set_major_locator(locator)


def legend_style(ax: Axes, handlelength: float = 2.4) -> dict[str, Any]:
    """Return the arguments of a compact legend, in the axes' own font size."""
    font = ax.xaxis.label.get_fontsize()
    spacing = {"columnspacing": 0.9, "handletextpad": 0.4, "labelspacing": 0.25, "borderpad": 0}
    return {"fontsize": font, "frameon": False, "handlelength": handlelength, **spacing}


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Name the axes, and put the legend above them, where it hides no data."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if not ax.get_legend_handles_labels()[0]:
        return ax
    for columns in (3, 2, 1):
        legend = ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **legend_style(ax)
        )
        for text in legend.get_texts():
            text.set(usetex=False, parse_math=True)
        if legend.get_window_extent().width <= ax.get_window_extent().width:
            break
    return ax
