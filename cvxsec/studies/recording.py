"""The warnings of one thread, caught without touching those of any other.

``warnings.catch_warnings`` swaps the filters of the whole process. It would swallow other threads'
warnings, and could leave its own filters behind for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

TURN = threading.RLock()
"""Held while a thread records, so that each puts back what it found."""

_here = threading.local()


def _caught() -> list[Warning] | None:
    return getattr(_here, "caught", None)


class _ByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _caught() is not None


class _Recorded(Warning, metaclass=_ByThread):
    """To a filter, this is every category in a thread that records, and none in any other."""


@contextmanager
def recorded() -> Iterator[list[Warning]]:
    """Collect this thread's user and runtime warnings, each time they occur, and show none."""
    with TURN:
        outer, show = _caught(), warnings.showwarning

        def keep(message: Any, *details: Any, **named: Any) -> None:
            if (caught := _caught()) is None:
                show(message, *details, **named)
            elif isinstance(message, UserWarning | RuntimeWarning):
                caught.append(message)

        _here.caught, warnings.showwarning = [], keep
        before = list(warnings.filters)
        warnings.simplefilter("always", _Recorded)
        try:
            yield _here.caught
        finally:
            _here.caught, warnings.showwarning = outer, show
            filters: Any = warnings.filters
            if (own := ("always", None, _Recorded, None, 0)) not in before:
                with suppress(ValueError):  # The scheme may have reset the filters.
                    filters.remove(own)
