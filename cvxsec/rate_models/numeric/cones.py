"""Hermitian matrices as real vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.matrices import Table


@dataclass(frozen=True)
class Hermitian:
    """The coordinates of a matrix: its diagonal, the real parts above it, then the imaginary."""

    side: int
    complex: bool = True

    @cached_property
    def basis(self) -> Any:
        """The matrix that each coordinate stands for."""
        upper = list(zip(*np.triu_indices(self.side, 1), strict=True))
        places: list[tuple[Any, Any, complex]] = [(i, i, 1) for i in range(self.side)]
        places += [(i, j, 1) for i, j in upper]
        if self.complex:
            places += [(i, j, 1j) for i, j in upper]
        basis = np.zeros((len(places), self.side, self.side), complex if self.complex else float)
        for number, (i, j, value) in enumerate(places):
            basis[number, i, j], basis[number, j, i] = value, value.conjugate()
        return basis

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.basis)

    @cached_property
    def multiplicity(self) -> Vector:
        """How many entries each coordinate sets."""
        return np.where(np.arange(self.size) < self.side, 1.0, 2.0)

    @cached_property
    def extraction(self) -> Any:
        """The map from a matrix's entries to numbers whose real parts are its coordinates."""
        return self.basis.conj().reshape(self.size, -1) / self.multiplicity[:, None]

    def matrix(self, coordinates: Any) -> Any:
        """Return the matrix with some coordinates, or one for each row of them."""
        return np.tensordot(coordinates, self.basis, 1)

    def weights(self, matrix: Any) -> Any:
        """Return the coefficients of the function Q ↦ trace(matrix · Q)."""
        return np.einsum("...ij,kji->...k", matrix, self.basis).real

    def coordinates(self, matrix: Any) -> Any:
        """Undo ``matrix``."""
        return self.weights(matrix) / self.multiplicity

    def weighting(self, coefficients: Any) -> Any:
        """Undo ``weights``."""
        return self.matrix(coefficients / self.multiplicity)

    def congruence(self, factor: Any) -> Table:
        """Return the map of coordinates that takes U to factor · U · factorᴴ."""
        result: Table = self.coordinates(factor @ self.basis @ factor.conj().T).T
        return result

    @cached_property
    def embedding(self) -> Table:
        """The map from coordinates to a real matrix with the same eigenvalues, each twice if the
        matrix is complex. Its shape is (side, side, coordinates)."""
        real, imaginary = self.basis.real, self.basis.imag
        blocks = np.block([[real, -imaginary], [imaginary, real]]) if self.complex else real
        return np.moveaxis(blocks, 0, -1)

    def semidefinite(self, coordinates: Vector) -> Vector:
        """Return the nearest positive semidefinite matrix, unless only rounding is amiss."""
        values, vectors = np.linalg.eigh(self.matrix(coordinates))
        if values[0] >= -1e-15 * values[-1]:
            return coordinates
        nearest: Vector = self.coordinates((vectors * values.clip(0)) @ vectors.conj().T)
        return nearest


@dataclass(frozen=True)
class Cone:
    """A positive semidefinite variable, whose coordinates are the entries ``part`` of a point."""

    form: Hermitian
    start: int

    @property
    def part(self) -> slice:
        return slice(self.start, self.start + self.form.size)

    @property
    def columns(self) -> slice:
        """Its columns in a form's matrices."""
        return slice(self.start + 1, self.start + 1 + self.form.size)

    def trace(self, values: Vector) -> float:
        """Return the sum of its diagonal, given a number for each of a form's columns."""
        return float(values[self.columns][: self.form.side].sum())


def inverse_root(matrix: Any) -> Any:
    """Return the inverse square root of a positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(values.clip(1e-16 * values[-1]))) @ vectors.conj().T
