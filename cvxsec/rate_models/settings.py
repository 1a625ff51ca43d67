"""What a certified solve can be told."""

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
