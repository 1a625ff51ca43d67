"""The one atom that cvxsec adds to CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise

from cvxsec.convex.expressions import short
from cvxsec.errors import InputError
from cvxsec.model.evaluator import LN2
from cvxsec.model.problem import noise_power


def rate(signal: Any, noise: Any, interference: Any = 0.0) -> cp.Expression:
    """Return log2(1 + signal / (noise + interference)), entry by entry, in bit/s/Hz.

    Combine rates as you would any CVXPY expressions, and give the result to ``RateProblem``.

    Args:
        signal: The received power that is wanted: affine in the variables, and never negative.
        noise: A positive constant in the same unit, or text such as ``"-100 dBm"`` for watts.
        interference: The received power that is not wanted, under the same rules as the signal.
    """
    given = {"signal": signal, "noise": noise, "interference": interference}
    if isinstance(noise, str):
        given["noise"] = noise_power(noise, "noise")
    parts = {name: _real_expression(value, name) for name, value in given.items()}
    for name in ("signal", "interference"):
        if not parts[name].is_affine():
            raise InputError(
                f"The {name} {short(parts[name])} is not affine. A rate takes sums of gains times "
                "powers, such as cp.multiply(gain, power)."
            )
    floor = parts["noise"].value if parts["noise"].is_constant() else None
    if floor is None or not np.all((floor > 0) & np.isfinite(floor)):
        raise InputError(
            f"The noise {short(parts['noise'])} must be a positive constant. For dBm, pass text "
            'such as "-100 dBm". What depends on the variables is interference.'
        )
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {part.shape}" for name, part in parts.items())
        raise InputError(f"The shapes do not match: {shapes}.") from None
    return Rate(*(p if p.shape == shape else p + np.zeros(shape) for p in parts.values()))


class Rate(Elementwise):
    """log2(1 + signal / (noise + interference)), which is neither convex nor concave."""

    def numeric(self, values: list[Any]) -> Any:
        signal, noise, interference = values
        return np.log1p(signal / (noise + interference)) / LN2

    def _grad(self, values: list[Any]) -> list[Any]:
        signal, noise, interference = values
        gain = 1 / (signal + noise + interference) / LN2
        loss = -gain * signal / (noise + interference)
        return [self.elemwise_grad_to_diag(v, self.size, self.size) for v in (gain, loss, loss)]

    def name(self) -> str:
        return f"rate({', '.join(arg.name() for arg in self.args)})"

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_convex(self) -> bool:
        return False

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return idx == 0

    def is_decr(self, idx: int) -> bool:
        return idx > 0


def has_rates(expression: Any) -> bool:
    """Whether an expression holds a rate that depends on a variable."""
    if isinstance(expression, Rate):
        return bool(expression.variables())
    return any(map(has_rates, expression.args))


def _real_expression(value: Any, name: str) -> cp.Expression:
    try:
        result = value if isinstance(value, cp.Expression) else cp.Constant(np.asarray(value) + 0.0)
    except (TypeError, ValueError):
        raise InputError(
            f"The {name} must be numbers or one CVXPY expression, got {value!r:.60}. "
            "Join a list of expressions with cp.hstack."
        ) from None
    if result.is_complex():
        raise InputError(f"The {name} {short(result)} is complex. Use the gain abs(h) ** 2.")
    return result
