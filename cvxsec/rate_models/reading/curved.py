"""CVXPY's convex and concave atoms, as functions of numbers.

The certificate rests on their tangents, so only the atoms listed here are read. Where CVXPY's own
value or gradient is wrong somewhere, or depends on the unit, ``formulas`` has one in its place.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import Indices
from cvxsec.rate_models.numeric.concave import Function, Operand
from cvxsec.rate_models.numeric.cones import diagonal_scaling, is_semidefinite
from cvxsec.rate_models.numeric.terms import AFFINE
from cvxsec.rate_models.reading import formulas, kinds
from cvxsec.rate_models.reading.affine import along, constant, labels
from cvxsec.rate_models.reading.naming import name_of, short
from cvxsec.rate_models.reading.space import dense, flat

# How an atom scales with each of its arguments.
_DEGREES: dict[Any, tuple[float, ...]] = {
    cp.Pnorm: (1,),
    cp.GeoMean: (1,),
    kinds.SumLargest: (1,),
    kinds.DotSort: (1, 1),
    kinds.LambdaMax: (1,),
    kinds.LambdaSumLargest: (1,),
    kinds.SigmaMax: (1,),
    kinds.NormNuc: (1,),
    kinds.TrInv: (-1,),
    cp.QuadForm: (2, 1),
    kinds.QuadOverLin: (2, -1),
    cp.MatrixFrac: (2, -1),
}
_OF_PURE_NUMBERS = (kinds.Exp, kinds.Logistic, kinds.XExp, kinds.LogSumExp, kinds.Huber)
_READ = (*_DEGREES, *_OF_PURE_NUMBERS, cp.Power, kinds.LogDet)

# The last argument of these is a symmetric matrix. CVXPY makes that a constraint for the first
# kind, and takes the symmetric part for the second.
_DEMAND_SYMMETRY = (kinds.LambdaMax, kinds.LambdaSumLargest, cp.MatrixFrac)
_TAKE_SYMMETRIC_PART = (kinds.LogDet, kinds.TrInv)
_OF_MATRICES = (*_DEMAND_SYMMETRY, *_TAKE_SYMMETRIC_PART, kinds.SigmaMax, kinds.NormNuc)

_INSTEAD = {
    "indicator": "Put its constraints among the model's own.",
    "partial_problem": "In the place of partial_optimize, give its variables and its constraints "
    "to the model itself, and write its objective here.",
    "perspective": "Write share * f(x / share) with a cvxsec.Share.",
    "quad_over_lin": "Along an axis, its divisor must be a constant. Write one for each entry.",
    "lambda_max": "Give it one matrix at a time.",
    "lambda_sum_largest": "Give it one matrix at a time.",
}


def unsupported(atom: Any) -> InputError:
    """Return the refusal of an atom that cannot be read at all."""
    name = name_of(atom)
    advice = _INSTEAD.get(name, "Write it with CVXPY's other convex or concave atoms.")
    return InputError(f"{short(atom)} cannot be used: {name} is not supported here. {advice}")


def is_read(atom: Any) -> bool:
    """Whether an atom is of a kind whose values and tangents are known to be right."""
    return isinstance(atom, _READ)


def sign_of(atom: Any) -> float:
    """Return 1 for a concave atom, -1 for a convex one, and 0 for any other."""
    if isinstance(atom, cp.QuadForm):
        # CVXPY's tolerance is absolute, so it takes any matrix of small gains for semidefinite.
        matrix = matrix_of(atom)
        return -1.0 if is_semidefinite(matrix) else 1.0 if is_semidefinite(-matrix) else 0.0
    if isinstance(atom, cp.Power):  # CVXPY does not look at a parameter's value.
        return 1.0 if 0 < float(atom.p.value) < 1 else -1.0
    return 1.0 if atom.is_atom_concave() else -1.0 if atom.is_atom_convex() else 0.0


def matrix_of(quad_form: Any) -> Any:
    """Return the Hermitian part of a quadratic form's matrix, which is all that its value shows.

    CVXPY takes any matrix of small gains for Hermitian.
    """
    matrix = dense(constant(quad_form.args[1]))
    return (matrix + matrix.conj().T) / 2


def elements(atom: Any) -> dict[int, Indices] | None:
    """Return, for each argument that varies, the elements that each of the atom's entries reads.

    That is ``None`` if the entries share an element.
    """
    moving = {number: arg for number, arg in enumerate(atom.args) if arg.variables()}
    if isinstance(atom, Elementwise):
        return {0: labels(atom.shape).reshape(-1, 1)}
    if atom.size == 1:
        return {number: labels(arg.shape).reshape(1, -1) for number, arg in moving.items()}
    if list(moving) == [0] and hasattr(atom, "axis"):
        return {0: along(moving[0].shape, atom.axis)}
    return None


def is_symmetric(atom: Any, number: int) -> bool:
    """Whether only the symmetric part of one of an atom's arguments counts."""
    symmetric = (*_DEMAND_SYMMETRY, *_TAKE_SYMMETRIC_PART)
    return isinstance(atom, symmetric) and number == len(atom.args) - 1


