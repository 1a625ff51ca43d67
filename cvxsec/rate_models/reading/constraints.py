"""One constraint, as rows. A cone is read in the spelling in which no entry can hide another."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, Zero

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.cones import Hermitian
from cvxsec.rate_models.numeric.matrices import Matrix, stacked, widened
from cvxsec.rate_models.numeric.semidefinite import Semidefinite
from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.affine import constant, real_part, total
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.reader import Reader
from cvxsec.rate_models.reading.space import dense

_REAL = 1e-12  # Of a coefficient, an imaginary part that is rounding.


class Rows(NamedTuple):
    """What a constraint keeps at zero or above, or ``equal`` to zero."""

    rows: Matrix
    equal: bool = False


def read_constraint(reader: Reader, limit: Any) -> Rows:
    """Read any kind of constraint, or refuse it."""
    if isinstance(limit, PSD):
        return _matrix_inequality(reader, limit.args[0], limit)
    if isinstance(limit, NonNeg):
        return Rows(reader.read(limit.args[0]))
    if isinstance(limit, Equality | Zero):
        return _equality(reader, limit.expr)
    if isinstance(limit, Inequality):
        return _inequality(reader, limit)
    if isinstance(limit, SOC):
        most, vectors = limit.args
        norms = cp.norm(vectors, 2, limit.axis if vectors.ndim > 1 else None)
        plain = _rotated_cones(reader, norms, most, limit)
        return plain or Rows(total([reader.read(most), -reader.read_as(norms, limit)]))
    if isinstance(limit, ExpCone):
        # y·exp(x / y) ≤ z is x ≤ y·ln(z / y).
        x, y, z = limit.args
        return Rows(-total([reader.read(x), reader.read_as(cp.rel_entr(y, z), limit)]))
    raise InputError(
        f"{short(limit)} cannot be used. Write each constraint with <=, >=, == or >>, "
        "or as cp.SOC or cp.ExpCone."
    )


def _equality(reader: Reader, expression: Any) -> Rows:
    rows = -reader.read(expression)
    # A Hermitian form, such as h @ q @ h.conj(), is complex only by rounding.
    if (abs(rows.data.imag) <= _REAL * abs(rows.data)).all():
        return Rows(real_part(rows), equal=True)
    return Rows(stacked([real_part(rows), real_part(-1j * rows)]), equal=True)


def _inequality(reader: Reader, limit: Any) -> Rows:
    less, more = limit.args
    # CVXPY writes lambda_min(A) as −lambda_max(−A).
    atom, other = (more.args[0], less) if isinstance(more, NegExpression) else (less, more)
    if not reader.tree.varies(other) and not dense(constant(other)).any():
        if isinstance(atom, kinds.LambdaMax) and atom.args[0].ndim == 2:
            if not reader.is_complex(atom.args[0]):
                reader.read(atom)  # It also asks that its matrix be symmetric.
            return _matrix_inequality(reader, -atom.args[0], limit)
        if _is_norm(reader, atom) and reader.is_affine(atom.args[0]):
            return _equality(reader, atom.args[0])
    is_cone = isinstance(less, cp.Pnorm) and less.p == 2
    rotated = _rotated_cones(reader, less, more, limit) if is_cone else None
    return rotated or Rows(real_part(-reader.read(limit.expr)))


def _is_norm(reader: Reader, atom: Any) -> bool:
    """Whether an atom is zero only where its argument is."""
    if isinstance(atom, kinds.QuadOverLin):
        return not reader.tree.varies(atom.args[1]) and bool(constant(atom.args[1]) > 0)
    is_pnorm = isinstance(atom, cp.Pnorm) and atom.p > 1
    return is_pnorm or isinstance(atom, kinds.Abs | kinds.Norm1 | kinds.NormInf)


def _matrix_inequality(reader: Reader, matrix: Any, limit: Any) -> Rows:
    """Keep a matrix's Hermitian part semidefinite."""
    if matrix.ndim > 2:
        raise InputError(f"{short(limit)} cannot be used. Give >> one matrix at a time.")
    entries = reader.read(matrix)
    if matrix.size == 1:
        return Rows(real_part(entries))
    form = Hermitian(matrix.shape[0], np.iscomplexobj(entries.data))
    coordinates = real_part(Matrix(form.extraction) @ entries)
    # The diagonal adds nothing to the constraint, but shows how large its variables can be.
    least = reader.register(Semidefinite.of(coordinates, limit, form))
    return Rows(stacked([least, coordinates[: form.side]]))


def _rotated_cones(reader: Reader, norms: Any, most: Any, limit: Any) -> Rows | None:
    """Read ‖(a, u)‖ ≤ t as ‖a‖² / (t + u) ≤ t − u, if something cancels in t + u and in t − u.

    That is how x·y ≥ 1 is written as a cone. Where x dwarfs y, neither a solver nor the evaluator
    could find y again in x + y and x − y.
    """
    vectors = norms.args[0]
    is_affine = reader.is_affine(vectors) and reader.is_affine(most)
    if most.size != norms.size or vectors.ndim > 2 or not is_affine:
        return None
    vectors = vectors.T if norms.axis in (1, -1) and vectors.ndim == 2 else vectors
    vectors, most = cp.reshape(vectors, (-1, most.size), "C"), cp.vec(most, "C")
    entries, tops = (abs(widened(reader.read(each), reader.width)) for each in (vectors, most))
    count = vectors.shape[0]
    # In such a u, two or more coefficients have the sizes that they have in t.
    repeated = tops[np.tile(np.arange(most.size), count)]
    is_alike = np.diff((entries - repeated).indptr) == 0
    can_be_u = is_alike & (np.diff(entries.indptr) > 1)
    place = np.flatnonzero(can_be_u.reshape(count, -1).all(axis=1))
    if count < 2 or not place.size:
        return None
    u, rest = vectors[int(place[0])], vectors[np.delete(np.arange(count), place[0])]
    larger, smaller = most + u, most - u
    squares = [
        reader.read_as(cp.quad_over_lin(rest[:, n], larger[n]), limit) for n in range(most.size)
    ]
    return Rows(stacked([total([reader.read(smaller), -stacked(squares)]), reader.read(larger)]))
