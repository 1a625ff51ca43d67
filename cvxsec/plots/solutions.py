"""Pictures of solutions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cvxsec.errors import InputError
from cvxsec.methods.dispatch import solve
from cvxsec.model.solution import Solution
from cvxsec.plots.labels import QUANTITIES, dbm, literal, scheme_name
from cvxsec.plots.style import (
    BOUND,
    axes,
    finish,
    legend_style,
    marks,
    next_curve,
    round_ticks,
    top_strip,
)
from cvxsec.plots.variables import chosen, draw, significant
from cvxsec.rate_models.solution import RateSolution

if TYPE_CHECKING:
    import pandas as pd


def allocation(
    solution: Solution | RateSolution, ax: Axes | None = None, *, variables: Any = None
) -> Axes:
    """Draw what a solution allocates. What is below 1e-9 of its variable's largest counts as zero.

    For the paper's problem, that is each sub-carrier's powers in dBm, under a strip that gives each
    link's gain over its own mean, in dB. A power of zero has no marker.

    For a model, it is each variable's entries against their last index, in the model's own units.
    A covariance is drawn as its diagonal. A matrix of exact zeros and ones, such as which user has
    each sub-carrier, is drawn as a strip with its ones filled in. So is such a vector, beside other
    arrays.

    Args:
        solution: What ``cvxsec.solve`` returns.
        ax: Where to draw.
        variables: Which of a model's variables to draw, as a list of names. By default, all.
    """
    _labelled([solution], None, (Solution, RateSolution))
    if isinstance(solution, RateSolution):
        values = chosen(solution.powers, variables)
        return draw(axes(ax, height=3.3), values)
    if variables is not None:
        raise InputError("variables= is for the solution of a RateProblem. Leave it out.")
    ax = axes(ax, height=3.3)
    size, font = solution.problem.subcarriers, ax.xaxis.label.get_fontsize()
    powers = {"PT": solution.p_pt, "IT": solution.p_it, "J": solution.p_j}
    masks = significant(list(powers.values()))
    for index, (name, watts) in enumerate(powers.items()):
        used = np.flatnonzero(masks[index])
        ax.plot(used, dbm(watts[used]), label=rf"$p_\mathrm{{{name}}}$", **marks(index, size))
    ax.set(xlabel="Sub-carrier", ylabel="Power (dBm)", xlim=(-0.5, size - 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    links = solution.problem.channels.gains
    fading = [gain / (gain.mean() or 1) for gain in links.values()]
    strip = top_strip(ax)
    decibels = 10 * np.log10(np.maximum(fading, 1e-3))
    image = strip.imshow(decibels, "Greys", aspect="auto", vmin=-15, vmax=7)
    image.set_interpolation("nearest")
    strip.set_yticks(range(len(links)), [rf"${n[0]}_\mathrm{{{n[2].upper()}}}$" for n in links])
    strip.set_xticks([])
    scale = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0.7, 0.03, 0.3)), extend="both")
    scale.set_label("Fading (dB)", fontsize=font)
    scale.ax.tick_params(labelsize=font)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.35), **legend_style(ax, handlelength=0.6))
    return ax


def convergence(
    *solutions: Solution | RateSolution, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the objective at each iteration of one or more solutions. Iteration 0 is the start.

    Where a method proves a bound as it goes, that is drawn too, as a pale line of the same colour.
    """
    curves = _labelled(solutions, labels, (Solution, RateSolution))
    ax = axes(ax)
    for label, solution in curves:
        history, style = solution.history, next_curve(ax, label)
        _draw_history(ax, history, "rate", style)
        for column in history.columns.intersection(["upper_bound", "bound"]):
            pale = {"linestyle": "-", "linewidth": 2, "alpha": 0.35, "gid": BOUND}
            dash = {"marker": "_", "markersize": 9, "markeredgewidth": 2}
            _draw_history(ax, history, column, style | pale | dash | {"label": f"{label}: bound"})
    round_ticks(ax, whole=True)
    own_model = any(isinstance(solution, RateSolution) for solution in solutions)
    return finish(ax, "Iteration", "Objective" if own_model else QUANTITIES["rate"])


