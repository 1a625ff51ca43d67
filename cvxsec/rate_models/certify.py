"""The certified optimum of a model: the dual method, with MM to polish its points."""

import contextlib
import math
import time
import warnings
from typing import Any

import numpy as np

from cvxsec.errors import (
    InfeasibleError,
    ModelWarning,
    NoFeasiblePointError,
    SolverError,
    SolverWarning,
)
from cvxsec.model import checks
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.dual.layout import Layout, Unprovable
from cvxsec.rate_models.dual.relaxation import Relaxation
from cvxsec.rate_models.dual.tree import Tree
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.model import Model
from cvxsec.rate_models.numeric.matrices import touches
from cvxsec.rate_models.results import hand_over, local_solution, solvers_for
from cvxsec.rate_models.solution import RateSolution
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping

GAP = 1e-4
TIME_LIMIT = 60.0
MAX_NODES = 2000

_LEAST_GAP = 1e-9
_RESTARTS = 4
_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.
_POLISHING_STEPS = 50


def certify(
    model: Model,
    solver: str,
    *,
    gap: float = GAP,
    time_limit: float = TIME_LIMIT,
    max_nodes: int = MAX_NODES,
    progress: bool | None = None,
) -> RateSolution:
    """Find a point within ``gap``, relative, of a true bound, or say why there is no bound."""
    began = time.perf_counter()
    gap = checks.tolerance(gap, "gap", least=_LEAST_GAP)
    deadline = began + checks.positive(time_limit, "time_limit")
    max_nodes = checks.count(max_nodes, "max_nodes")
    solvers = solvers_for(model, solver, True, deadline)
    best = Incumbent(model, gap, deadline, progress)
    runs = Runs(model, solvers, Stopping(min(TOLERANCE, gap / 10), MAX_ITERATIONS, deadline))
    try:
        with contextlib.closing(best):
            status, bound, prices = _Search(runs, best).run(max_nodes)
    except Unprovable as obstacle:
        solution = local_solution(runs, runs.best(None, _RESTARTS, seed=0), "optimal", began)
        warnings.warn(
            f"No bound is proved, because {obstacle}. This is the best of "
            f"{len(solution._starts)} starts of MM, and may be only a local optimum.",
            ModelWarning,
            stacklevel=4,
        )
        return solution
    assert best.point is not None
    value, powers = hand_over(model, best.point)
    return RateSolution(
        value,
        powers,
        status,
        solvers.asked,
        solvers.fallbacks,
        time.perf_counter() - began,
        _history=best.history,
        _starts=[],
        method="optimal",
        bound=model.value_of(bound),
        gap=best.gap(bound),
        prices=prices,
    )


class _Search:
    """One run of the dual method."""

    def __init__(self, runs: Runs, best: Incumbent) -> None:
        self._runs, self._model, self._best = runs, runs.model, best
        self._polished = -math.inf
        self._polishing_seconds, self._began = 0.0, time.perf_counter()

    def run(self, max_nodes: int) -> tuple[Status, float, dict[Any, Vector]]:
        """Return why the search stopped, the bound on the score, and the prices."""
        model, best = self._model, self._best
        relaxation, points = self._relaxation()
        if relaxation.is_empty and best.point is None:
            raise self._infeasible()
        tree = Tree(relaxation, best, [relaxation.form.values(point) for point in points])
        best.whole_bound = tree.bound
        status = tree.search(max_nodes, self._polish)
        bound = tree.bound()
        if best.point is None or not math.isfinite(model.value_of(best.score)):
            if bound == -math.inf:
                raise self._infeasible()
            raise NoFeasiblePointError(
                f"The search stopped ({status}) with no feasible point, and no proof that there is "
                "none. Raise time_limit or max_nodes, or loosen the tightest constraint."
            )
        if bound == math.inf:
            endless = tree.pricing.endless
            if endless.size:
                raise Unprovable(f"no constraint is known to limit {self._name(endless[0])}")
            raise Unprovable("the linear programme for the prices could not be solved")
        point, score = model.rounded(best.point), best.score
        best.point, best.score = point, model.form.score(point)
        bound = max(bound, score, best.score)
        best.report(-math.inf, new_round=True)
        return status, bound, self._prices(relaxation, tree)

    def _relaxation(self) -> tuple[Relaxation, list[Vector]]:
        """Find a first point, by MM where the search needs a good one, and relax the model."""
        model, best, runs = self._model, self._best, self._runs
        form = model.reduced.form
        layout = Layout(form)
        best.set_scale(runs.starts.equal)
        best.keep(runs.cheap_start())
        # A cost, unlike a rate, has no natural size until a good point shows it.
        is_cost = not touches(form.objective, form.has_rate)[0]
        if (
            best.point is None
            or is_cost
            or runs.starts.unlimited.any()
            or not 0 < layout.sizes.max(initial=0) <= _LARGE_BLOCK
        ):
            self._climb(None)
        points = [runs.starts.quiet, runs.starts.equal]
        if best.point is not None:
            points[0] = best.point
        points = [model.reduced.forward(point) for point in points]
        return Relaxation(model.reduced.region, layout, points, best.score, self._name), points

    def _climb(self, start: Vector | None) -> None:
        """Run MM. The bound owes it nothing, so a failure here only loses a good point."""
        with contextlib.suppress(NoFeasiblePointError, SolverError), warnings.catch_warnings():
            warnings.simplefilter("ignore", SolverWarning)
            self._best.keep(self._runs.climb(start, steps=_POLISHING_STEPS).point)
        self._polished = self._best.score

    def _polish(self) -> None:
        """Climb from a new best point, as long as that takes a small part of the time."""
        best, began = self._best, time.perf_counter()
        is_new = best.point is not None and best.score > self._polished
        if is_new and self._polishing_seconds <= 0.3 * (began - self._began):
            self._climb(best.point)
            self._polishing_seconds += time.perf_counter() - began

    def _prices(self, relaxation: Relaxation, tree: Tree) -> dict[Any, Vector]:
        """Return the prices of the uncut model, for each constraint that has a coupling row."""
        model, root = self._model, max(tree.roots, key=lambda node: node.bound)
        assert self._best.point is not None
        form, region = relaxation.form, relaxation.region
        rows, found = region.origins[relaxation.origins], root.prices[: relaxation.origins.size]
        if not found.size:
            return {}
        # An equality is there in both directions, and loosening it is raising its right side.
        reversed_row = region.is_reversed[relaxation.origins]
        prices = np.bincount(rows, np.where(reversed_row, -found, found), form.equal.size)
        coupling = np.isin(np.arange(form.equal.size), rows)
        at = model.reduced.forward(self._best.point)
        prices = model.reduced.prices(np.where(coupling, prices, np.nan), at)
        return model.by_constraint(prices * model.price_factor(self._best.score))

    def _name(self, column: int) -> str:
        space = self._model.space
        return space.name_at(column - 1) if column <= space.size else "one over the cost"

    def _infeasible(self) -> InfeasibleError:
        return InfeasibleError(
            "The constraints are infeasible: the dual method has shown that no point meets them "
            "all. At a typical point, the one broken most is "
            f"{self._model.worst(self._runs.starts.quiet)}."
        )
