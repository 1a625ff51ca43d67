"""One call to HiGHS. SciPy's wrapper of it would take longer than these programmes do."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Matrix

# The second is tried if the first ends without a verdict.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)
_ALWAYS: dict[str, Any] = {"output_flag": False, "small_matrix_value": 1e-12}


class Programme(NamedTuple):
    """Maximise gains · x, with low ≤ x ≤ high and 0 ≤ x @ columns ≤ ceilings."""

    columns: Matrix
    """A row for each variable."""
    gains: Vector
    low: Vector
    high: Vector
    ceilings: Vector


class Optimum(NamedTuple):
    """A programme's answer, with a multiplier for each constraint."""

    value: float
    point: Vector
    multipliers: Vector


def maximise(programme: Programme) -> Optimum | None:
    """Return the optimum, or ``None`` if there is none or it cannot be found."""
    columns, stated = programme.columns, highspy.HighsLp()
    if not (np.isfinite(columns.data).all() and np.isfinite(programme.gains).all()):
        return None
    stated.num_col_, stated.num_row_ = columns.shape
    stated.col_cost_, stated.col_lower_, stated.col_upper_ = (
        -programme.gains,
        programme.low,
        programme.high,
    )
    stated.row_lower_, stated.row_upper_ = np.zeros(columns.shape[1]), programme.ceilings
    stated.a_matrix_.start_, stated.a_matrix_.index_ = columns.indptr, columns.indices
    stated.a_matrix_.value_ = columns.data
    for options in _ATTEMPTS:
        solver = highspy.Highs()
        for name, value in (_ALWAYS | options).items():
            solver.setOptionValue(name, value)
        solver.passModel(stated)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            found = solver.getSolution()
            return Optimum(
                -solver.getObjectiveValue(), np.array(found.col_value), np.array(found.row_dual)
            )
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            break
    return None
