"""Every setting of a certified solve: the user's options, and the search's own."""

from dataclasses import dataclass

from cvxsec.errors import InputError
from cvxsec.model import checks

_LEAST_GAP = 1e-9  # The bound's allowances for rounding are estimates, which hold to about here.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of ``cvxsec.solve(model)``."""

    gap: float = 1e-4
    """How near, relative, the value must come to the bound."""
    time_limit: float = 60.0
    """Seconds after which to return the best point and the bound so far."""
    max_nodes: int = 2000
    """The most nodes of a tree."""
    progress: bool | None = None
    """Whether a long solve shows a bar. By default it does in a terminal and in a notebook."""
    verbose: bool = False
    """Whether to print the solver's log."""

    def __post_init__(self) -> None:
        if not isinstance(self.verbose, bool):
            raise InputError(f"verbose must be True or False, got {self.verbose!r}.")
        object.__setattr__(self, "gap", checks.tolerance(self.gap, "gap", least=_LEAST_GAP))
        object.__setattr__(self, "time_limit", checks.positive(self.time_limit, "time_limit"))
        object.__setattr__(self, "max_nodes", checks.count(self.max_nodes, "max_nodes"))


class Tuning:
    """The search's own settings. They bear on its speed, and never on whether a bound is true.

    All work is scheduled by these counts, so a busy machine takes the same path as an idle one.
    ``python -m benchmarks.models --only heuristics`` switches off each heuristic in turn.
    """

    # The block assignment.
    auxiliary_variables = 8
    """The most that a block takes in, beside those that its terms tie together."""
    wide_maxima = ((3, 8), (8, 64))
    """A maximum that would join blocks into one of more than so many variables is tried branch by
    branch instead, if all such have no more than so many choices. The first pair to fit counts."""

    # Column generation. A share is of the gap that is asked for.
    max_rounds = 200
    """In one node."""
    idle_rounds = 25
    """In which neither the bound nor the master's value moves, before a node gives up."""
    late_rounds = 8
    """After the time limit, in which to get a first bound."""
    blocks_share = 0.4
    """What the blocks' searches may leave open in the end."""
    prices_share = 0.15
    """What the prices may."""
    tangents_share = 0.01
    """By how much of its own size a curved term may be overstated."""
    early_looseness = 0.02
    """Of the gap that is still open, what one round's searches may leave open."""
    near = 1e-3
    """The master's point is worth repairing once its value is this near the bound, relative."""
    tailing_off = 0.1
    """Once prices can close only this much of a node's gap, it is time to branch."""
    overdrafts: tuple[float, ...] = (1e2, 1e5)
    """How many times over the capped copies of a column may spend an energy's limit."""
    max_groups = 128
    """More blocks than this share convexity rows, so that the master stays small."""
    inherited_columns = 6
    """Of each block's columns, how many a child takes over."""

    # MM, which only supplies points. Its work is counted in rounds, at about a third of their time.
    mm_steps = 50
    """The most in one run."""
    rounds_per_mm_run = 60
    rounds_per_mm_step = 8
    rounds_per_pause = 10
    """What a pause in the blocks' search counts for, or a node of intervals that is left open."""
    rounds_before_mm = 100
    """For each hundred variables. Then MM runs, so that no long search returns less than it."""
