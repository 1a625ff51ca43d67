"""A model's variables, as one vector of real numbers."""

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxsec.errors import InputError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.cones import Hermitian
from cvxsec.rate_models.numeric.matrices import Matrix, one_per_row

_SIGNS = ("nonneg", "pos", "nonpos", "neg", "bounds")
_SYMMETRIES = ("hermitian", "symmetric", "PSD")
_ADVICE = {
    "integer": "General integers are not supported. Write it as a sum of choices, each declared "
    "with boolean=True, or solve once for each of its values."
}


class Space:
    """Numbers the entries of some variables in NumPy's order, and a matrix's by ``Hermitian``.

    A complex variable has all its real parts, and then all its imaginary parts. ``share`` is the
    class of the variables that are shares.
    """

    def __init__(self, variables: Iterable[cp.Variable], share: type) -> None:
        self.variables = sorted({v.id: v for v in variables}.values(), key=lambda v: v.id)
        self.names = [variable.name() for variable in self.variables]
        if not self.names:
            raise InputError("The model has no variables. Declare some with cvxpy.Variable.")
        self.parts: dict[str, slice] = {}
        self.forms: dict[str, Hermitian] = {}
        self._axes = {variable.name(): _axes(variable) for variable in self.variables}
        self.size = 0
        for name, variable in zip(self.names, self.variables, strict=True):
            if name in self.parts:
                raise InputError(f"Two variables are named {name!r}. Rename one.")
            _check_attributes(variable)
            if any(variable.attributes[each] for each in _SYMMETRIES):
                self.forms[name] = Hermitian(variable.shape[0], variable.is_complex())
                count = self.forms[name].size
            else:
                count = variable.size * self._axes[name].size
            self.parts[name] = slice(self.size, self.size + count)
            self.size += count
        counts = [part.stop - part.start for part in self.parts.values()]
        self.is_choice = np.concatenate(list(map(_choices, self.variables, counts)))
        self.is_share = np.repeat([isinstance(v, share) for v in self.variables], counts)
        has_cone = [name in self.forms and self.forms[name].size > 1 for name in self.names]
        self.in_matrix = np.repeat(has_cone, counts)

    def entries(self, variable: cp.Variable) -> Matrix:
        """Return a variable's entries, as rows."""
        name = variable.name()
        part = self.parts[name]
        coordinates = one_per_row(1.0, np.arange(part.start, part.stop) + 1, self.size + 1)
        if name in self.forms:
            return Matrix(self.forms[name].basis.reshape(-1, variable.size).T) @ coordinates
        if variable.is_complex():
            axes = sparse.kron(self._axes[name][None], sparse.eye_array(variable.size))
            return Matrix(axes) @ coordinates
        return coordinates

    def split(self, x: Vector) -> dict[str, Any]:
        """Return each variable's value, by name and in its own shape."""
        values = {}
        for name, variable in zip(self.names, self.variables, strict=True):
            part = x[self.parts[name]]
            if name in self.forms:
                values[name] = self.forms[name].matrix(part)
            elif variable.is_complex():
                axes = self._axes[name]
                values[name] = (axes @ part.reshape(axes.size, -1)).reshape(variable.shape)
            else:
                values[name] = part.reshape(variable.shape)
        return values

    def join(self, values: Mapping[str, Any]) -> Vector:
        """Undo ``split``."""
        parts = []
        for name in self.names:
            if name in self.forms:
                parts.append(self.forms[name].coordinates(values[name]))
            else:
                parts.append(np.outer(self._axes[name].conj(), flat(values[name])).real.ravel())
        return np.concatenate(parts)

    def name_at(self, place: int) -> str:
        """Return the name of the variable that holds an entry."""
        return next(name for name, part in self.parts.items() if place < part.stop)

    def entry_at(self, place: int) -> str:
        """Return an entry's name, with its index if it is one of several."""
        name = self.name_at(place)
        shape = self.variables[self.names.index(name)].shape
        if name in self.forms or not shape:
            return name
        index = np.unravel_index((place - self.parts[name].start) % np.prod(shape), shape)
        return f"{name}[{', '.join(map(str, index))}]"


def dense(value: Any) -> Any:
    """Return an expression's value as an array."""
    return np.asarray(value.toarray() if sparse.issparse(value) else value) + 0.0


def flat(value: Any) -> Vector:
    """Return a value as a vector."""
    return np.ravel(dense(value))


def _axes(variable: cp.Variable) -> Any:
    """Return the directions in the complex plane that a variable's entries have."""
    return np.array([1j] if variable.is_imag() else [1, 1j] if variable.is_complex() else [1.0])


def _choices(variable: cp.Variable, count: int) -> Any:
    """Say which of a variable's entries are 0 or 1."""
    declared = variable.attributes["boolean"]
    if isinstance(declared, bool):
        return np.full(count, declared)
    is_choice = np.zeros(variable.shape, dtype=bool)
    is_choice[tuple(variable.boolean_idx)] = True
    return is_choice.ravel()


def _check_attributes(variable: cp.Variable) -> None:
    is_matrix = any(variable.attributes[each] for each in _SYMMETRIES)
    if is_matrix and variable.ndim > 2:
        raise InputError(
            f"The variable {variable.name()} is a stack of matrices, of shape {variable.shape}. "
            "Declare a list with one matrix in each place, such as cvxsec.Covariance(n)."
        )
    known = [*_SIGNS, *_SYMMETRIES] if is_matrix else [*_SIGNS, "imag", "boolean"]
    if not variable.attributes["symmetric"] and not variable.attributes["boolean"]:
        known.append("complex")
    for attribute, value in variable.attributes.items():
        unset = value is None or value is False
        if not unset and attribute not in known:
            advice = _ADVICE.get(attribute, "Declare it without, and state that as a constraint.")
            raise InputError(f"The variable {variable.name()} is declared {attribute}. {advice}")