def _draw_history(ax: Axes, history: "pd.DataFrame", column: str, style: dict[str, Any]) -> None:
    """Draw a column from where it is known. A search may start with no value, or no bound."""
    values = history[column].to_numpy(float)
    known = np.isfinite(values)
    if known.any():
        every = 1 + int(known.sum()) // 25
        ax.plot(history["iteration"][known], values[known], markevery=every, **style)


def splits(
    *solutions: Solution, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the rate against α2, with a marker at each solution's own split.

    The curve joins the splits that the method's search tried. If there was no search, the problem
    is solved again at 40 splits. The axis is stretched near 1, where the best split tends to be.
    """
    curves = _labelled(solutions, labels)
    ax = axes(ax)
    closest = min([1 - s.alpha2 for s in solutions if s.alpha2 < 1], default=1e-2)
    decades = int(np.clip(np.ceil(-np.log10(closest)) + 1, 2, 12))
    for label, solution in curves:
        rates = _rates_by_split(solution, decades) | {solution.alpha2: solution.rate}
        tried = sorted(rates)
        own = [tried.index(solution.alpha2)]
        ax.plot(tried, [rates[a] for a in tried], markevery=own, **next_curve(ax, label))
    unit = 10.0**-decades / 2
    ax.set_xscale(
        "function",
        functions=(lambda a: np.arcsinh((a - 1) / unit), lambda s: 1 + unit * np.sinh(s)),
    )
    ticks = [1 - 10.0**-k for k in range(0, decades, 1 + decades // 6 + decades // 9)] + [1]
    ax.set_xticks(ticks, [f"{tick:.12g}" for tick in ticks])
    ax.set_xlim(0, 1 + unit / 4)
    return finish(ax, QUANTITIES["alpha2"], QUANTITIES["rate"])


def _labelled(
    solutions: Sequence[Any], labels: Sequence[str] | None, kinds: tuple[type, ...] = (Solution,)
) -> list[tuple[str, Any]]:
    if not solutions or not all(isinstance(solution, kinds) for solution in solutions):
        given = ", ".join(type(solution).__name__ for solution in solutions) or "nothing"
        source = "" if RateSolution in kinds else " for the paper's problem"
        raise InputError(
            f"Pass what cvxsec.solve returns{source}, got {given}. Pass axes by name, as ax=."
        )
    if labels is None:
        names = [_method(solution) for solution in solutions]
        labels = [f"{s} ({n})" if names.count(s) > 1 else s for n, s in enumerate(names, 1)]
    labels = [labels] if isinstance(labels, str) else labels
    if len(labels) != len(solutions):
        raise InputError(f"There are {len(labels)} labels for {len(solutions)} solutions.")
    return [(literal(str(label)), s) for label, s in zip(labels, solutions, strict=True)]


def _method(solution: Solution | RateSolution) -> str:
    if isinstance(solution, Solution):
        return f"{scheme_name(solution.method)}, Type {solution.problem.receiver}"
    # Where no bound can be proved, "optimal" is the best of some starts of MM.
    return scheme_name("mm" if solution.bound is None else solution.method)


def _rates_by_split(solution: Solution, decades: int) -> dict[float, float]:
    if len(solution.splits) > 2:
        return dict(zip(solution.splits["alpha2"], solution.splits["rate"], strict=True))
    options = {k: v for k, v in solution.settings.items() if k not in ("alpha2", "start")}
    tried = map(float, [0, 0.1, *(1 - np.geomspace(0.8, 10.0**-decades / 3, 37)), 1])
    return {a: solve(solution.problem, solution.method, a, **options).rate for a in tried}
