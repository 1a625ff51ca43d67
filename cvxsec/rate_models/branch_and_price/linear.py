"""A linear programme in HiGHS, which gains columns and is solved again from its last basis."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Matrix

_ALWAYS: dict[str, Any] = {"output_flag": False, "small_matrix_value": 1e-12, "simplex_strategy": 0}
# The second is tried, with no basis, if the first ends without a verdict.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)


class Optimum(NamedTuple):
    """A programme's answer, with a multiplier for each row."""

    value: float
    point: Vector
    multipliers: Vector


class Programme:
    """Maximise gains · x, with low ≤ x ≤ high and 0 ≤ A x ≤ ceilings. It starts with no x."""

    def __init__(self, ceilings: Vector) -> None:
        self._highs, self._is_sound, self.gains = highspy.Highs(), True, np.zeros(0)
        self._set(_ALWAYS)
        starts, none = np.zeros(ceilings.size, np.int32), np.zeros(0, np.int32)
        floors = np.zeros(starts.size)
        self._highs.addRows(starts.size, floors, ceilings, 0, starts, none, np.zeros(0))

    def add(self, gains: Vector, low: Vector, high: Vector, entries: Matrix) -> None:
        """Add variables. ``entries`` has a row for each, which is its column of A."""
        self.gains = np.append(self.gains, gains)
        self._is_sound &= bool(np.isfinite(entries.data).all() and np.isfinite(gains).all())
        if self._is_sound:
            starts, rows = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
            matrix = entries.nnz, starts, rows, entries.data
            status = self._highs.addCols(gains.size, -gains, low, high, *matrix)
            self._is_sound = status != highspy.HighsStatus.kError

    def maximise(self) -> Optimum | None:
        """Return the optimum, or ``None`` if there is none or it cannot be found."""
        highs = self._highs
        for options in _ATTEMPTS if self._is_sound else ():
            self._set(options)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                found = highs.getSolution()
                point, multipliers = np.array(found.col_value), np.array(found.row_dual)
                return Optimum(-highs.getObjectiveValue(), point, multipliers)
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                break
            highs.clearSolver()
        return None

    def least_shortfall(self, artificial: int) -> Optimum | None:
        """Free the first variables, which are fixed at zero, and maximise minus their sum."""
        every, zeros = np.arange(self.gains.size, dtype=np.int32), np.zeros(artificial)
        self._highs.changeColsCost(every.size, every, (every < artificial).astype(float))
        self._highs.changeColsBounds(artificial, every[:artificial], zeros, zeros + np.inf)
        found = self.maximise()
        self._highs.changeColsCost(every.size, every, -self.gains)
        self._highs.changeColsBounds(artificial, every[:artificial], zeros, zeros)
        return found

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
