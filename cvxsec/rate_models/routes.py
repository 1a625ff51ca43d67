"""The one place that picks how a model gets its bound."""

import math
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from cvxsec.errors import InfeasibleError, InputError, ModelWarning, NoFeasiblePointError
from cvxsec.model.status import Status
from cvxsec.rate_models.boxes.blocks import load_kernels
from cvxsec.rate_models.branch_and_price.domain import Domain
from cvxsec.rate_models.branch_and_price.search import branch_and_price
from cvxsec.rate_models.conic.bounding import ConvexSearch, solve_convex
from cvxsec.rate_models.conic.levels import has_convex_levels, lowest_level
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.goal import Goal, Proof, Through, Unprovable
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.intervals import IntervalSearch, Task
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import touches
from cvxsec.rate_models.numeric.scalars import Scalars
from cvxsec.rate_models.reductions.chain import TYPICAL_SHARE, Chain, lifted, reduce_objective
from cvxsec.rate_models.reductions.ratios import is_ratio
from cvxsec.rate_models.reductions.sinr import Secrecy, Sinr

_LARGE_BLOCK = 12  # Above this many variables, a search is slow enough to be worth a start by MM.
_MOST_NAMES = 8  # Of the scalars that a message lists.


class Routes:
    """The ways to a bound. Each offers its points to ``best``, and prices the user's own rows."""

    def __init__(self, runs: Runs, best: Incumbent, max_nodes: int, log: Log) -> None:
        self.model, self.runs, self.starts, self.best = runs.model, runs, runs.starts, best
        self.max_nodes, self.say = max_nodes, log.say
        self._search_for = cache(lambda pattern: ConvexSearch(Region(pattern), runs.solvers))

    def prove(self) -> Proof:
        """Leave a feasible point in ``best``, and bound its score. Or raise ``Unprovable``."""
        best, reduced, form = self.best, self.model.reduced, self.model.simplified.form
        if self.starts.is_refuted and self.runs.cheap_start() is not None:
            # Every other route would prove that nothing beats the first point that it came upon.
            if reduced.scalars is not None:
                raise Unprovable("the constraints can be met only to within their tolerance")
            self.say("Route: branch and price, since the constraints can only just be met.")
            return self._by_branch_and_price()
        if reduced.form.is_convex and reduced.scalars is None:
            self.say("Route: one conic solve, since the model is convex.")
            first = self._by_conic_solve(reduced, best)
        elif not reduced.form.is_convex and (sinr := _in_one_sinr(self.model)):
            self.say("Route: conic solves, since the objective rises with one ratio.")
            first = self._by_sinr(*sinr)
        elif reduced.scalars is not None:
            self.say("Route: branch and bound on the choices, the multipliers and the harvesters.")
            best.keep(self.runs.cheap_start())
            first = self._by_intervals(reduced, best)
        elif not is_ratio(form) and has_convex_levels(form):
            self.say("Route: level sets, since the points above each score form a convex set.")
            first = self._by_levels()
        else:
            self.say("Route: branch and price, since the model has terms that are not concave.")
            return self._by_branch_and_price()

        if best.is_met(first.bound):
            return self._checked(first)
        if reduced.scalars is not None:
            if best.point is None:
                best.climb_from_default()
            return self._checked(first)
        self.say(f"That left a gap: {first.obstacle}. Branch and price takes over, with tangents.")
        try:
            second = self._by_branch_and_price()
        except Unprovable:
            if first.bound == math.inf or best.point is None:
                raise
            return self._checked(first)
        return min(first, second, key=lambda proof: proof.bound)._replace(status=second.status)

    def _by_conic_solve(self, chain: Chain, goal: Goal) -> Proof:
        guess = chain.forward(self.starts.quiet)
        found = solve_convex(chain.region, guess, goal, self.runs.solvers)
        return self._in_users_rows(chain, found)

    def _by_sinr(self, chain: Chain, secrecy: Secrecy) -> Proof:
        best, score_of = self.best, secrecy.score_of
        best.keep(self.runs.cheap_start())
        goal = Through(best, partial(best.offer, reduced=chain), score_of, secrecy.ratio_of)
        if chain.scalars is not None:
            return self._by_intervals(chain, goal, score_of)
        found = self._by_conic_solve(chain, goal)
        prices = None if found.prices is None else found.prices * secrecy.slope_at(best.score)
        return found._replace(bound=score_of(found.bound), prices=prices)

    def _by_intervals(
        self, chain: Chain, goal: Goal, score_of: Callable[[float], float] = float
    ) -> Proof:
        """``score_of`` turns the objective of the chain's form into the model's score."""
        best, starts = self.best, self.starts
        if not chain.form.is_convex and Layout(chain.form).count:
            with best.clock_stopped():
                load_kernels()
            if best.point is None or starts.unlimited.any():
                best.climb_from_default()
        bounder = self._node_by_cones if chain.form.is_convex else self._node_by_prices
        search = IntervalSearch(chain, bounder, goal, [starts.quiet, starts.equal])
        self.say(f"Scalars to branch on: {_listed(search.open_names())}.")
        bound, status, nodes = search.run(self.max_nodes, lambda b: best.report(score_of(b)))
        self.say(f"Nodes solved: {nodes}.")
        if status != Status.OPTIMAL:
            self.say(f"Still open: {_listed(search.open_names())}.")
            _warn_of_many_multipliers(search.scalars)
        if bound == math.inf:
            raise Unprovable(search.obstacle)
        return Proof(score_of(bound), status)

    def _node_by_cones(self, task: Task, goal: Goal) -> Proof:
        """Bound a convex node by one conic solve. Tangents take over if its duals fall short."""
        search, is_relaxation = self._search_for(task.pattern), task.max_nodes > 0
        found = search.solve(Region(task.form), task.typical, goal, is_relaxation)
        has_matrices = task.form.is_semidefinite and found.values is not None
        if found.status == Status.OPTIMAL or has_matrices or not is_relaxation:
            return found
        other = self._node_by_prices(task, goal)
        values = other.values if found.values is None else found.values
        return other._replace(bound=min(found.bound, other.bound), values=values)

    def _node_by_prices(self, task: Task, goal: Goal) -> Proof:
        """Bound any node by branch and price."""
        try:
            domain = Domain(Layout(task.form), task.points, task.typical, goal.score)
            if domain.is_empty:
                return Proof(-math.inf, Status.OPTIMAL)
            nodes = task.max_nodes or 1
            return branch_and_price(domain, task.points, goal, nodes, self.model.name_of)
        except Unprovable as error:
            return Proof(math.inf, goal.status(math.inf), obstacle=str(error))

    def _by_levels(self) -> Proof:
        best = self.best
        best.keep(self.runs.cheap_start())
        if best.point is None:
            best.climb_from_default()
        bound = lowest_level(self.model.simplified, best, self.runs.solvers)
        return Proof(bound, best.status(bound), obstacle="no level was proved out of reach")

    def _by_branch_and_price(self) -> Proof:
        best, starts, chain = self.best, self.starts, self.model.reduced
        form, layout = chain.form, Layout(chain.form)
        if layout.count:
            with best.clock_stopped():
                load_kernels()
        best.keep(self.runs.cheap_start())
        # A cost, unlike a rate, has no natural size until a good point shows it.
        is_cost = not touches(form.objective, form.has_rate)[0]
        is_quick = 0 < layout.sizes.max(initial=0) <= _LARGE_BLOCK
        if best.point is None or is_cost or starts.unlimited.any() or not is_quick:
            best.climb_from_default()
        good = starts.quiet if best.point is None else best.point
        points = [chain.forward(good), chain.forward(starts.equal)]
        domain = Domain(layout, points, chain.forward(good, TYPICAL_SHARE), best.score)
        if domain.is_empty and best.point is None:
            return self._checked(Proof(-math.inf, Status.OPTIMAL))
        found = branch_and_price(
            domain, points, best, self.max_nodes, self.model.name_of, best.report, self.say
        )
        if self._checked(found).bound == math.inf:
            raise Unprovable(found.obstacle)
        return self._in_users_rows(chain, found)

    def _in_users_rows(self, chain: Chain, proof: Proof) -> Proof:
        if proof.prices is None or self.best.point is None:
            return proof._replace(prices=None)
        return proof._replace(prices=chain.prices(proof.prices, chain.forward(self.best.point)))

    def _checked(self, proof: Proof) -> Proof:
        """Return a proof that has a point to go with it, or say why there is none."""
        if self.best.point is not None:
            self.model.check_value(self.best.score)
            return proof
        worst = self.model.worst(self.starts.quiet)
        if proof.bound == -math.inf:
            raise InfeasibleError(
                "The constraints are infeasible: the dual method has shown that no point meets "
                f"them all. At a typical point, the one broken most is {worst}."
            )
        advice = "" if proof.status == Status.PRECISION_LIMIT else "Raise time_limit or max_nodes. "
        raise NoFeasiblePointError(
            f"The search stopped ({proof.status}) with no feasible point, and no proof that there "
            f"is none. {advice}At a typical point, the constraint broken most is {worst}."
        )


