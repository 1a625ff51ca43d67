"""How results and progress show in a terminal and in a notebook."""

import html
import sys
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from cvxsec.model.status import Status

if TYPE_CHECKING:
    import pandas as pd


class Summarised(ABC):
    """Prints as a title over a few named rows."""

    @abstractmethod
    def _summary(self) -> tuple[str, dict[str, str]]:
        """Return the title and the rows."""

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(map(len, rows))
        return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        left = ' style="text-align:left"'
        body = "".join(
            f"<tr><th{left}>{html.escape(name)}</th><td{left}>{html.escape(text)}</td></tr>"
            for name, text in rows.items()
        )
        return f'<table><tr><th colspan="2"{left}>{html.escape(title)}</th></tr>{body}</table>'


def stop_rows(status: Status, fallbacks: int) -> dict[str, str]:
    """Return the rows with which a solution's summary ends."""
    rows = {"fallbacks": f"{fallbacks} (the history names each solver)"} if fallbacks else {}
    return rows | {"status": f"{status}: {status.meaning}"}


def frame(data: Any) -> "pd.DataFrame":
    """Build a table."""
    import pandas as pd  # It loads more slowly than most problems solve.

    return pd.DataFrame(data)


def progress_bar(total: int, shown: bool | None, **style: Any) -> Any:
    """Return a bar on standard error. Unless told, it shows in a terminal or a notebook."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets, a notebook gets the text bar.
        from tqdm.auto import tqdm

    if shown is None:
        shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(total=total, disable=not shown, **style)
