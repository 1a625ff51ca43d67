"""The look for an objective that has no maximum. It probes a few directions, and is no proof."""

import math

import numpy as np

from cvxsec.errors import UnboundedError
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.mm.local_search import rprop
from cvxsec.rate_models.mm.starts import Starts
from cvxsec.rate_models.numeric.arrays import Mask, Vector
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reductions.ratios import is_ratio, ratio_of

_VANISHED = 1e-30
_LASTING = 1e-6
_LEVEL = 1e-6  # Two scores that are this near, relative, are level.
_RANDOM_STARTS = 3
_FARTHEST = 1e3  # How far the look for a better point lets a variable with no limit grow.


class WrongWay(UnboundedError):
    """A run has left for infinity, but the objective levels off there below that at ``point``."""

    def __init__(self, message: str, point: Vector) -> None:
        super().__init__(message)
        self.point = point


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
        growing = growing & (x != 0)
        if growing.any() and (level := _rise_along(model, x, growing)) is not None:
            error, better = unbounded(model, growing), _point_above(model, level, growing)
            raise error if better is None else WrongWay(str(error), better)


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
        f"The objective keeps improving as {name} grows, so the model has no optimum: it is "
        f"unbounded, or only tends to a limit. Give {name} a budget or a peak."
    )


def _rise_along(model: Model, x: Vector, growing: Mask) -> float | None:
    """Return the score's limit, if it rises and never falls as some entries grow by 24 decades."""
    scores = [model.form.score(x)]
    floor = scores[0] + 1e-9 * abs(scores[0])
    for factor in (1e3, 1e6, 1e12, 1e24):
        with np.errstate(all="ignore"):
            point = model.region.repair(np.where(growing, x * factor, x))
        # Repairing may restore a limit's offset, but must not undo the growth.
        least = factor / 10 * np.abs(x[growing]).max()
        if point is None or not np.abs(point[growing]).max() > least:
            return None
        scores.append(score := model.form.score(point))
        if not score > floor:
            return None
        # A rise that has ended by the second probe was one to a maximum.
        floor = score if factor == 1e3 else score - 1e-12 * abs(score)
    # Repair moves other entries too. If the rise lasts without the growth, it was theirs.
    assert point is not None
    back = model.region.repair(np.where(growing, x, point))
    if back is not None and model.form.score(back) >= floor:
        return None
    return scores[-1] if math.isclose(*scores[-2:], rel_tol=_LEVEL) else math.inf


def _point_above(model: Model, level: float, growing: Mask) -> Vector | None:
    """Look for a point that beats a level, also with the entries that grew switched off."""
    if level == math.inf:
        return None
    starts, rng = Starts(model), np.random.default_rng(0)
    for start in (starts.quiet, starts.equal, *(starts.random(rng) for _ in range(_RANDOM_STARTS))):
        for each in (np.where(growing, 0.0, start), start):
            if (x := model.region.repair(each)) is not None:
                ceiling = np.where(starts.unlimited, _FARTHEST * np.abs(x), np.inf)
                x = rprop(model.region, x, starts.floor, ceiling)
                if model.form.score(x) > level + _LEVEL * abs(level):
                    return x
    return None
