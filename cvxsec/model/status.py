"""Why a method stopped."""

from enum import StrEnum


class Status(StrEnum):
    """A stop reason. It compares equal to its text, and ``meaning`` says what to try next."""

    meaning: str

    def __new__(cls, text: str, meaning: str = "") -> "Status":
        member = str.__new__(cls, text)
        member._value_ = text
        member.meaning = meaning
        return member

    OPTIMAL = "optimal", "the rate is within the requested gap of the upper bound"
    CONVERGED = "converged", "the rate stopped rising: a local optimum, not certified as global"
    FINISHED = "finished", "every step was solved; this method does not seek the optimum"
    ITERATION_LIMIT = "iteration-limit", "stopped early; raise max_iterations to go on"
    TIME_LIMIT = "time-limit", "stopped early; raise time_limit to go on"
    NODE_LIMIT = "node-limit", "a duality gap remains; raise max_nodes to close it"
    PRECISION_LIMIT = "precision-limit", "a gap remains that double precision cannot close"
    GAP_REMAINS = "gap-remains", 'the dual is solved, but a gap remains; "optimal" closes it'
    SOLVER_FAILED = "solver-failed", "no solver could take a further step; this is the best so far"
    ASTRAY = "astray", "these settings miss the dual optimum; leave them at their defaults"

    def __repr__(self) -> str:
        return repr(self.value)
