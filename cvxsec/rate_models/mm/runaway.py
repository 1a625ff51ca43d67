"""The look for an objective that has no maximum. It probes a few directions, and is no proof."""

import math

import numpy as np

from cvxsec.errors import UnboundedError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.matrices import Mask
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reductions.ratios import is_ratio, ratio_of

_VANISHED = 1e-30
_LASTING = 1e-6


def refuse_endless_rise(model: Model, x: Vector, unlimited: Mask) -> None:
    """A secrecy rate levels off as the power grows, so MM can stop where there is no maximum."""
    if not unlimited.any():
        return
    # All that have no limit grow together, and then each variable by itself.
    groups = {unlimited.tobytes(): unlimited}
    for part in model.space.parts.values():
        alone = np.zeros_like(unlimited)
        alone[part] = unlimited[part]
        groups[alone.tobytes()] = alone
    for growing in groups.values():
        if (growing & (x != 0)).any() and _rises_along(model, x, growing):
            raise unbounded(model, growing & (x != 0))


def refuse_vanishing_cost(model: Model, x: Vector, typical: Vector) -> None:
    """A ratio whose cost MM has driven to nothing has no maximum.

    If the user wrote the cost over the rate, zero is a value like another while the rate lasts.
    """
    form = model.form
    if is_ratio(model.simplified.form):
        ratio = ratio_of(form).term
        now, usual = (ratio.at(form.values(point))[0] for point in (x, typical))
        is_reached = math.isfinite(model.value_of(math.inf)) and now[0] > _LASTING * usual[0]
        if now[1] < _VANISHED * usual[1] and not is_reached:
            raise UnboundedError(
                f"The ratio {short(ratio.source)} keeps improving as its cost falls to "
                "zero, so it has no optimum. Add a fixed cost, such as a circuit power."
            )


def unbounded(model: Model, entries: Mask) -> UnboundedError:
    """Return the error that names a variable that runs away."""
    name = model.space.name_at(int(entries.argmax()))
    return UnboundedError(
        f"The model is unbounded: its objective keeps improving as {name} grows, so it has no "
        f"optimum. Give {name} a budget or a peak."
    )


def _rises_along(model: Model, x: Vector, growing: Mask) -> bool:
    """Whether the objective rises and never falls back, as some entries grow by 24 decades."""
    now = model.form.score(x)
    floor = now + 1e-9 * abs(now)
    for factor in (1e3, 1e6, 1e12, 1e24):
        with np.errstate(all="ignore"):
            point = model.region.repair(np.where(growing, x * factor, x))
        # Mending may restore a limit's offset, but must not undo the growth.
        if (
            point is None
            or not np.abs(point[growing]).max() > factor / 10 * np.abs(x[growing]).max()
        ):
            return False
        score = model.form.score(point)
        if not score > floor:
            return False
        # A rise that has ended by the second probe was one to a maximum.
        floor = score if factor == 1e3 else score - 1e-12 * abs(score)
    return True