def _in_one_sinr(model: Model) -> tuple[Chain, Secrecy] | None:
    """Return the reductions to a convex form, if the objective is one rate less some leaks."""
    chain = model.simplified.before_lifting()
    secrecy = Secrecy.of(chain.form)
    # Leaks in scalar powers are left to branch and price, which has prices for them.
    if secrecy is None or (secrecy.leaks and not chain.form.cones):
        return None
    try:
        chain = reduce_objective(lifted(chain.then(Sinr(chain.form, secrecy)), model.space))
    except InputError:  # A signal or an interference is curved the wrong way.
        return None
    is_sound = chain.form.is_convex and (not chain.scalars or np.isfinite(chain.scalars.box).all())
    return (chain, secrecy) if is_sound else None


def _warn_of_many_multipliers(scalars: Scalars) -> None:
    names = [scalars.each[number].name for number in scalars.multipliers]
    if len(names) > 1:
        warnings.warn(
            "The search stopped early, with a true bound. It must branch on each of "
            f"{_listed(names)}, and that many seldom close. If they are power splitters, one for "
            "each user, divide by them instead: rho * received >= floor is "
            "received >= floor * cp.inv_pos(rho). That is convex, and far faster.",
            ModelWarning,
            stacklevel=7,
        )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return (", ".join(names[:_MOST_NAMES]) or "none") + more
