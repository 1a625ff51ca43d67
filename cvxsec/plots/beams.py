"""Pictures of where an array sends its power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cvxsec.errors import InputError
from cvxsec.model.fading import line_of_sight
from cvxsec.plots.labels import dbm, literal
from cvxsec.plots.style import axes, finish, next_curve
from cvxsec.rate_models.beams import Beam, checked_covariance

_DEPTH_DB = 50  # How far below the highest peak a null is followed.
_ANGLES = np.linspace(-90, 90, 1441)


def beam_pattern(*beams: Any, labels: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw the power that a line of antennas, half a wavelength apart, sends at each angle.

    The pattern is ``a @ q @ a.conj()`` for a covariance q, and ``abs(a @ w) ** 2`` for weights w,
    in dBm if q is in watts. Here a[m] = exp(iπ·m·sin θ), with θ from broadside. That is the line of
    sight in ``Scenario.draw_coefficients``, where θ is measured as ``angle_e`` is. For a model that
    receives ``h.conj() @ q @ h`` with such an h, pass ``q.conj()``.

    Args:
        *beams: Covariances, solved ``Covariance`` variables, what ``cvxsec.beam`` returns, or
            vectors of weights.
        labels: A name for each.
        ax: The axes to draw on.
    """
    covariances = [_covariance(beam) for beam in beams]
    if not covariances:
        raise InputError("Pass a covariance, or a beam's weights.")
    labels = [labels] if isinstance(labels, str) else labels
    if labels is None:
        labels = [_name(beam, number) for number, beam in enumerate(beams, 1)]
    if len(labels) != len(beams):
        raise InputError(f"There are {len(labels)} labels for {len(beams)} beams.")
    patterns = [_pattern(covariance) for covariance in covariances]
    peak = max(pattern.max() for pattern in patterns)
    if not peak > 0:
        raise InputError("No power is sent, so there is no pattern to draw.")

    ax = axes(ax)
    for label, pattern in zip(labels, patterns, strict=True):
        style = next_curve(ax, literal(str(label)))
        ax.plot(_ANGLES, dbm(pattern.clip(1e-15 * peak)), markevery=0.15, **style)
    top = max(np.nanmax(np.asarray(line.get_ydata(), float)) for line in ax.lines)
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(top - _DEPTH_DB, top + 3))
    return finish(ax, "Angle from broadside (degrees)", "EIRP (dBm)")


def _covariance(beam: Any) -> Any:
    given = beam.weights if isinstance(beam, Beam) else beam
    weights = np.asarray(getattr(given, "value", given))
    if weights.ndim == 1 and weights.dtype.kind in "iufc":
        return checked_covariance(np.outer(weights, weights.conj()))
    return checked_covariance(given)


def _name(beam: Any, number: int) -> str:
    return str(beam.name()) if callable(getattr(beam, "name", None)) else f"Beam {number}"


def _pattern(covariance: Any) -> Any:
    sines = np.sin(np.radians(_ANGLES))
    steering = np.vstack([line_of_sight(1, len(covariance), sine) for sine in sines])
    return np.einsum("am,mn,an->a", steering, covariance, steering.conj()).real
