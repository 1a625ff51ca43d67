"""The picture of a model's variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from cvxsec.model import checks
from cvxsec.plots.labels import literal
from cvxsec.plots.style import finish, marks, nth_style, round_ticks, top_strip

_DUST = 1e-9  # Of a variable's largest entry, what a solver leaves where it means zero.
_ALL_DUST = 1e-12  # The same for a whole variable, of the largest. Their units may differ.
_LINEAR_SPAN = 100
_MOST_ROWS = 7  # There are as many colours.


def significant(arrays: Sequence[Any]) -> list[Any]:
    """Return a mask for each array: where it is neither zero nor a solver's dust."""
    tops = [np.abs(array).max(initial=0) for array in arrays]
    return [
        (np.abs(array) > _DUST * top) & (top > _ALL_DUST * max(tops))
        for array, top in zip(arrays, tops, strict=True)
    ]


def chosen(powers: Mapping[str, Any], names: Any) -> dict[str, Any]:
    """Return the variables that were asked for, by name or as themselves, or else all."""
    names = names if isinstance(names, list | tuple) or names is None else [names]
    names = [each.name() if hasattr(each, "name") else each for each in names or powers]
    names = [name if name in powers else checks.choice(name, "variable", powers) for name in names]
    return {name: np.asarray(powers[name]) for name in names}


def draw(ax: Axes, values: dict[str, Any]) -> Axes:
    """Draw each entry against its index, under a strip for the choices if there are any."""
    choices = _choices(values)
    real = dict(_real(name, value) for name, value in values.items() if name not in choices)
    arrays = {name: value for name, value in real.items() if value.ndim}
    scalars = {name: value for name, value in real.items() if not value.ndim}
    if not choices and not arrays:
        return _draw_scalars(ax, scalars)
    if arrays:
        _draw_arrays(ax, arrays)
    else:
        _draw_choices(ax, choices)
    for name, value in scalars.items():  # They have no index, and often another unit.
        ax.plot([], [], linestyle="none", label=literal(f"{name} = {value:.4g}"))
    # An entry of zero has no marker on a log axis, but keeps its place.
    ax.set_xlim(-0.5, max(value.shape[-1] for value in (choices | arrays).values()) - 0.5)
    if choices and arrays:
        strip = top_strip(ax)
        _draw_choices(strip, choices)
        strip.set(xticks=[], xlim=ax.get_xlim())
    round_ticks(ax, whole=True)
    return finish(ax, "Index", "Value" if arrays else "")


def _choices(values: dict[str, Any]) -> dict[str, Any]:
    """Return the first matrix of zeros and ones, or else such vectors of one length.

    A vector can be whole by chance, so it counts only beside some array that is not.
    """
    arrays = {name: value for name, value in values.items() if value.ndim}
    whole = {name: value for name, value in arrays.items() if _is_whole(value)}
    for name, value in whole.items():
        if value.ndim == 2:
            return {name: value}
    if not any(value.any() for name, value in arrays.items() if name not in whole):
        return {}
    return {name: v for name, v in whole.items() if v.shape == next(iter(whole.values())).shape}


def _is_whole(value: Any) -> bool:
    is_whole = value.ndim <= 2 and np.isrealobj(value) and np.isin(value, (0, 1)).all()
    return bool(is_whole and value.any())


def _real(name: str, value: Any) -> tuple[str, Any]:
    """Stand for a covariance by each antenna's power, and for other complex numbers by size."""
    if not np.iscomplexobj(value):
        return name, value
    if value.ndim == 2 and np.array_equal(value, value.conj().T):
        return f"diag({name})", np.diag(value).real
    return f"|{name}|", np.asarray(np.abs(value))


def _scaled(ax: Axes, arrays: list[Any]) -> list[Any]:
    """Choose the scale, and return the arrays without dust. A log axis has no place for zero."""
    masks = significant(arrays)
    shown = np.concatenate([array[mask] for array, mask in zip(arrays, masks, strict=True)])
    is_wide = shown.size > 0 and shown.min() > 0 and shown.max() > _LINEAR_SPAN * shown.min()
    if is_wide:
        ax.set_yscale("log")
    else:
        ax.update_datalim([(0, 0)])
    blank = np.nan if is_wide else 0
    return [np.where(mask, array, blank) for array, mask in zip(arrays, masks, strict=True)]


def _draw_arrays(ax: Axes, arrays: dict[str, Any]) -> None:
    """A variable has its own marker. So few rows that they can be told apart have a colour each."""
    cleaned = _scaled(ax, list(arrays.values()))
    for number, (name, array) in enumerate(zip(arrays, cleaned, strict=True)):
        places, style = np.indices(array.shape)[-1], marks(number, array.shape[-1])
        if array.ndim == 2 and len(array) <= _MOST_ROWS:
            for k, row in enumerate(array):
                colour = {"color": nth_style(k)["color"]}
                ax.plot(places[k], row, label=_label(f"{name}[{k}]", row), **style | colour)
        else:
            ax.plot(places.ravel(), array.ravel(), label=_label(name, array), **style)


def _label(name: str, array: Any) -> str:
    missing = np.isnan(array).sum()
    return literal(f"{name} ({missing} near 0)" if missing else name)


def _draw_scalars(ax: Axes, scalars: dict[str, Any]) -> Axes:
    heights = _scaled(ax, list(scalars.values()))
    names = [literal(f"{name}\n{value:.3g}") for name, value in scalars.items()]
    ax.plot(heights, **marks(0, len(heights)))
    ax.set_xticks(range(len(names)), names, rotation=0 if len(names) <= _MOST_ROWS else 90)
    ax.set(xlabel="Variable", ylabel="Value", xlim=(-0.5, len(names) - 0.5))
    return ax


def _draw_choices(ax: Axes, variables: dict[str, Any]) -> None:
    """Fill the cells that are 1, each in the colour of its row."""
    (name, first), *_ = variables.items()
    names = list(variables) if first.ndim == 1 else [f"{name}[{k}]" for k in range(len(first))]
    choices = np.vstack(list(variables.values()))
    colours = np.array([to_rgb(nth_style(k)["color"]) for k in range(len(choices))])
    picture = np.where(choices[..., None] == 1, colours[:, None], 1.0)
    ax.imshow(picture, aspect="auto", interpolation="nearest")
    rows = range(0, len(choices), 1 + (len(choices) - 1) // _MOST_ROWS)
    ax.set_yticks(rows, [literal(names[k]) for k in rows])
    ax.grid(False)
