"""Algorithm 1 and its Type II form: the dual problem by the ellipsoid method.

The options and the history use the multipliers of Section III-A, which price the rate without its
factor α2. ``Solution.multipliers`` are those times α2.
"""

import dataclasses
import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.closed_form.dual_function import dual_bound, dual_value, lagrangian, responses
from cvxsec.closed_form.dual_method.prices import find_prices
from cvxsec.closed_form.grid_response import grid_responses
from cvxsec.closed_form.power_transfer import fill_strongest, threshold_rule
from cvxsec.closed_form.water_filling import water_fill
from cvxsec.errors import InputError
from cvxsec.methods import splits
from cvxsec.methods.optimal import GAP, secrecy_is_possible, silence
from cvxsec.model import checks
from cvxsec.model.allocation import Multipliers
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2, Evaluation, project
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome, relative_gap
from cvxsec.model.status import Status

_DUAL_TOLERANCE = 1e-9
_ASTRAY = 1e-4  # A dual value this far from the true minimum, relative, has missed it.
_LARGEST = 1e100


@dataclass(frozen=True)
class _Settings:
    disc: tuple[Vector, float] | None
    steps: int | None
    area: float | None
    max_iterations: int


def run(
    problem: Problem,
    alpha2: float | None,
    *,
    centre: ArrayLike | None = None,
    radius: float | None = None,
    jamming_grid: int | None = None,
    tolerance: float | None = None,
    max_iterations: int = 2000,
) -> Outcome:
    """Minimise the dual function at the given split, or at each split of a search.

    Args:
        problem: What to solve.
        alpha2: The split, or ``None`` to search for it.
        centre: The first (λ, μ). Section V has (100, 100).
        radius: The radius of the first disc, √20100 in Section V. Without these two, the first
            ellipsoid is one that is sure to hold the optimum.
        jamming_grid: How many steps to divide P_J,peak into, 1000 in Section V. Without it, each
            sub-carrier's maximum is exact.
        tolerance: The ellipsoid's area at which to stop, 1e-4 in Section V. Without it, the method
            stops once the dual value is within 1e-9 of its least, relative.
        max_iterations: The most ellipsoids at one split.
    """
    settings = _Settings(
        _disc(centre, radius),
        None if jamming_grid is None else checks.count(jamming_grid, "jamming_grid", most=10**6),
        None if tolerance is None else checks.positive(tolerance, "tolerance"),
        checks.count(max_iterations, "max_iterations"),
    )
    if alpha2 is not None or not secrecy_is_possible(problem, None):
        return _at_split(problem, alpha2, settings)
    found: dict[float, Outcome] = {}

    def rate_at(split: float) -> float:
        found[split] = _at_split(problem, split, settings)
        return float(found[split].history[-1]["rate"])

    rates = {1.0: rate_at(1.0)} | splits.search(rate_at, splits.GRID, resolution=1e-3)
    best = found[max(rates, key=rates.__getitem__)]
    # Any multipliers bound the rate at every split at once.
    bound = min(dual_bound(problem, o.multipliers or Multipliers(0, 0)) for o in found.values())
    status = best.status
    if status == Status.OPTIMAL and relative_gap(max(rates.values()), bound) > GAP:
        status = Status.GAP_REMAINS
    return dataclasses.replace(best, status=status, upper_bound=bound, splits=splits.rows(rates))


def _disc(centre: ArrayLike | None, radius: float | None) -> tuple[Vector, float] | None:
    if centre is None and radius is None:
        return None
    if centre is None or radius is None:
        raise InputError("Give centre and radius together, as in centre=(100, 100), radius=142.")
    point, radius = checks.real_vector(centre, "centre"), checks.positive(radius, "radius")
    if point.size != 2 or point.min() < 0 or max(point.max(), radius) > _LARGEST:
        raise InputError(
            f"centre must be (λ, μ), and those and the radius from 0 to {_LARGEST:g}. "
            f"Got {centre!r} and {radius:g}."
        )
    return point, radius


def _at_split(problem: Problem, alpha2: float | None, settings: _Settings) -> Outcome:
    if alpha2 is None or not secrecy_is_possible(problem, alpha2):
        return silence(problem, alpha2)
    dual = _Dual(problem, alpha2, settings.steps)
    # The ellipsoid is centre + axes·u for |u| ≤ 1. Its square would lose half the digits.
    disc = settings.disc
    centre, axes = (disc[0], disc[1] * np.eye(2)) if disc else dual.first_ellipsoid()
    least, best_centre = math.inf, centre
    history: list[dict[str, Any]] = []
    status = None
    for iteration in range(1, settings.max_iterations + 1):
        value, cut = math.nan, -np.eye(2)[centre.argmin()]
        if centre.min() >= 0:
            value, cut = dual.evaluate(centre)
        if value < least:
            least, best_centre = value, centre
        history.append(_row(iteration, dual.best.rate, value, centre, axes))
        normal = axes.T @ cut
        reach = math.hypot(*normal)  # The dual function falls by at most this in the ellipsoid.
        if settings.area is None:
            small = reach <= _DUAL_TOLERANCE * value
        else:
            small = math.pi * abs(np.linalg.det(axes)) < settings.area
        if small or not 0 < reach < _LARGEST**2:
            break
        step = axes @ (normal / reach)
        centre = centre - step / 3
        axes = (2 * axes - (2 - 2 / math.sqrt(3)) * np.outer(step, normal / reach)) / math.sqrt(3)
    else:
        status = Status.ITERATION_LIMIT

    dual.break_ties()
    history[-1]["rate"] = dual.best.rate
    prices = Multipliers(*(alpha2 * best_centre).tolist())
    bound = dual_bound(problem, prices, alpha2)
    if status is None:
        minimum = find_prices(dual.model, _DUAL_TOLERANCE).bound / LN2
        missed = max(bound - minimum, minimum - least) > _ASTRAY * minimum
        status = Status.ASTRAY if missed else Status.GAP_REMAINS
    if relative_gap(dual.best.rate, bound) <= GAP:
        status = Status.OPTIMAL
    return Outcome(dual.best.allocation, status, history, upper_bound=bound, multipliers=prices)


