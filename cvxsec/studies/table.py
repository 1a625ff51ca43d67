"""A sweep's results, kept in the arrays that become its table."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxsec.studies.grid import Point
from cvxsec.studies.trial import Record

_NUMBERS = ("rate", "alpha2", "upper_bound", "value", "bound", "iterations")


class ResultGrid:
    """A cell for every point, scheme and trial, which can be filled in any order."""

    def __init__(self, points: Sequence[Point], labels: Sequence[str], trials: int) -> None:
        self._points, self._labels = points, labels
        self._shape = (len(points), len(labels), trials)
        self._numbers: dict[str, NDArray[Any]] = {}
        self._remarks: dict[str, NDArray[Any]] = {
            "status": np.full(self._shape, "", dtype=object),
            "fallbacks": np.zeros(self._shape, dtype=int),
            "message": np.full(self._shape, "", dtype=object),
        }
        self.done = np.zeros((len(points), trials), dtype=bool)

    def add(self, place: int, number: int, records: Sequence[Record]) -> None:
        """Enter a trial's record for each scheme."""
        for scheme, record in enumerate(records):
            for name, value in record.items():
                if name not in self._remarks and name not in self._numbers:
                    self._numbers[name] = np.full(self._shape, np.nan)
                column = self._remarks[name] if name in self._remarks else self._numbers[name]
                column[place, scheme, number] = sys.intern(value) if type(value) is str else value
        self.done[place, number] = True

    def to_frame(self) -> pd.DataFrame:
        """Return the rows by point, then scheme, then trial."""
        points, schemes, trials = self._shape
        keys = pd.DataFrame(self._points).infer_objects()
        columns = {name: keys[name].array.repeat(schemes * trials) for name in keys}
        columns["scheme"] = pd.Series(list(self._labels) * points).array.repeat(trials)
        columns["trial"] = np.tile(np.arange(trials), points * schemes)
        if not self._numbers:
            self._numbers["rate"] = np.full(self._shape, np.nan)
        # A fixed order, since the order of arrival depends on the workers.
        names = [name for name in _NUMBERS if name in self._numbers]
        names += sorted(set(self._numbers) - set(_NUMBERS))
        columns |= {name: self._numbers[name].ravel() for name in names}
        columns |= {name: cells.ravel() for name, cells in self._remarks.items()}
        return pd.DataFrame(columns, copy=False)
