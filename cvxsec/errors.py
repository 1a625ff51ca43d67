"""The exceptions and warnings that cvxsec raises."""


class CvxsecError(Exception):
    """The base of every error that cvxsec raises on purpose."""


class InputError(CvxsecError, ValueError):
    """An argument or a file cannot be used. The message names it and says what to try."""


class MissingExtraError(CvxsecError, ImportError):
    """An optional package is needed. The message gives the command that installs it."""


class SolverError(CvxsecError, RuntimeError):
    """No solver gave an answer that passed the checks. This says nothing of feasibility."""


class InfeasibleError(CvxsecError):
    """A model's convex constraints cannot all hold."""


class NoFeasiblePointError(CvxsecError):
    """A local search found no point that meets the constraints. There may still be one."""


class UnboundedError(CvxsecError):
    """A model's objective keeps rising as a variable grows."""


class ModelWarning(UserWarning):
    """A model may not be what was meant, or its answer comes with no bound."""


class SolverWarning(UserWarning):
    """A solver failed a check, and another one took over."""
