"""Pictures of solutions and sweeps.

Each function draws on ``ax`` and returns it. Without ``ax`` it makes a figure one journal column
wide. Curves differ in marker and dash as well as in colour, so they read in greyscale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cvxsec.errors import InputError
from cvxsec.methods.dispatch import solve
from cvxsec.model import checks
from cvxsec.model.solution import Solution

__all__ = ["allocation", "convergence", "splits", "sweep"]

_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#AA4499", "#777777", "#997700")
_MARKERS = "ox^sv+D*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

_POWERS = {
    "source_power": r"Source power $P_\mathrm{S}$",
    "source_peak": "Source's peak power",
    "jammer_peak": "Jammer's peak power",
    "noise": "Noise over the band",
    "noise_d": "Noise at the destination",
    "noise_e": "Noise at the eavesdropper",
}
_QUANTITIES = {
    "rate": "Secrecy rate (bit/s/Hz)",
    "upper_bound": "Upper bound (bit/s/Hz)",
    "alpha2": r"Time split $\alpha_2$ (share of the block)",
    "fixed_split": r"Fixed split $\alpha_2$ (share of the block)",
    "d_sj": r"Source to jammer $d_\mathrm{SJ}$ (m)",
    "d_sd": r"Source to destination $d_\mathrm{SD}$ (m)",
    "d_se": r"Source to eavesdropper $d_\mathrm{SE}$ (m)",
    "angle_j": "Jammer's angle (degrees)",
    "angle_e": "Eavesdropper's angle (degrees)",
    "subcarriers": "Sub-carriers $N$",
    "efficiency": r"Harvesting efficiency $\eta$",
    "path_loss_exponent": r"Path-loss exponent $\kappa$",
    "reference_gain_db": "Gain at 1 m (dB)",
    "rician_k": "Rician factor $K$ (linear)",
    "tap_decay_db": "Decay per tap (dB)",
} | {name: f"{words} (W)" for name, words in _POWERS.items()}


def allocation(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw each sub-carrier's powers, in dBm, under a strip that shows the five links' fading.

    A power of zero has no marker. The strip gives each gain over its own link's mean, in dB.
    """
    _labelled([solution], None)
    ax = _axes(ax, height=3.3)
    size, font = solution.problem.subcarriers, ax.xaxis.label.get_fontsize()
    powers = {"PT": solution.p_pt, "IT": solution.p_it, "J": solution.p_j}
    for index, (name, watts) in enumerate(powers.items()):
        used = np.flatnonzero(watts)
        style = _style(index)
        style.update(linestyle="none", markersize=4 if size <= 128 else 1.5)
        ax.plot(used, _dbm(watts[used]), label=rf"$p_\mathrm{{{name}}}$", **style)
    ax.set(xlabel="Sub-carrier", ylabel="Power (dBm)", xlim=(-0.5, size - 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    links = solution.problem.channels.gains
    fading = [gain / (gain.mean() or 1) for gain in links.values()]
    strip = ax.inset_axes((0, 1.04, 1, 0.45))
    decibels = 10 * np.log10(np.maximum(fading, 1e-3))
    image = strip.imshow(decibels, "Greys", aspect="auto", vmin=-15, vmax=7)
    image.set_interpolation("nearest")
    strip.set_yticks(range(len(links)), [rf"${n[0]}_\mathrm{{{n[2].upper()}}}$" for n in links])
    strip.set_xticks([])
    strip.tick_params(labelsize=font, length=0)
    scale = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 1.04, 0.03, 0.45)), extend="both")
    scale.set_label("Fading (dB)", fontsize=font)
    scale.ax.tick_params(labelsize=font)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), **_legend_style(ax, handlelength=0.6))
    return ax


