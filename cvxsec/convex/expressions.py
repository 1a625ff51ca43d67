"""Reading and copying a user's CVXPY expressions."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxsec.errors import InputError
from cvxsec.model.checks import Vector

_ALLOWED_ATTRIBUTES = ("nonneg", "pos", "nonpos", "neg", "bounds")


def short(item: Any) -> str:
    """Name an expression or a constraint in an error, without its long arrays."""
    text = re.sub(r"\[[^\[\]]{24,}\]", "[...]", " ".join(str(item).split()))
    text = re.sub(r"Promote\(([^(),]+), \([\d, ]+\)\)| \+ \[(?:0\. ?)+\]", r"\1", text)
    text = text.replace(", None, False)", ")").replace("Sum(", "sum(")
    return f"`{text if len(text) <= 200 else text[:200] + '...'}`"


def dense(value: Any) -> Any:
    """Return an expression's value as an array."""
    return np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)


def flat(value: Any) -> Vector:
    """Return a value as a vector, in CVXPY's order."""
    return np.ravel(dense(value), order="F")


def uncancelled(atom: Any, sizes: list[Any]) -> Any:
    """Return the size of an affine atom's entries, given the sizes of its arguments."""
    return np.abs(dense(atom.numeric(sizes)))


def first_fault(expression: Any) -> cp.Expression:
    """Return the smallest part of an expression whose curvature CVXPY cannot tell."""
    faulty = (arg for arg in expression.args if not arg.is_dcp())
    return next(map(first_fault, faulty), expression)


class Space:
    """Private copies of some variables, whose entries are numbered as one vector.

    Work on the copies leaves the values of the user's own variables alone.
    """

    def __init__(self, variables: Sequence[cp.Variable]) -> None:
        self.originals = sorted({v.id: v for v in variables}.values(), key=lambda v: v.id)
        self.names = [variable.name() for variable in self.originals]
        if not self.names:
            raise InputError("The model has no variables. Declare some with cvxpy.Variable.")
        for variable in self.originals:
            if self.names.count(variable.name()) > 1:
                raise InputError(f"Two variables are named {variable.name()!r}. Rename one.")
            for attribute, value in variable.attributes.items():
                if value not in (False, None) and attribute not in _ALLOWED_ATTRIBUTES:
                    raise InputError(
                        f"The variable {variable.name()} is declared {attribute}. Variables must "
                        "be real and continuous, with no attribute but a sign or bounds."
                    )
        self.variables = [
            cp.Variable(v.shape, name=v.name(), nonneg=v.is_nonneg()) for v in self.originals
        ]
        ends = np.cumsum([0, *(variable.size for variable in self.variables)]).tolist()
        self.parts = [slice(*ends[n : n + 2]) for n in range(len(self.variables))]
        self.size = int(ends[-1])
        self._copies = {v.id: copy for v, copy in zip(self.originals, self.variables, strict=True)}
        # By a node's id. Each entry keeps its node alive, so that the id is not reused.
        self._slopes: dict[int, tuple[Any, Any]] = {}
        self._jacobians = {
            id(variable): (variable, sparse.eye_array(variable.size, self.size, k=k, format="csr"))
            for variable, k in zip(self.variables, ends, strict=False)
        }

    def copy(self, expression: Any) -> cp.Expression:
        """Restate an expression in the copies, with each parameter at its present value."""
        if isinstance(expression, cp.Variable):
            return self._copies[expression.id]
        if expression.variables():
            result: cp.Expression = expression.copy([self.copy(arg) for arg in expression.args])
            return result
        value = expression.value
        if value is None:
            raise InputError(f"A parameter in {short(expression)} has no value. Set its .value.")
        numbers = value.data if sparse.issparse(value) else value
        if np.iscomplexobj(numbers) or not np.isfinite(numbers).all():
            raise InputError(
                f"{short(expression)} must be real and finite. For a channel, use its gain "
                "abs(h) ** 2, and leave out a limit that is infinite."
            )
        return cp.Constant(value)

    def split(self, x: Vector) -> dict[str, Vector]:
        """Return each variable's entries, by name and in its own shape."""
        return {
            variable.name(): x[part].reshape(variable.shape, order="F")
            for variable, part in zip(self.variables, self.parts, strict=True)
        }

    def join(self, values: Mapping[str, Any]) -> Vector:
        """Undo ``split``."""
        return np.concatenate([flat(values[name]) for name in self.names])

    def name_at(self, index: int) -> str:
        """Return the name of the variable that holds an entry."""
        return next(n for n, part in zip(self.names, self.parts, strict=True) if index < part.stop)

    def put(self, x: Vector) -> None:
        """Give the copies their values."""
        for variable, value in zip(self.variables, self.split(x).values(), strict=True):
            variable.save_value(value)

    def value(self, expression: cp.Expression, x: Vector) -> Vector:
        """Evaluate an expression. Outside its domain it is NaN."""
        self.put(x)
        with np.errstate(all="ignore"):
            return flat(expression.value)

    def jacobian(self, expression: cp.Expression, x: Vector) -> sparse.csr_array | None:
        """Return an expression's derivatives, a row per entry, or ``None`` where it has none."""
        self.put(x)
        with np.errstate(all="ignore"):
            matrix = self._chain(expression)
        if matrix is None or not np.isfinite(matrix.data).all():
            return None
        matrix.eliminate_zeros()
        return matrix

    def _chain(self, node: Any) -> Any:
        """The chain rule, as in ``Expression.grad``, but keeping whatever does not depend on x."""
        if id(node) in self._jacobians:
            return self._jacobians[id(node)][1]
        matrix = sparse.csr_array((node.size, self.size))
        if node.is_constant():
            return matrix
        if id(node) in self._slopes:
            slopes = self._slopes[id(node)][1]
        else:
            slopes = node._grad([arg.value for arg in node.args])
            if node.is_atom_affine():
                self._slopes[id(node)] = node, slopes
        for arg, slope in zip(node.args, slopes, strict=False):
            if not arg.is_constant():
                inner = self._chain(arg)
                if slope is None or inner is None:
                    return None
                slope = (
                    slope if sparse.issparse(slope) else np.reshape(slope, (arg.size, node.size))
                )
                matrix = matrix + sparse.csr_array(slope.T) @ inner
        if node.is_affine():
            self._jacobians[id(node)] = node, matrix
        return matrix

    def affine(self, expression: cp.Expression) -> tuple[sparse.csr_array, Vector]:
        """Return A and b of an affine expression Ax + b."""
        origin = np.zeros(self.size)
        return self.jacobian(expression, origin), self.value(expression, origin)
