"""A matrix inequality F ⪰ 0, as a term that the form keeps at zero or above.

F ⪰ 0 and D·F·D ⪰ 0 are one constraint, for any positive diagonal D. In watts, the S-procedure gives
F entries near 1 and a corner near 1e-13, and the corner holds the whole meaning. So F is always
scaled first, by the D that brings the terms of each diagonal entry to a total size of one.

The term is the least eigenvalue of D·F·D. Only its sign means anything, since D moves with the
point. Its tangents are the rows ⟨Z, F⟩ for Z ⪰ 0, none of which is negative at a feasible point.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD

from cvxsec.rate_models.numeric.arrays import Mask, Table, Vector
from cvxsec.rate_models.numeric.cones import Hermitian, diagonal_scaling, least_mode
from cvxsec.rate_models.numeric.matrices import Matrix, stacked
from cvxsec.rate_models.numeric.matrix_rates import MatrixTerm, embedded
from cvxsec.rate_models.numeric.rows import constants
from cvxsec.rate_models.numeric.terms import Curve, Minorant, Mixture
from cvxsec.rate_models.numeric.tolerances import TOLERANCE, allowed_rounding, rounding_of


@dataclass(frozen=True, eq=False)
class Semidefinite(MatrixTerm):
    """One entry, whose arguments are the coordinates of F, and as many empty rows.

    In the place of those, ``at`` puts the size of each coordinate's terms.
    """

    is_concave = True

    @classmethod
    def of(cls, coordinates: Matrix, source: Any, form: Hermitian) -> "Semidefinite":
        """Return the term for a matrix with some coordinates."""
        return cls(stacked([coordinates, Matrix((form.size, 1))]), 2 * form.size, source, form)

    def at(self, values: Vector) -> Table:
        size = self.form.size
        coordinates, sizes = self.arguments @ values, self.unsigned @ abs(values)
        return np.append(coordinates[:size], sizes[:size])[None]

    def value(self, a: Table) -> Vector:
        return np.array([self._least_mode(a)[0]])

    def slopes(self, a: Table) -> Table:
        return self._rows_for(self._least_mode(a)[1][None, :, None])

    def tangent(self, a: Table, target: Table) -> Table:
        """Clip the solver's dual matrix into its cone."""
        scale = self._scaling(a[:, self.form.size :])
        dual = self.form.weighting(target[0, : self.form.size]) / np.outer(scale, scale)
        gains, directions = np.linalg.eigh(dual)
        return self._rows_for((scale[:, None] * directions * np.sqrt(gains.clip(0)))[None])

    def enclosing_tangents(self, a: Table) -> list[Table]:
        """Either part of Fᵢⱼ is within the mean of Fᵢᵢ and Fⱼⱼ, once F is scaled."""
        side, scale = self.form.side, self._scaling(a[:, self.form.size :])
        first, second = (np.diag(scale)[each] for each in np.triu_indices(side, 1))
        turns = (1, -1, 1j, -1j) if self.form.complex else (1, -1)
        vectors = np.vstack([first + turn * second for turn in turns])
        return list(self._rows_for(vectors[:, :, None])[:, None])

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        return np.ones(1)

    def error_scale(self, a: Table, sizes: Table) -> Vector:
        return np.zeros(1)  # The value has the allowance in it.

    def dimensions(self) -> Table:
        return np.vstack([self.form.dimensions, self.form.dimensions, np.zeros(self.form.side)])

    def extent(self, a: Table, sizes: Table) -> Vector:
        return np.ones(1)

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        scale, places = self._scaling(sizes), np.arange(self.form.size)
        scaled = np.outer(scale, scale) * self.form.basis.sum(axis=0)
        weights = np.abs(self.form.coordinates(scaled))
        return Minorant(np.zeros_like(a), np.ones(1), [Mixture(weights, places, places)])

    def curve(self, inner: list[cp.Expression]) -> Curve:
        least, identity = cp.Variable(1), (self.form.multiplicity == 1)[:, None] * 1.0
        return Curve(least, (PSD(embedded(self.form, inner[0] - identity @ least)),))

    def cancelling_rows(self, columns: Mask) -> Matrix:
        """Return the rows vᴴFv, for directions v in which some columns have no part in F.

        In the S-procedure that is the channel error which cancels the channel.
        """
        form, coordinates = self.form, self.arguments[: self.form.size]
        parts = form.matrix(coordinates[:, np.flatnonzero(columns)].toarray().T)
        scale = diagonal_scaling(np.abs(parts).sum(axis=0))
        _, gains, directions = np.linalg.svd(np.vstack(parts * np.outer(scale, scale)), False)
        nulls = directions[gains < rounding_of(form.size, gains[:1])].conj() * scale
        weights = self._rows_for(nulls[:, :, None])[:, : form.size]
        return Matrix(Matrix(weights) @ coordinates * ~columns)

    @cached_property
    def _constants(self) -> Vector:
        return constants(self.arguments)[: self.form.side]

    def _sizes(self, coordinates: Vector) -> Any:
        return np.abs(self.form.matrix(coordinates))

    def _scaling(self, sizes: Table) -> Vector:
        return diagonal_scaling(self._sizes(sizes[0, : self.form.size]))

    def _least_mode(self, a: Table) -> tuple[float, Any]:
        """Each diagonal entry gets the allowance that it would have as a row."""
        form, (coordinates, sizes) = self.form, a.reshape(2, -1)
        summands = form.size + np.diff(self.arguments.indptr)[: form.side]
        allowed = allowed_rounding(-self._constants, rounding_of(summands, sizes[: form.side]))
        allowed += TOLERANCE * np.abs(self._constants)
        return least_mode(form.matrix(coordinates) + np.diag(allowed), self._sizes(sizes))

    def _rows_for(self, factors: Any) -> Table:
        """Return the slopes of ⟨V·Vᴴ, F⟩, a row for each of some matrices V."""
        weights = self.form.weights(factors @ factors.conj().swapaxes(1, 2))
        return np.hstack([weights, np.zeros_like(weights)])