def demands_symmetry(atom: Any) -> bool:
    """Whether an atom is defined only where its matrix is symmetric."""
    return isinstance(atom, _DEMAND_SYMMETRY)


def needs_nonnegative(atom: Any, number: int) -> bool:
    """Whether an atom is defined only where one of its arguments is not negative."""
    if isinstance(atom, cp.Power):
        return not formulas.is_two_sided(float(atom.p.value))
    if isinstance(atom, cp.Pnorm):
        return bool(atom.p < 1)
    if isinstance(atom, kinds.QuadOverLin):
        return number == 1
    return isinstance(atom, cp.GeoMean | kinds.XExp)


def function_of(atom: Any, read: dict[int, Indices], affine: list[bool]) -> tuple[Function, float]:
    """Return a concave function whose constants have no unit, and the atom's multiple of it.

    Args:
        atom: The atom, as ``Tree.alone`` gives it.
        read: What ``elements`` gives, in the order of the term's arguments.
        affine: Which of the arguments that were written are affine.
    """
    sign = sign_of(atom)
    constants, multiple = _constants(atom)

    def arguments(given: list[Any]) -> list[Any]:
        rest = iter(given)
        return [next(rest) if constant is None else constant for constant in constants]

    def expression(given: list[Any]) -> Any:
        args = [cp.Expression.cast_to_const(each) for each in arguments(given)]
        return sign * cp.reshape(_applied(atom, args, sign), (atom.size,), order="C")

    def one_entry(given: list[Any]) -> Any:
        args = [cp.Expression.cast_to_const(each) for each in arguments(given)]
        # An atom with an axis is made again without it.
        return sign * (type(atom)(*args) if hasattr(atom, "axis") else _applied(atom, args, sign))

    def value(given: list[Any]) -> Any:
        try:
            return sign * flat(formulas.value(atom, arguments(given))).real
        except (ValueError, np.linalg.LinAlgError):  # Outside a matrix function's domain.
            return np.full(atom.size, np.nan)

    operands = _operands(atom, read, sign, affine)
    from_cvxpy = _gradient(expression, operands)

    def slopes(given: list[Any]) -> list[Any]:
        if not all(np.isfinite(each).all() for each in given) and not isinstance(atom, Elementwise):
            return [np.nan] * len(given)
        own = formulas.slopes(atom, arguments(given))
        return from_cvxpy(given) if own is None else [sign * own[number] for number in read]

    low, high = 0 if atom.is_nonneg() else -np.inf, 0 if atom.is_nonpos() else np.inf
    least, most = (low, high) if sign > 0 else (-high, -low)
    of_matrices = isinstance(atom, _OF_MATRICES)
    function = Function(operands, value, slopes, expression, one_entry, least, most, of_matrices)
    if (clip := formulas.support(atom)) is not None and atom.args[0].ndim == 2:
        function = function._replace(support=lambda slopes: -clip(-slopes))
    return function, sign * multiple


