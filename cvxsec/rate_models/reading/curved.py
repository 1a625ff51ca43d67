"""CVXPY's convex and concave atoms, as functions of numbers."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.concave import Function, Operand
from cvxsec.rate_models.numeric.matrices import Indices
from cvxsec.rate_models.numeric.terms import AFFINE
from cvxsec.rate_models.reading.affine import along, labels
from cvxsec.rate_models.reading.naming import name_of, short
from cvxsec.rate_models.reading.space import dense, flat

# How an atom scales with each of its arguments. The rest, such as exp, take pure numbers.
_DEGREES: dict[Any, tuple[float, ...]] = {
    cp.Pnorm: (1,),
    cp.GeoMean: (1,),
    cp.sum_largest: (1,),
    cp.dotsort: (1,),
    cp.lambda_max: (1,),
    cp.lambda_sum_largest: (1,),
    cp.sigma_max: (1,),
    cp.normNuc: (1,),
    cp.tr_inv: (-1,),
    cp.QuadForm: (2,),
    cp.quad_over_lin: (2, -1),
    cp.MatrixFrac: (2, -1),
}

_OF_MATRICES = (
    *(cp.lambda_max, cp.lambda_sum_largest, cp.sigma_max, cp.normNuc),
    *(cp.log_det, cp.tr_inv, cp.MatrixFrac),
)

_INSTEAD = {
    "perspective": "Write share * f(x / share) with a cvxsec.Share.",
    "log_det": "For a rate, use cvxsec.mimo_rate.",
}


def unsupported(atom: Any) -> InputError:
    """Return the refusal of an atom that cannot be read at all."""
    name = name_of(atom)
    advice = _INSTEAD.get(name, "Write it with CVXPY's other convex or concave atoms.")
    return InputError(f"{short(atom)} cannot be used: {name} is not supported here. {advice}")


def elements(atom: Any) -> dict[int, Indices]:
    """Return, for each argument that varies, the elements that each of the atom's entries reads."""
    moving = {number: arg for number, arg in enumerate(atom.args) if arg.variables()}
    if isinstance(atom, Elementwise):
        shape = atom.shape
        return {
            n: np.broadcast_to(labels(a.shape), shape).reshape(-1, 1) for n, a in moving.items()
        }
    if atom.size == 1:
        return {number: labels(arg.shape).reshape(1, -1) for number, arg in moving.items()}
    if list(moving) == [0] and hasattr(atom, "axis"):
        return {0: along(moving[0].shape, atom.axis)}
    raise unsupported(atom)


def function_of(atom: Any, read: dict[int, Indices]) -> Function:
    """Return the atom if it is concave, and its negative if it is convex.

    Args:
        atom: The atom.
        read: What ``elements`` gives, in the order of the term's arguments.
    """
    sign = 1.0 if atom.is_atom_concave() else -1.0
    width = 1 + sum(each.shape[1] for each in read.values())
    operands, first = [], 0
    for number, taken in read.items():
        places = np.arange(atom.size)[:, None] * width + first + np.arange(taken.shape[1])
        if isinstance(atom, Elementwise):
            arranged = places.ravel()
        else:
            arranged = places.ravel()[np.argsort(taken.ravel())].reshape(atom.args[number].shape)
        operands.append(Operand(arranged, sign * _direction(atom, number), _degree(atom, number)))
        first += taken.shape[1]
    constants = [None if arg.variables() else dense(arg.value) for arg in atom.args]

    def arguments(given: list[Any]) -> list[Any]:
        rest = iter(given)
        return [next(rest) if constant is None else constant for constant in constants]

    def expression(given: list[Any]) -> cp.Expression:
        entries = atom.copy([cp.Expression.cast_to_const(each) for each in arguments(given)])
        return sign * cp.reshape(entries, (atom.size,), order="C")

    def value(given: list[Any]) -> Any:
        try:
            return sign * flat(atom.numeric(arguments(given))).real
        except (ValueError, np.linalg.LinAlgError):  # Outside a matrix function's domain.
            return np.full(atom.size, np.nan)

    def power_slopes(given: list[Any]) -> list[Any]:
        exponent = float(atom.p.value)
        return [sign * exponent * given[0] ** (exponent - 1)]

    slopes = power_slopes if isinstance(atom, cp.Power) else _slopes(atom, expression, operands)
    low, high = 0 if atom.is_nonneg() else -np.inf, 0 if atom.is_nonpos() else np.inf
    least, most = (low, high) if sign > 0 else (-high, -low)
    return Function(
        operands, value, slopes, expression, least, most, isinstance(atom, _OF_MATRICES)
    )


def needs_nonnegative(atom: Any, number: int) -> bool:
    """Whether an atom is defined only where one of its arguments is not negative."""
    if isinstance(atom, cp.Power):
        exponent = float(atom.p.value)
        return not (exponent > 1 and np.log2(exponent).is_integer())
    if isinstance(atom, cp.Pnorm):
        return bool(atom.p < 1)
    if isinstance(atom, cp.quad_over_lin):
        return number == 1
    return isinstance(atom, cp.GeoMean | cp.xexp)


def _slopes(
    atom: Any, expression: Callable[[list[Any]], cp.Expression], operands: list[Operand]
) -> Callable[[list[Any]], list[Any]]:
    """Ask CVXPY for derivatives by plain variables of full shape, where it has no broadcasting."""
    stand_ins = [cp.Variable(operand.places.shape) for operand in operands]
    whole = cp.sum(expression(stand_ins))

    def slopes(given: list[Any]) -> list[Any]:
        if not all(np.isfinite(value).all() for value in given):
            return [np.nan] * len(given)
        for variable, value in zip(stand_ins, given, strict=True):
            variable.value = value
        try:
            with warnings.catch_warnings(action="ignore"):
                found = whole.grad
        except NotImplementedError:
            raise unsupported(atom) from None
        except (ValueError, np.linalg.LinAlgError):
            return [np.nan] * len(given)
        return [
            np.nan if found[v] is None else flat(found[v]).real.reshape(v.shape, order="F")
            for v in stand_ins
        ]

    return slopes


def _direction(atom: Any, number: int) -> float:
    if atom.args[number].is_affine():
        return AFFINE
    return 1.0 if atom.is_incr(number) else -1.0 if atom.is_decr(number) else AFFINE


def _degree(atom: Any, number: int) -> float | None:
    if isinstance(atom, cp.Power):
        return float(atom.p.value)
    return next((each[number] for kind, each in _DEGREES.items() if isinstance(atom, kind)), None)
