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
from cvxsec.rate_models.reading.naming import BEAMS

_SIGNS = ("nonneg", "pos", "nonpos", "neg", "bounds")
_SYMMETRIES = ("hermitian", "symmetric", "PSD")
_WHOLE = (
    "Integers are not supported. Relax it to a Share and round, or solve once for each choice. "
    "To give a sub-carrier to its best user, take cp.maximum of their rates."
)
_COMPLEX = (
    f"{BEAMS} Phase shifts are not supported: fix them and alternate, or relax their outer product "
    "to a Covariance with a diagonal of ones."
)
_ADVICE = {"integer": _WHOLE, "boolean": _WHOLE, "complex": _COMPLEX, "imag": _COMPLEX}


class Space:
    """Numbers the entries of some variables in NumPy's order, and a matrix's by ``Hermitian``."""

    def __init__(self, variables: Iterable[cp.Variable]) -> None:
        self.variables = sorted({v.id: v for v in variables}.values(), key=lambda v: v.id)
        self.names = [variable.name() for variable in self.variables]
        if not self.names:
            raise InputError("The model has no variables. Declare some with cvxpy.Variable.")
        self.parts: dict[str, slice] = {}
        self.forms: dict[str, Hermitian] = {}
        self.size = 0
        for name, variable in zip(self.names, self.variables, strict=True):
            if name in self.parts:
                raise InputError(f"Two variables are named {name!r}. Rename one.")
            _check_attributes(variable)
            if any(variable.attributes[each] for each in _SYMMETRIES):
                self.forms[name] = Hermitian(variable.shape[0], variable.is_complex())
            count = self.forms[name].size if name in self.forms else variable.size
            self.parts[name] = slice(self.size, self.size + count)
            self.size += count

    def entries(self, variable: cp.Variable) -> Matrix:
        """Return a variable's entries, as rows."""
        name = variable.name()
        part = self.parts[name]
        coordinates = one_per_row(1.0, np.arange(part.start, part.stop) + 1, self.size + 1)
        if name in self.forms:
            return Matrix(self.forms[name].basis.reshape(-1, variable.size).T) @ coordinates
        return coordinates

    def split(self, x: Vector) -> dict[str, Any]:
        """Return each variable's value, by name and in its own shape."""
        values = {}
        for name, variable in zip(self.names, self.variables, strict=True):
            part = x[self.parts[name]]
            form = self.forms.get(name)
            values[name] = form.matrix(part) if form else part.reshape(variable.shape)
        return values

    def join(self, values: Mapping[str, Any]) -> Vector:
        """Undo ``split``."""
        parts = (
            self.forms[name].coordinates(values[name]) if name in self.forms else flat(values[name])
            for name in self.names
        )
        return np.concatenate(list(parts))

    def name_at(self, place: int) -> str:
        """Return the name of the variable that holds an entry."""
        return next(name for name, part in self.parts.items() if place < part.stop)

    def entry_at(self, place: int) -> str:
        """Return an entry's name, with its index if it is one of several."""
        name = self.name_at(place)
        shape = self.variables[self.names.index(name)].shape
        if name in self.forms or not shape:
            return name
        index = np.unravel_index(place - self.parts[name].start, shape)
        return f"{name}[{', '.join(map(str, index))}]"


def dense(value: Any) -> Any:
    """Return an expression's value as an array."""
    return np.asarray(value.toarray() if sparse.issparse(value) else value) + 0.0


def flat(value: Any) -> Vector:
    """Return a value as a vector."""
    return np.ravel(dense(value))


def _check_attributes(variable: cp.Variable) -> None:
    for attribute, value in variable.attributes.items():
        unset = value is None or value is False
        if not unset and attribute not in (*_SIGNS, *_SYMMETRIES):
            advice = _ADVICE.get(attribute, "Declare it without, and state that as a constraint.")
            raise InputError(f"The variable {variable.name()} is declared {attribute}. {advice}")
