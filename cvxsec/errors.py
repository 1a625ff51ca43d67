"""The exceptions and warnings that cvxsec raises."""

import linecache
import sys
import traceback
from pathlib import Path
from types import FrameType

from cvxsec.text import printable


class CvxsecError(Exception):
    """The base of every error that cvxsec raises on purpose.

    A notebook shows your own lines and the message. For every frame, run
    ``import traceback; traceback.print_last()``.
    """

    def __str__(self) -> str:
        return printable(super().__str__())

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of the traceback."""
        frames = traceback.walk_tb(self.__traceback__)
        lines = [_quote(frame, line) for frame, line in frames if _is_users(frame)]
        if self.__cause__ is not None:
            lines.append(f"Caused by {type(self.__cause__).__name__}: {self.__cause__}")
        message = "\n".join([str(self), *getattr(self, "__notes__", ())])
        return [*lines, f"\x1b[31m{type(self).__name__}\x1b[0m: {message}"]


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


def _is_users(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    installed = {"site-packages", "dist-packages"} & set(Path(frame.f_code.co_filename).parts)
    return not installed and package not in {"cvxsec", "IPython", *sys.stdlib_module_names}


def _quote(frame: FrameType, number: int) -> str:
    """Name a cell or a file as IPython does, and quote the line."""
    file = frame.f_code.co_filename
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    place = (shell and shell.compile.format_code_name(file)) or ("File", file)
    return f"{' '.join(place)}, line {number}\n    {linecache.getline(file, number).strip()}"