def root_of(quad_form: Any) -> Any:
    """Return the R for which a convex or concave quadratic form is ±‖R·x‖²."""
    matrix = -sign_of(quad_form) * matrix_of(quad_form).real
    scale = diagonal_scaling(np.abs(matrix))
    values, vectors = np.linalg.eigh(scale[:, None] * matrix * scale)
    return (np.sqrt(values.clip(0)) * vectors).T / scale


def _operands(
    atom: Any, read: dict[int, Indices], sign: float, affine: list[bool]
) -> list[Operand]:
    width = 1 + sum(each.shape[1] for each in read.values())
    operands, first = [], 0
    for number, taken in read.items():
        places = np.arange(atom.size)[:, None] * width + first + np.arange(taken.shape[1])
        if isinstance(atom, Elementwise):
            arranged = places.ravel()
        else:
            arranged = places.ravel()[np.argsort(taken.ravel())].reshape(atom.args[number].shape)
        direction = AFFINE if affine[number] else _direction(atom, number)
        operand = Operand(arranged, sign * direction, _degree(atom, number))
        if isinstance(atom, cp.GeoMean):
            operand = operand._replace(exponents=_weights(atom))
        operands.append(operand._replace(is_log_det=isinstance(atom, kinds.LogDet)))
        first += taken.shape[1]
    return operands


def _constants(atom: Any) -> tuple[list[Any], float]:
    """Return each constant argument over its size, and the factor that this takes from the atom."""
    constants: list[Any] = []
    multiple = 1.0
    for number, arg in enumerate(atom.args):
        if arg.variables():
            constants.append(None)
        else:
            value = dense(arg.value)
            size = float(np.abs(value).max()) or 1.0
            constants.append(value / size)
            multiple *= size ** (_degree(atom, number) or 0)
    return constants, multiple


def _applied(atom: Any, args: list[Any], sign: float) -> Any:
    """Return the atom of other arguments, with what is known of them made plain to CVXPY."""
    if isinstance(atom, cp.Power):
        return cp.power(args[0], float(atom.p.value))
    if isinstance(atom, kinds.XExp):
        return cp.xexp(cp.pos(args[0]))
    if isinstance(atom, cp.QuadForm):
        return -sign * cp.quad_form(args[0], -sign * args[1].value.real, assume_PSD=True)
    if is_symmetric(atom, len(args) - 1):
        args[-1] = cp.symmetric_wrap(cp.reshape(args[-1], args[-1].shape[-2:], order="C"))
    return atom.copy(args)


def _gradient(
    expression: Callable[[list[Any]], Any], operands: list[Operand]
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
            with np.errstate(all="ignore"):
                found = whole.grad
        except (ValueError, np.linalg.LinAlgError):
            return [np.nan] * len(given)
        return [
            np.nan if found[v] is None else flat(found[v]).real.reshape(v.shape, order="F")
            for v in stand_ins
        ]

    return slopes


def _weights(geo_mean: Any) -> Any:
    """Return each element's exponent, which is its slope where all are one."""
    ones = cp.Variable(geo_mean.args[0].shape, value=np.ones(geo_mean.args[0].shape))
    return flat(cp.sum(geo_mean.copy([ones])).grad[ones]).reshape(ones.shape, order="F")


def _direction(atom: Any, number: int) -> float:
    return 1.0 if atom.is_incr(number) else -1.0 if atom.is_decr(number) else AFFINE


def _degree(atom: Any, number: int) -> float | None:
    if isinstance(atom, cp.Power):
        return float(atom.p.value)
    return next((each[number] for kind, each in _DEGREES.items() if isinstance(atom, kind)), None)