def convergence(
    *solutions: Solution, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the rate at each iteration of one or more solutions. Iteration 0 is the start."""
    curves = _labelled(solutions, labels)
    ax = _axes(ax)
    for label, solution in curves:
        history = solution.history
        every = 1 + len(history) // 25
        ax.plot(history["iteration"], history["rate"], markevery=every, **_curve(ax, label))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _finish(ax, "Iteration", _QUANTITIES["rate"])


def splits(
    *solutions: Solution, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the rate against α2, with a marker at each solution's own split.

    The curve joins the splits that the method's search tried. If there was no search, the problem
    is solved again at 40 splits. The axis is stretched near 1, where the best split tends to be.
    """
    curves = _labelled(solutions, labels)
    ax = _axes(ax)
    closest = min([1 - s.alpha2 for s in solutions if s.alpha2 < 1], default=1e-2)
    decades = int(np.clip(np.ceil(-np.log10(closest)) + 1, 2, 12))
    for label, solution in curves:
        rates = _rates_by_split(solution, decades) | {solution.alpha2: solution.rate}
        tried = sorted(rates)
        own = [tried.index(solution.alpha2)]
        ax.plot(tried, [rates[a] for a in tried], markevery=own, **_curve(ax, label))
    unit = 10.0**-decades / 2
    ax.set_xscale(
        "function",
        functions=(lambda a: np.arcsinh((a - 1) / unit), lambda s: 1 + unit * np.sinh(s)),
    )
    ticks = [1 - 10.0**-k for k in range(0, decades, 1 + decades // 6 + decades // 9)] + [1]
    ax.set_xticks(ticks, [f"{tick:.12g}" for tick in ticks])
    ax.set_xlim(0, 1 + unit / 4)
    return _finish(ax, _QUANTITIES["alpha2"], _QUANTITIES["rate"])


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
    ax = _axes(ax)
    places, across = summary[x], _QUANTITIES.get(x, x.replace("_", " ").capitalize())
    ordered = places.dtype.kind in "iuf" and places.notna().all()
    if not ordered:
        places = places.map(lambda value: _literal(words(x, value)))
    elif x in _POWERS and places.min() > 0:
        places, across = _dbm(places), f"{_POWERS[x]} (dBm)"
    others = [key for key in keys if key != x and counts[key] > 1]
    for values, rows in summary.assign(place=places).groupby(
        ["scheme", *others], sort=False, dropna=False
    ):
        names = [words(k, v, named=True) for k, v in zip(others, values[1:], strict=True)]
        troubles = {"failed": rows["failed"].sum(), "stopped early": rows["stopped_early"].sum()}
        names += [f"{count} {what}" for what, count in troubles.items() if count]
        style = _curve(ax, ", ".join([str(values[0]), *names]))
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
    return _finish(ax, across, _QUANTITIES.get(quantity, _literal(quantity)))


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


def _axes(ax: Axes | None, height: float = 2.8) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # Only a figure that pyplot knows is shown in a notebook.

        return column_axes(pyplot.figure(dpi=150), height)
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}.")
    return ax


def _labelled(
    solutions: Sequence[Solution], labels: Sequence[str] | None
) -> list[tuple[str, Solution]]:
    if not solutions or not all(isinstance(solution, Solution) for solution in solutions):
        kinds = ", ".join(type(solution).__name__ for solution in solutions) or "nothing"
        raise InputError(f"Pass what solve returns, got {kinds}. Pass axes by name, as ax=.")
    if labels is None:
        labels = [f"{s.method}, Type {s.problem.receiver}" for s in solutions]
    labels = [labels] if isinstance(labels, str) else labels
    if len(labels) != len(solutions):
        raise InputError(f"There are {len(labels)} labels for {len(solutions)} solutions.")
    return list(zip(map(str, labels), solutions, strict=True))


def _rates_by_split(solution: Solution, decades: int) -> dict[float, float]:
    if len(solution.splits) > 2:
        return dict(zip(solution.splits["alpha2"], solution.splits["rate"], strict=True))
    options = {k: v for k, v in solution.settings.items() if k not in ("alpha2", "start")}
    tried = map(float, [0, 0.1, *(1 - np.geomspace(0.8, 10.0**-decades / 3, 37)), 1])
    return {a: solve(solution.problem, solution.method, a, **options).rate for a in tried}


def _dbm(watts: Any) -> Any:
    return 10 * np.log10(watts) + 30


def words(key: str, value: Any, named: bool = False) -> str:
    """Write one value of a swept parameter."""
    if key == "receiver":
        return f"Type {value}"
    if pd.isna(value):
        value = "default"
    elif isinstance(value, float):
        value = f"{_dbm(value):.4g} dBm" if key in _POWERS and value > 0 else f"{value:g}"
    return f"{key} = {value}" if named else str(value)


def _literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or hiding it from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def _style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1,
        "markersize": 4.5,
        "markeredgewidth": 0.8,
        "markerfacecolor": "none",
    }


def _curve(ax: Axes, label: str) -> dict[str, Any]:
    """Return the arguments of the next curve on ``ax``."""
    return _style(len(ax.lines)) | {"label": _literal(label)}


def _legend_style(ax: Axes, handlelength: float = 2.4) -> dict[str, Any]:
    font = ax.xaxis.label.get_fontsize()
    spacing = {"columnspacing": 0.9, "handletextpad": 0.4, "labelspacing": 0.25, "borderpad": 0}
    return {"fontsize": font, "frameon": False, "handlelength": handlelength, **spacing}


def _finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Name the axes, and put the legend above them, where it hides no data."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    columns = 3 if longest <= 10 else 2 if longest <= 19 else 1
    legend = ax.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **_legend_style(ax)
    )
    for text in legend.get_texts():
        text.set(usetex=False, parse_math=True)
    return ax
