"""One node of branch and price, and the column generation that bounds it."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from cvxsec.rate_models.branch_and_price.branching import branching_variable
from cvxsec.rate_models.branch_and_price.master import Master, MasterSolution
from cvxsec.rate_models.branch_and_price.oracles import side_by_side
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.numeric.arrays import Table, Vector, nonzero
from cvxsec.rate_models.settings import Tuning
from cvxsec.rate_models.tree import Report
from cvxsec.rate_models.weak_duality import BlockBounds

_NO_MOVE = 1e-3  # Of the gap that is asked for, a change that leaves a round idle.
_NO_MOVE_IN_SHORTFALL = 1e-12  # The shortfall is relative already.
_SHORTFALL_LOOSENESS = 0.1  # What the blocks may leave open of it.
_LONGEST_PHASE = 1e6  # In its units, what a phase with no limit counts for in a tolerance.


class Stop(StrEnum):
    """Why column generation ended."""

    PRUNED = "nothing under the bound beats the best point"
    CONVERGED = "prices can do little more, and a duality gap remains"
    STALLED = "the prices stopped improving"
    ROUND_LIMIT = "the search for prices used up its rounds"
    TIME_LIMIT = "time ran out"
    MASTER_FAILED = "the linear programme for the prices could not be solved"


@dataclass
class PricedNode:
    """A part of the model, in which each block has a box. It is a ``tree.Node``."""

    relaxation: Relaxation
    goal: Goal
    box: Table
    """The least and the most of each block's variables."""
    columns: list[Vector]
    """Points of the box, for the master to mix."""
    bound: float = math.inf
    prices: Vector | None = field(default=None, init=False)
    """Those that gave the bound."""
    solution: MasterSolution | None = field(default=None, init=False)
    """The latest that met the coupling rows."""
    stop: Stop | None = field(default=None, init=False)
    endless: int | None = field(default=None, init=False)
    """A column whose lack of a limit kept the latest round from a finite bound."""

    def solve(self, report: Report) -> None:
        """Bound the node. If a gap is left, try for a better point."""
        self.stop, goal = self._generate_columns(report), self.goal
        if self.solution is not None and not goal.is_met(self.bound):
            goal.offer(self.solution.values)
            self._offer_rounded(self.solution, self.solution.heaviest(1)[0])
            if not goal.is_met(self.bound):
                goal.polish()

    def children(self) -> list["PricedNode"]:
        """Cut one block's box at the mean of its columns."""
        if self.solution is None or not math.isfinite(self.bound):
            return []
        variable = branching_variable(self.relaxation, self.solution)
        if variable is None:
            return []
        boxes, mean = np.array([self.box, self.box]), self.solution.mean(self.solution.columns)
        boxes[0, 0, variable] = boxes[1, 1, variable] = mean.clip(*self.box)[variable]
        kept = [*self.solution.heaviest(Tuning.inherited_columns), mean, self.columns[-1]]
        return [replace(self, box=box, columns=[v.clip(*box) for v in kept]) for box in boxes]

    def _generate_columns(self, report: Report) -> Stop:
        """Lower the bound until it meets the best score, or prices can do no more."""
        goal, master, last = self.goal, None, (math.inf, -math.inf)
        idle_rounds = late_rounds = 0
        for _ in range(Tuning.max_rounds):
            if goal.is_met(self.bound):
                return Stop.PRUNED
            if master is None or master.relaxation is not self.relaxation:
                master = Master(self.relaxation)
            solution = master.solve(self.columns)
            if solution is None:
                return Stop.MASTER_FAILED
            if solution.feasible:
                self._accept(solution)
                if goal.is_met(self.bound):
                    return Stop.PRUNED
                if master.relaxation is self.relaxation and self._has_converged(solution):
                    return Stop.CONVERGED
            if idle_rounds >= Tuning.idle_rounds:
                return Stop.STALLED
            late_rounds += goal.is_late()
            if late_rounds > (0 if self.bound < math.inf else Tuning.late_rounds):
                return Stop.TIME_LIMIT
            self._price(solution)
            report(self.bound)
            has_moved = self._tighten_blocks(solution) or self._has_moved(solution, *last)
            idle_rounds, last = 0 if has_moved else idle_rounds + 1, (self.bound, solution.value)
            if idle_rounds == 1 and solution.feasible:
                # The master passes over a column whose gain is within its tolerances.
                self._offer_rounded(solution, self.columns[-1])
        return Stop.ROUND_LIMIT

    def _offer_rounded(self, solution: MasterSolution, column: Vector) -> None:
        """Offer the master's point, with each block at one column."""
        layout, values = self.relaxation.layout, solution.values
        whole = column * values[layout.phase_of_column]
        self.goal.offer(np.where(layout.is_variable, whole, values))

    def _accept(self, solution: MasterSolution) -> None:
        """Offer the master's point if it is promising, and add the tangents that it calls for."""
        goal, relaxation, self.solution = self.goal, self.relaxation, solution
        if self.bound - solution.value <= Tuning.near * abs(solution.value) + goal.allowance(0):
            goal.offer(solution.values)
        self.relaxation = relaxation.tightened([(solution.values, relaxation.in_master)], goal.gap)

    def _has_converged(self, solution: MasterSolution) -> bool:
        """Whether the bound is as near to the master's value as is of any use."""
        goal, open_gap = self.goal, self.bound - solution.value
        if open_gap <= (Tuning.blocks_share + Tuning.prices_share) * goal.allowance(self.bound):
            return True
        is_near = open_gap <= Tuning.near * abs(solution.value)
        return is_near and open_gap <= Tuning.tailing_off * (self.bound - goal.score)

    def _has_moved(self, solution: MasterSolution, bound: float, value: float) -> bool:
        margin = _NO_MOVE * self.goal.allowance(self.bound)
        margin = margin if solution.feasible else _NO_MOVE_IN_SHORTFALL
        return self.bound < bound - margin or abs(solution.value - value) > margin

    def _looseness(self, solution: MasterSolution) -> float:
        """Return how much the blocks may leave open in all."""
        if not solution.feasible:
            return _SHORTFALL_LOOSENESS * abs(solution.value)
        value, extent = max(solution.value, self.goal.score), self.relaxation.domain.extent
        early = Tuning.early_looseness * min(self.bound - value, extent)
        least = Tuning.blocks_share * self.goal.allowance(value)
        return early if self.bound == math.inf else max(early, least)

    def _price(self, solution: MasterSolution) -> None:
        """Solve the pricing problems. Keep their columns, and their bound if it is the best."""
        relaxation, with_objective = self.relaxation, solution.feasible
        layout, domain = relaxation.layout, relaxation.domain
        lagrangian = relaxation.lagrangian(solution.prices, with_objective)
        # What a block leaves open counts as many times as its phase can be long.
        longest = np.minimum(domain.high, _LONGEST_PHASE * domain.units)[layout.phases]
        tolerances = self._looseness(solution) / (layout.count * nonzero(longest))
        start = solution.heaviest(1)[0]
        column, bounds = side_by_side(
            oracle.maximise(lagrangian.weights, self.box, tolerances, start, self.goal)
            for oracle in relaxation.oracles
        )
        self.columns += [each.clip(*self.box) for each in (*domain.capped(column), column)]
        # The ranges are the root's. The node's box enters only through the blocks' bounds.
        blocks = BlockBounds(bounds, layout.phases, layout.block_of, domain.box[0])
        bound, self.endless = lagrangian.bound(domain.low, domain.high, blocks), None
        if bound == math.inf:
            self.endless = int(lagrangian.parts(domain.low, domain.high, blocks).argmax())
        elif bound == -math.inf or (not with_objective and bound < 0):
            self.bound = -math.inf
        elif with_objective and bound < self.bound:
            self.bound, self.prices = bound, lagrangian.prices

    def _tighten_blocks(self, solution: MasterSolution) -> bool:
        """Add the blocks' own tangents, at the columns in use and the newest. Say if any is new."""
        relaxation, layout = self.relaxation, self.relaxation.layout
        if not (relaxation.is_curved & ~relaxation.in_master).any():
            return False
        columns = [*solution.columns, relaxation.evaluate(self.columns[-1])[0]]
        used = np.vstack([solution.weights > 0, ~relaxation.in_master]) & ~relaxation.in_master
        points = list(zip(np.where(layout.is_phase, 1.0, columns), used, strict=True))
        self.relaxation = relaxation.tightened(points, self.goal.gap)
        return self.relaxation is not relaxation
