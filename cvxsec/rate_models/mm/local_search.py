"""Cheap moves on the true objective, which need no solver.

Under heavy interference an MM step changes a power by a sliver, and the best one can be decades
away. These moves multiply powers by factors, and repair the result so that it stays feasible.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cvxsec.rate_models.numeric.arrays import Vector, least_squares
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.region import Region, balanced

_ROUGH_STEPS = 30
# Until the powers press on their budgets, a share has no reason to stop short of an end.
_POWERS_FIRST = 12
_JOLTS = 4
_NEARLY_TIGHT = 1e-2
_LONGEST_STEP = 2.0
_JUMP = 3.0  # A larger change of a logarithm is a variable switching on or off, and no trend.
_MOST_DOUBLINGS = 12


def best_of(region: Region, points: Iterable[Vector]) -> Vector | None:
    """Repair each point, and return the best that becomes feasible."""
    repaired = (region.repair(point) for point in points)
    return max((x for x in repaired if x is not None), key=region.form.score, default=None)


def better(region: Region, x: Vector, *others: Vector) -> Vector:
    """Return a feasible point, or one of some others if it is as good once repaired."""
    best = best_of(region, others)
    return best if best is not None and region.form.score(best) >= region.form.score(x) else x


def rprop(region: Region, x: Vector, floor: Vector, ceiling: Vector) -> Vector:
    """Move a feasible point to the right orders of magnitude, by Rprop in the logarithms.

    Each variable is multiplied or divided by a factor of its own, as the sign of its slope says.
    The factor grows while that sign holds, and shrinks when it turns.

    Args:
        region: The model.
        x: The point.
        floor: Sizes below which a variable would only take long to come back.
        ceiling: Sizes that none may pass.
    """
    form, best, best_score = region.form, x, -np.inf
    steps = np.ones(region.groups.max() + 1)
    before, is_share = np.zeros_like(steps), np.bincount(region.groups, region.is_share) > 0
    longest = np.where(is_share, _LONGEST_STEP / 2, _LONGEST_STEP)
    for step in range(_ROUGH_STEPS):
        values = form.values(x)
        if (score := (form.objective @ values)[0]) > best_score:
            best, best_score = x, score
        signs = np.sign(_priced_slopes(region, values))
        signs[(signs < 0) & (np.bincount(region.groups, np.abs(x) >= floor) == 0)] = 0
        if step < _POWERS_FIRST:
            signs[is_share] = 0
        steps = np.where(signs * before < 0, steps / 2, np.minimum(steps * 1.2, longest))
        trial = region.repair(_moved(region, x, steps * signs).clip(-ceiling, ceiling))
        if trial is None:
            steps /= 4
        else:
            x, before = trial, signs
    # Equal powers can be a saddle or a minimum, where every slope ties and MM would stay.
    jolts = np.random.default_rng(0).uniform(-1, 1, (_JOLTS, steps.size))
    return better(region, best, *(_moved(region, best, j).clip(-ceiling, ceiling) for j in jolts))


def without_clipping(form: Form) -> Form:
    """Return a form whose objective has no constant branch in a maximum, as cp.pos has."""
    in_limits = [term for term, _ in form.terms_under(form.rows)]
    terms = list(form.terms)
    for number, term in enumerate(terms):
        if isinstance(term, Maxima) and term not in in_limits and not term.varies.all():
            stand_ins = term.places[np.arange(term.size), term.varies.argmax(axis=1)]
            rows = np.where(term.varies, term.places, stand_ins[:, None])
            terms[number] = replace(term, arguments=term.arguments[rows.ravel()])
    return form if terms == list(form.terms) else replace(form, terms=tuple(terms))


def extrapolated(region: Region, before: Vector, x: Vector, noise: float) -> Vector:
    """Extrapolate a step, and then scale all powers, while the objective rises."""
    straight = region.form.in_cone[region.form.variables] | (region.least < 0)
    with np.errstate(all="ignore"):
        trend = np.log(x / before) - region.is_share * np.log((1 - x) / (1 - before))
    trend = np.where((np.abs(trend) < _JUMP) & ~straight, trend, 0)
    x = _followed(region, x, trend, (x - before) * straight, noise)
    # Where only interference limits the rates, no step of MM sees the gain from more power.
    return _followed(region, x, np.where(region.is_share, 0, 0.5), np.zeros(x.size), noise)


def _followed(region: Region, x: Vector, trend: Vector, shift: Vector, noise: float) -> Vector:
    """Double a move for as long as that pays."""
    best, best_score = x, region.form.score(x)
    for length in 2.0 ** np.arange(_MOST_DOUBLINGS):
        logs = (length * trend).clip(-10 * _JUMP, 2 * _JUMP)
        trial = region.repair(_multiplied(region, x, logs) + length * shift)
        if trial is None or not (score := region.form.score(trial)) > best_score + noise:
            break
        best, best_score = trial, score
    return best


def _moved(region: Region, x: Vector, logs: Vector) -> Vector:
    return _multiplied(region, x, logs[region.groups])


def _multiplied(region: Region, x: Vector, logs: Vector) -> Vector:
    """Multiply each variable, or each share's odds, by an exponential."""
    product = x * np.exp(logs * ~region.is_choice)
    return product / np.where(region.is_share, product + 1 - x, 1)


def _priced_slopes(region: Region, values: Vector) -> Vector:
    """Return the objective's slopes by relative moves, less what the tight rows charge for them."""
    x = values[region.form.variables]
    slopes = np.ravel(region.elasticities(region.form.objective, values, hopeful=True).sum(axis=0))
    slack, sizes, _ = region.evaluator.slacks(values)
    tight = slack < _NEARLY_TIGHT
    if not tight.any():
        return slopes
    system = region.row_elasticities(tight, values)
    priced = slopes
    for _ in range(2):  # The second fit leaves out what the first found to be held by the box.
        scaled, weights = balanced(system, sizes[tight], ~region.blocked(x, priced))
        prices = least_squares(scaled.T, -slopes * weights).clip(0) / sizes[tight]
        priced = slopes + prices @ system
    return priced
