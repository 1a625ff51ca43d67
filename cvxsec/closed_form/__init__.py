"""Each subproblem in formulas. ``cvxsec.convex`` has their twins."""

from cvxsec.closed_form.dual_function import dual_bound
from cvxsec.closed_form.power_transfer import greedy_rule, threshold_rule
from cvxsec.closed_form.surrogate import best_response, maximise_surrogate
from cvxsec.closed_form.water_filling import water_fill

__all__ = [
    "best_response",
    "dual_bound",
    "greedy_rule",
    "maximise_surrogate",
    "threshold_rule",
    "water_fill",
]
