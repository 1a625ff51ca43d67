"""Each subproblem declared in CVXPY.

Every class here is a ``Subproblem``: ``.problem`` is the scaled ``cvxpy.Problem``, and ``.solve()``
or ``.answer()`` gives its solution in watts.
"""

from cvxsec.convex.power_transfer import PowerTransfer, PricedPowerTransfer
from cvxsec.convex.surrogate import Surrogate, SurrogateLagrangian
from cvxsec.convex.water_filling import WaterFilling
from cvxsec.solving.subproblem import Answer, Subproblem

__all__ = [
    "Answer",
    "PowerTransfer",
    "PricedPowerTransfer",
    "Subproblem",
    "Surrogate",
    "SurrogateLagrangian",
    "WaterFilling",
]
