"""Where MM starts, and how it searches over the split."""

from collections.abc import Iterator

import numpy as np

from cvxsec.closed_form.dual_function import lagrangian
from cvxsec.closed_form.dual_method.prices import find_prices
from cvxsec.closed_form.power_transfer import fill_strongest
from cvxsec.methods import heuristic, splits
from cvxsec.methods.mm_step import Stepper
from cvxsec.model.allocation import Allocation
from cvxsec.model.checks import Vector
from cvxsec.model.evaluator import LN2, Evaluation, project
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import FIXED_SPLIT
from cvxsec.solving.ascent import Ascent, Stopping, ascend
from cvxsec.solving.solvers import CLOSED_FORM, Solvers

Run = Ascent[Evaluation]

COARSE = 1e-4


class PaperRuns:
    """MM runs on one problem, which share its solvers and its compiled surrogate."""

    def __init__(self, problem: Problem, solvers: Solvers, stop: Stopping) -> None:
        self.problem, self._stop = problem, stop
        self._solvers, self._step = solvers, Stepper(problem, solvers)

    def climb(self, start: Allocation, loosest: float = 0.0) -> Run:
        """Run Algorithm 2 at a start's split, to the user's tolerance or a looser one."""
        point = Evaluation(self.problem, start)
        return ascend(point, point.rate, self._step, self._solvers, self._stop.loosened(loosest))

    def search_split(self, start: Allocation | None) -> tuple[Run, dict[float, float]]:
        """Return the best run, and the rate at each split that was tried."""
        problem = self.problem
        found: dict[float, Run] = {}

        def climb(point: Allocation, loosest: float) -> float:
            run = self.climb(point, loosest)
            if point.alpha2 not in found or run.rate >= found[point.alpha2].rate:
                found[point.alpha2] = run
            return found[point.alpha2].rate

        def best() -> Run:
            return max(found.values(), key=lambda run: run.rate)

        seed = start or heuristic_start(problem)
        climb(seed, COARSE)
        centre = seed.alpha2

        def rate_at(alpha2: float) -> float:
            if alpha2 in found:
                return found[alpha2].rate
            return climb(moved(problem, best().point.allocation, alpha2), COARSE)

        if 0 < centre < 1:
            splits.search(rate_at, [centre, splits.shifted(centre, -0.8)], resolution=0.2)
        climb(best().point.allocation, 0.0)
        for alpha2 in (1.0, FIXED_SPLIT):
            nats = best().rate * LN2
            if find_prices(lagrangian(problem, alpha2), 1e-7, cutoff=nats).bound > nats * (
                1 + 1e-7
            ):
                climb(usual_start(problem, alpha2), 0.0)
        return best(), {alpha2: run.rate for alpha2, run in found.items()}


def usual_start(problem: Problem, alpha2: float) -> Allocation:
    """Return Section V's start: the heuristic's p_PT and p_J, and equal shares of p_IT.

    If that jamming is too thin to win any sub-carrier, MM would stay at a rate of zero. The start
    is then the best of a few that jam only the sub-carriers that are cheapest to win.
    """
    p_pt = fill_strongest(problem.coefficients.harvest, problem.source_power, problem.source_peak)
    p_pt *= alpha2 < 1
    start = _send_equally(problem, alpha2, p_pt, heuristic.equal_jamming(problem, alpha2, p_pt))
    if start.p_it.any() or not 0 < alpha2 < 1:
        return start
    starts = [start, *_focused_starts(problem, alpha2)]
    return max(starts, key=lambda point: Evaluation(problem, point).rate)


def heuristic_start(problem: Problem) -> Allocation:
    """Return the heuristic's allocation at its own best split, from which a search sets out."""
    return heuristic.run(problem, None, solver=CLOSED_FORM).allocation


def _focused_starts(problem: Problem, alpha2: float) -> Iterator[Allocation]:
    a, b, c, d, harvest = problem.coefficients
    winnable = np.flatnonzero(a * d > b * c)
    order = winnable[np.argsort((b - a)[winnable] / (a * d - b * c)[winnable], kind="stable")]
    for share in (1 - alpha2, 0.5, 0.9, 0.999):  # Of the source's energy, spent on charging.
        budget = share * problem.source_power / (1 - alpha2)
        p_pt = fill_strongest(harvest, budget, problem.source_peak)
        for count in 2 ** np.arange(order.size.bit_length()):
            p_j = np.zeros(problem.subcarriers)
            p_j[order[:count]] = (1 - alpha2) * (harvest @ p_pt) / alpha2 / count
            yield _send_equally(problem, alpha2, p_pt, p_j.clip(max=problem.jammer_peak), share)


def _send_equally(
    problem: Problem, alpha2: float, p_pt: Vector, p_j: Vector, spent: float | None = None
) -> Allocation:
    used = problem.coefficients.advantage(p_j) > 0
    power = problem.source_power * (1 if spent is None else (1 - spent) / alpha2)
    return project(problem, alpha2, p_pt, np.where(used, power / max(int(used.sum()), 1), 0.0), p_j)


def moved(problem: Problem, point: Allocation, alpha2: float) -> Allocation:
    """Carry an allocation to another split, keeping its shape and spending both budgets."""
    left = problem.source_power - (1 - alpha2) * float(point.p_pt.sum())
    harvested = (1 - alpha2) * float(problem.coefficients.harvest @ point.p_pt)

    def spending(powers: Vector, budget: float) -> Vector:
        return powers / float(powers.sum() or 1) * (budget / alpha2)

    p_it = spending(point.p_it, max(left, 0.1 * problem.source_power))
    return project(problem, alpha2, point.p_pt, p_it, spending(point.p_j, harvested))