def _row(iteration: int, rate: float, value: float, centre: Vector, axes: Vector) -> dict[str, Any]:
    """The ellipsoid is {z: (z − centre)ᵀ·shape⁻¹·(z − centre) ≤ 1}."""
    shape = np.clip(axes, -(_LARGEST**1.5), _LARGEST**1.5)
    shape = shape @ shape.T
    names = "rate", "dual_value", "lam", "mu", "shape_lam", "shape_cross", "shape_mu"
    values = rate, value, *centre, shape[0, 0], shape[0, 1], shape[1, 1]
    return {"iteration": iteration, **dict(zip(names, map(float, values), strict=True))}


class _Dual:
    """The dual function at one split, and the best allocation that its maximisers have led to."""

    def __init__(self, problem: Problem, alpha2: float, steps: int | None) -> None:
        self.problem, self.alpha2, self.steps = problem, alpha2, steps
        self.model = lagrangian(problem, alpha2)
        off = np.zeros(problem.subcarriers)
        self.best = Evaluation(problem, project(problem, alpha2, off, off, off))
        self._latest: deque[Vector] = deque(maxlen=12)

    def first_ellipsoid(self) -> tuple[Vector, Vector]:
        """Circumscribe a box that holds the best multipliers.

        g(0, 0) is at least the least g, which is at least λ·P_S, and at least μ times any harvest
        that P_S can pay for. Nobody jams at a price above the largest d.
        """
        k = self.problem.coefficients
        ceiling = dual_value(self.model, 0.0, 0.0)
        harvest = (1 - self.alpha2) * float(k.harvest @ self._charge(self.problem.source_power))
        mu = min(ceiling / harvest if harvest else math.inf, float(k.d.max()))
        corner = np.array([ceiling / self.problem.source_power, mu]) / (self.alpha2 * LN2)
        return corner / 2, np.diag(corner / math.sqrt(2))

    def evaluate(self, centre: Vector) -> tuple[float, Vector]:
        """Return α2·g(λ, μ) in bit/s/Hz and its subgradient, and try the maximiser's jamming."""
        problem, alpha2, harvest = self.problem, self.alpha2, self.problem.coefficients.harvest
        lam, mu = (centre * alpha2 * LN2).tolist()
        if self.steps:
            p_it, p_j, nats = grid_responses(self.model.table, lam, mu, self.steps)
        else:
            p_it, p_j, nats = responses(self.model, lam, mu)
        p_pt = threshold_rule(harvest, problem.source_peak, lam, mu)
        unspent = problem.source_power - (1 - alpha2) * p_pt.sum() - alpha2 * p_it.sum()
        unused = (1 - alpha2) * (harvest @ p_pt) - alpha2 * p_j.sum()
        self._recover(p_it, p_j)
        self._latest.append(np.array([p_it, p_j]))
        slope = alpha2 * np.array([unspent, unused])
        return float(alpha2 * nats.sum() / LN2 + slope @ centre), slope

    def break_ties(self) -> None:
        """Jam only some of the sub-carriers that the last maximisers switched on and off."""
        if self._latest:
            least, *_, most = sorted([*self._latest] * 2, key=lambda powers: powers[1].sum())
            tied = np.flatnonzero(most[1] > 2 * least[1])
            for count in np.unique(np.linspace(0, tied.size, 65).astype(int)):
                powers = least.copy()
                powers[:, tied[:count]] = most[:, tied[:count]]
                self._recover(*powers)

    def _recover(self, p_it: Vector, p_j: Vector) -> None:
        """Take the last step of Algorithm 1, and repair what it leaves infeasible or unspent.

        The maximiser meets the budgets only in the limit. Here the jamming is cut to what the
        leftover power pays for, and p_IT is water-filled under that jamming.
        """
        problem, alpha2 = self.problem, self.alpha2
        sending = min(alpha2 * p_it.sum(), problem.source_power)
        p_pt = self._charge(problem.source_power - sending) * p_j.any()
        p_j = project(problem, alpha2, p_pt, 0 * p_it, p_j).p_j
        budget = max(problem.source_power - (1 - alpha2) * p_pt.sum(), sending) / alpha2
        p_it = water_fill(*problem.coefficients.given_jamming(p_j), budget, problem.source_peak)[0]
        found = Evaluation(problem, project(problem, alpha2, p_pt, p_it, p_j))
        if found.rate > self.best.rate:
            self.best = found

    def _charge(self, power: float) -> Vector:
        """Return the p_PT that harvests most from a power averaged over the block."""
        budget = power / (1 - self.alpha2) if self.alpha2 < 1 else 0.0
        return fill_strongest(self.problem.coefficients.harvest, budget, self.problem.source_peak)
