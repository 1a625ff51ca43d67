"""Whether a point meets a form's constraints. It owes nothing to any method."""

from typing import NamedTuple

import numpy as np

from cvxsec.rate_models.numeric.arrays import Mask, Vector, nonzero
from cvxsec.rate_models.numeric.concave import Concave
from cvxsec.rate_models.numeric.cones import least_mode
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.rows import constants, row_maxima, touches
from cvxsec.rate_models.numeric.tolerances import TOLERANCE, allowed_rounding, rounding_of


class Slacks(NamedTuple):
    """Some rows at a point. All but ``sizes`` are relative to those."""

    values: Vector
    sizes: Vector
    """The sum of each row's terms, if none of them cancelled."""
    allowed: Vector
    """How far below zero each may be. If that is negative, it must be as far above."""

    @property
    def hold(self) -> Mask:
        return self.values >= -self.allowed


class Evaluator:
    """Judges rows that must not be negative, by the rule in ``tolerances``.

    Args:
        form: The model.
        rows: The rows.
        of_equalities: Which of them are one direction of an equality.
    """

    def __init__(self, form: Form, rows: Matrix, of_equalities: Mask) -> None:
        self._form, self._rows, self._unsigned = form, rows, abs(rows)
        self.terms = form.terms_under(rows)
        offsets = constants(rows)
        self._constants, self._floors = np.abs(offsets), np.where(of_equalities, 0, -offsets)
        self._summands = np.diff(rows.indptr)
        self._is_inequality = ~of_equalities
        self._norms = [(t, span) for t, span in self.terms if isinstance(t, Concave) and t.is_norm]
        is_norm = np.zeros(form.width, dtype=bool)
        for _, span in self._norms:
            is_norm[span] = True
        self._lacks_constant = (offsets == 0) & (self._summands > 0) & ~touches(rows, is_norm)

    def slacks(self, values: Vector, tolerance: float = TOLERANCE) -> Slacks:
        """Judge the rows, given every column that they use."""
        with np.errstate(all="ignore"):
            sizes = nonzero(self._unsigned @ self._form.magnitudes(values, self.terms))
            errors = self._unsigned @ self._form.error_scales(values, self.terms)
            rounding = rounding_of(self._summands, np.where(np.isfinite(errors), errors, 0))
            limits, floors = self._limits(values), self._floors
            if self._norms:
                inner = self._floors_in_norms(values)
                is_less = self._is_inequality & (inner > 0) & ((inner < limits) | (limits == 0))
                limits, floors = np.where(is_less, inner, limits), np.where(is_less, inner, floors)
            allowed = tolerance * limits + allowed_rounding(floors, rounding)
            return Slacks(self._rows @ values / sizes, sizes, allowed / sizes)

    def _floors_in_norms(self, values: Vector) -> Vector:
        """Return what the constant entries of its norms, such as a noise, take from each row."""
        parts = np.zeros(values.size)
        for term, span in self._norms:
            a = term.at(values)
            parts[span] = np.abs(np.where(term.varies, 0, term.slopes(a) * a)).sum(axis=1)
        return np.asarray(self._unsigned @ np.nan_to_num(parts))

    def _limits(self, values: Vector) -> Vector:
        """Return each row's floor or cap. A row with no constant has its smallest term for one."""
        if not self._lacks_constant.any():
            return self._constants
        parts = self._unsigned.data * np.abs(values[self._unsigned.indices])
        smallest = -row_maxima(self._unsigned, np.where(parts > 0, -parts, -np.inf), -np.inf)
        return np.where(self._lacks_constant & np.isfinite(smallest), smallest, self._constants)


def row_excesses(form: Form, x: Vector) -> Vector:
    """Return how far each of a form's rows is broken, over its size, or zero if it holds."""
    rows, origins = form.inequalities
    slacks = Evaluator(form, rows, form.equal[origins]).slacks(form.values(x))
    excesses = np.zeros(form.equal.size)
    missed = np.nan_to_num(np.maximum(-slacks.values, -slacks.allowed), nan=np.inf, posinf=np.inf)
    np.maximum.at(excesses, origins, np.where(slacks.hold, 0, missed))
    return excesses


def cone_excesses(form: Form, x: Vector) -> Vector:
    """Return how far each covariance is from semidefinite, or zero if only rounding is amiss."""
    excesses = np.zeros(len(form.cones))
    for number, cone in enumerate(form.cones):
        matrix = cone.form.matrix(x[cone.part])
        scaled = least_mode(matrix, np.abs(matrix))[0]
        if not scaled >= -rounding_of(cone.form.size, np.ones(1))[0]:
            spectrum = np.linalg.eigvalsh(matrix)
            plain = -spectrum[0] / np.abs(spectrum).max()
            excesses[number] = plain if plain > TOLERANCE else -scaled
    return excesses
