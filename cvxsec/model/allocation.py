"""The decision variables, and the prices of the two budgets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.checks import Vector


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """A time split and each sub-carrier's powers, in watts. It need not be feasible.

    Args:
        alpha2: The share of the block that carries information and jamming.
        p_pt: The source's power while it charges the jammer.
        p_it: The source's power while it sends information.
        p_j: The jammer's power.
    """

    alpha2: float
    p_pt: Vector
    p_it: Vector
    p_j: Vector

    def __init__(self, alpha2: float, p_pt: ArrayLike, p_it: ArrayLike, p_j: ArrayLike) -> None:
        given = {"p_pt": p_pt, "p_it": p_it, "p_j": p_j}
        powers = {name: checks.real_vector(value, name) for name, value in given.items()}
        if len({power.size for power in powers.values()}) > 1:
            lengths = ", ".join(f"{name} has {power.size}" for name, power in powers.items())
            raise InputError(f"The powers have different lengths: {lengths}.")
        vars(self).update(powers, alpha2=checks.fraction(alpha2, "alpha2"))

    @classmethod
    def _own(cls, alpha2: float, p_pt: Vector, p_it: Vector, p_j: Vector) -> "Allocation":
        """Take over arrays that the package has just computed, with no copy and no check."""
        allocation = cls.__new__(cls)
        vars(allocation).update(
            alpha2=alpha2,
            p_pt=checks.frozen(p_pt),
            p_it=checks.frozen(p_it),
            p_j=checks.frozen(p_j),
        )
        return allocation

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Allocation) and all(
            np.array_equal(value, vars(other)[name]) for name, value in vars(self).items()
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Allocation, (self.alpha2, self.p_pt, self.p_it, self.p_j)


class Multipliers(NamedTuple):
    """The Lagrange multipliers of the two budgets, in bit/s/Hz per watt.

    They price the whole rate, factor α2 included. Section III-A leaves that factor out, so the
    paper's multipliers are these divided by α2.
    """

    lam: float
    """λ, the price of the source's power."""
    mu: float
    """μ, the price of the jammer's harvested power."""
