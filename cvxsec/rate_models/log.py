"""What a certified solve shows of its work: the history, the printed log and the progress bar."""

import math
import time
from typing import Any

from cvxsec.model.display import progress_bar
from cvxsec.rate_models.settings import Settings

_QUIET_SECONDS = 2.0  # A solve that is shorter shows no bar.
_HEADING = f"{'round':>7} {'value':>15} {'bound':>15} {'gap':>9} {'seconds':>8}"


class Log:
    """Takes lines of text, and a row for each round. Its numbers are in the user's objective.

    Attributes:
        history: The rows.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._began = settings, time.perf_counter()
        self.history: list[dict[str, Any]] = []
        self._bar: Any = None
        self._gap = math.inf

    def say(self, text: str) -> None:
        """Print a line, if the solve is verbose."""
        if self._settings.verbose:
            print(text, flush=True)

    def round(self, value: float, bound: float, gap: float) -> None:
        """Note where a round has left the solve."""
        number = len(self.history) + 1
        self.history.append({"iteration": number, "rate": value, "bound": bound})
        if number == 1:
            self.say(_HEADING)
        self.say(f"{number:7} {value:15.8g} {bound:15.8g} {gap:9.1e} {self._seconds():8.2f}")
        self._gap = gap
        self.refresh(value)

    def refresh(self, value: float) -> None:
        """Move the bar on. The printed log needs none."""
        elapsed, total = self._seconds(), math.ceil(self._settings.time_limit)
        if elapsed <= _QUIET_SECONDS or self._settings.verbose:
            return
        text = f"value {value:.6g}, gap {self._gap:.1e}"
        if self._bar is None:
            style = {"bar_format": "{desc} {bar} {n:.0f} of {total} s", "leave": False}
            self._bar = progress_bar(total, self._settings.progress, desc=text, **style)
        self._bar.set_description_str(text, False)
        self._bar.update(min(elapsed, total) - self._bar.n)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
