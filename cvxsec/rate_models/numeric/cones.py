"""Hermitian matrices as real vectors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxsec.rate_models.numeric.arrays import EPSILON, Table, Vector, nonzero

INDEFINITE = 1e-12
"""Of a matrix with a unit diagonal, an eigenvalue that is more than rounding."""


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
    def dimensions(self) -> Table:
        """For each coordinate, the exponents in √(Qᵢᵢ·Qⱼⱼ), which is how large it can be."""
        return np.asarray(np.abs(self.basis).sum(axis=2) / self.multiplicity[:, None])

    @cached_property
    def extraction(self) -> Any:
        """The map from a matrix's entries to numbers whose real parts are its coordinates."""
        return self.basis.conj().reshape(self.size, -1) / self.multiplicity[:, None]

    def matrix(self, coordinates: Any) -> Any:
        """Return the matrix with some coordinates, or one for each row of them."""
        entries = coordinates @ self.basis.reshape(self.size, self.side**2)
        return entries.reshape(*entries.shape[:-1], self.side, self.side)

    def weights(self, matrix: Any) -> Any:
        """Return the coefficients of the function Q ↦ trace(matrix · Q)."""
        entries = np.reshape(matrix, (*np.shape(matrix)[:-2], self.side**2))
        return (entries @ self.basis.reshape(self.size, self.side**2).conj().T).real

    def coordinates(self, matrix: Any) -> Any:
        """Undo ``matrix``."""
        return self.weights(matrix) / self.multiplicity

    def weighting(self, coefficients: Any) -> Any:
        """Undo ``weights``."""
        return self.matrix(coefficients / self.multiplicity)

    def congruence(self, factor: Any) -> Table:
        """Return the map of coordinates that takes U to factor · U · factorᴴ. U may be smaller."""
        inner = self if factor.shape[1] == self.side else Hermitian(factor.shape[1], self.complex)
        result: Table = self.coordinates(factor @ inner.basis @ factor.conj().T).T
        return result

    @cached_property
    def embedding(self) -> Table:
        """The map from coordinates to a real matrix with the same eigenvalues, each twice if the
        matrix is complex. Its shape is (side, side, coordinates)."""
        real, imaginary = self.basis.real, self.basis.imag
        blocks = np.block([[real, -imaginary], [imaginary, real]]) if self.complex else real
        return np.moveaxis(blocks, 0, -1)

    def semidefinite(self, coordinates: Vector) -> Vector:
        """Return a nearby positive semidefinite matrix, unless only rounding is amiss."""
        matrix = self.matrix(coordinates)
        if least_mode(matrix, np.abs(matrix))[0] >= -8 * EPSILON:
            return coordinates
        values, vectors = np.linalg.eigh(matrix)
        vectors[matrix.diagonal().real == 0] = 0  # A silent antenna stays exactly so.
        nearest: Vector = self.coordinates((vectors * values.clip(0)) @ vectors.conj().T)
        return nearest


@dataclass(frozen=True, eq=False)
class Cone:
    """A positive semidefinite variable, whose coordinates are the entries ``part`` of a point."""

    form: Hermitian
    start: int
    face: Any = None
    """If the constraints null some directions, an orthonormal basis of the rest, as columns."""

    @property
    def directions(self) -> Any:
        """An orthonormal basis of the directions in which it may have power."""
        return np.eye(self.form.side) if self.face is None else self.face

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

    @cached_property
    def inner(self) -> Hermitian:
        """The coordinates of U, where the matrix is directions · U · directionsᴴ."""
        return self.form if self.face is None else replace(self.form, side=self.face.shape[1])

    def nearest(self, coordinates: Vector) -> Vector:
        """Return a nearby semidefinite matrix that has no power in the nulls."""
        if self.face is None:
            return self.form.semidefinite(coordinates)
        powers, beams = self.modes(self.form.matrix(coordinates))
        nearest: Vector = self.form.coordinates((beams * powers.clip(0)) @ beams.conj().T)
        return nearest

    def modes(self, matrix: Any) -> tuple[Vector, Any]:
        """Return a matrix's eigenvalues and eigenvectors, on the face."""
        face = self.directions
        values, vectors = np.linalg.eigh(face.conj().T @ matrix @ face)
        return values, face @ vectors


def diagonal_scaling(sizes: Any) -> Vector:
    """Return the D that brings the diagonal of a matrix of sizes to one, in D·sizes·D.

    A zero on the diagonal gets the size that the rest of its row would need it to have.
    """
    own = sizes.diagonal()
    needed = (sizes**2 / np.where(own > 0, own, np.inf)).max(axis=1)
    scaling: Vector = nonzero(np.where(own > 0, own, needed)) ** -0.5
    return scaling


def least_mode(matrix: Any, sizes: Any) -> tuple[float, Any]:
    """Return the least eigenvalue of a scaled matrix, and the v for which that is vᴴ·matrix·v."""
    with np.errstate(all="ignore"):
        scale = diagonal_scaling(sizes)
        scaled = scale[:, None] * matrix * scale
    if not np.isfinite(scaled).all():
        return np.nan, np.full(len(matrix), np.nan)
    values, vectors = np.linalg.eigh(scaled)
    return float(values[0]), scale * vectors[:, 0]


def is_semidefinite(matrix: Any, sizes: Any = None) -> Any:
    """Whether a Hermitian matrix, or each of a stack, is positive semidefinite up to rounding.

    It is scaled to a diagonal of ones first, so that no large entry hides a small one. ``sizes``
    stands for the diagonal if terms have cancelled in it.
    """
    roots = np.sqrt(np.abs(np.diagonal(matrix, 0, -2, -1)) if sizes is None else sizes)
    scales = roots[..., :, None] * roots[..., None, :]
    is_bare = ((scales == 0) & (matrix != 0)).any(axis=(-2, -1))
    return ~is_bare & (np.linalg.eigvalsh(matrix / nonzero(scales))[..., 0] >= -INDEFINITE)


def inverse_root(matrix: Any) -> Any:
    """Return the inverse square root of a positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(values.clip(1e-16 * values[-1]))) @ vectors.conj().T
