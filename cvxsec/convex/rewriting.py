"""From an expression with rates to a scaled, convex or concave, bound on it.

A rate is ln(total) − ln(unwanted), over ln 2. Replacing the second logarithm by its tangent gives
a concave bound from below, and replacing the first gives a convex one from above. Every part
is rewritten along with its typical size, by which each nonlinear atom's argument is divided.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm

from cvxsec.convex.expressions import dense, first_fault, short, uncancelled
from cvxsec.convex.rates import Rate, has_rates
from cvxsec.errors import InputError
from cvxsec.model.evaluator import LN2

BELOW, ABOVE = 1, -1

TIE = 1e-9
"""Of its size, how far a branch of a maximum may trail and still be the one that is followed."""

# Atoms f with f(sx) = s·f(x) for s > 0.
_BY_ENTRY = (cp.maximum, cp.minimum, cp.abs)
_AS_A_WHOLE = (cp.max, cp.min, cp.norm1, cp.norm_inf, cp.sum_largest, Pnorm, GeoMean)


class Sized(NamedTuple):
    """An expression, and the typical size of each of its entries."""

    expression: Any
    size: Any


class Rewriter:
    """Rewrites expressions at the values that their variables now have.

    Args:
        variables: What stands for each variable, by its id.
    """

    def __init__(self, variables: Mapping[int, Sized]) -> None:
        self._variables = variables
        self.rates: list[tuple[Rate, int]] = []
        """Each rate that was met, and the side from which it was bounded."""

    def bound(self, expression: Any, side: int) -> Sized:
        """Return a concave bound from ``BELOW`` or a convex one from ``ABOVE``, tight here."""
        if not has_rates(expression):
            if not (expression.is_concave() if side == BELOW else expression.is_convex()):
                shape = "concave" if side == BELOW else "convex"
                raise _refusal(first_fault(expression), f"is not {shape} by CVXPY's rules")
            return self._scaled(expression)
        if isinstance(expression, Rate):
            return self._rate(expression, side)
        if isinstance(expression, cp.maximum) and side == BELOW:
            return self._leading_branch(expression)
        if not (expression.is_atom_concave() if side == BELOW else expression.is_atom_convex()):
            raise _refusal(expression, "is not a function of rates that can be bounded")
        args = []
        for index, arg in enumerate(expression.args):
            if arg.is_affine():
                args.append(self._scaled(arg))
            elif expression.is_incr(index) or expression.is_decr(index):
                args.append(self.bound(arg, side if expression.is_incr(index) else -side))
            elif isinstance(expression, cp.multiply | cp.MulExpression):
                return self.bound(_by_sign(expression, weights=1 - index), side)
            else:
                raise _refusal(expression, "neither rises nor falls with its rates")
        return _apply(expression, args)

    def _scaled(self, expression: Any) -> Sized:
        if isinstance(expression, cp.Variable):
            return self._variables[expression.id]
        if not expression.args:
            return Sized(expression, np.abs(dense(expression.value)))
        return _apply(expression, [self._scaled(arg) for arg in expression.args])

    def _rate(self, rate: Rate, side: int) -> Sized:
        self.rates.append((rate, side))
        signal, noise, interference = map(self._scaled, rate.args)
        unwanted = Sized(noise.expression + interference.expression, noise.size + interference.size)
        total = Sized(signal.expression + unwanted.expression, signal.size + unwanted.size)
        now = [dense(arg.value) for arg in rate.args]
        kept, dropped = (total, unwanted)[::side]
        touch = sum(now[1:] if side == BELOW else now)
        nats = cp.log(_over(kept)) - cp.multiply(1 / touch, dropped.expression)
        nats += 1 + np.log(kept.size / touch)
        return Sized(side / LN2 * nats, np.minimum(signal.size / unwanted.size, 1))

    def _leading_branch(self, maximum: Any) -> Sized:
        """A maximum is at least the branch that leads here. The first one wins a tie."""
        total, size, undecided = 0, 0, np.ones(maximum.shape, dtype=bool)
        for arg in maximum.args:
            branch = self.bound(arg, BELOW)
            leads = undecided & (dense(arg.value) >= dense(maximum.value) - TIE * branch.size)
            total += cp.multiply(leads.astype(float), branch.expression)
            size, undecided = np.maximum(size, branch.size), undecided & ~leads
        return Sized(total, size + np.zeros(maximum.shape))


def _by_sign(product: Any, weights: int) -> Any:
    """Split a product with weights of both signs into two that each have one."""
    value, parts = dense(product.args[weights].value), []
    for part in (value.clip(min=0), value.clip(max=0)):
        args = list(product.args)
        args[weights] = cp.Constant(part)
        parts.append(product.copy(args))
    return parts[0] + parts[1]


def _apply(atom: Any, args: list[Sized]) -> Sized:
    """Apply an atom, with its arguments brought near one wherever an identity allows it."""
    sizes = [arg.size for arg in args]
    if isinstance(atom, AffAtom):
        return Sized(atom.copy([arg.expression for arg in args]), uncancelled(atom, sizes))
    if isinstance(atom, cp.log):
        argument = args[0]
        if isinstance(atom, cp.log1p):
            argument = Sized(1 + argument.expression, 1 + argument.size)
        result = cp.log(_over(argument)) + np.log(nonzero(argument.size))
        return Sized(result, np.ones(atom.shape))
    if isinstance(atom, Power):
        size = nonzero(sizes[0]) ** float(atom.p_used)
        return Sized(cp.multiply(size, atom.copy([_over(args[0])])), size)
    if isinstance(atom, _BY_ENTRY):
        sizes = [size + np.zeros(atom.shape) for size in sizes]
        size = np.max(sizes, axis=0)
        if isinstance(atom, cp.minimum):
            size = np.min([np.where(each > 0, each, size) for each in sizes], axis=0)
        scaled = atom.copy([_over(Sized(arg.expression, size)) for arg in args])
        return Sized(cp.multiply(nonzero(size), scaled), size)
    if isinstance(atom, (*_AS_A_WHOLE, cp.quad_over_lin)):
        units = [float(nonzero(np.max(size))) for size in sizes]
        size = units[0] if len(units) == 1 else units[0] ** 2 / units[1]
        scaled = atom.copy([arg.expression / unit for arg, unit in zip(args, units, strict=True)])
        return Sized(size * scaled, np.full(atom.shape, size))
    with np.errstate(all="ignore"):  # The rest, such as exp, take and give pure numbers.
        size = np.nan_to_num(np.abs(dense(atom.value)), nan=1.0, posinf=1.0).clip(1)
    return Sized(atom.copy([arg.expression for arg in args]), size)


def nonzero(size: Any) -> Any:
    """Return a size that can be divided by."""
    return np.where(size > 0, size, 1.0)


def _over(part: Sized) -> Any:
    return cp.multiply(1 / nonzero(part.size), part.expression)


def _refusal(expression: Any, fault: str) -> InputError:
    return InputError(
        f"{short(expression)} {fault}. Allowed are weighted sums and differences of rates, their "
        "minima, maxima and cp.pos, and concave terms on the larger side or convex ones on the "
        "smaller."
    )
