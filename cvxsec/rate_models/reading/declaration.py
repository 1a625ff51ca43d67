"""A whole declaration, read into a form and checked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, Zero

from cvxsec.errors import InputError
from cvxsec.rate_models.atoms import Share
from cvxsec.rate_models.numeric.cones import Cone, Hermitian
from cvxsec.rate_models.numeric.faces import with_faces
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, stacked, widened
from cvxsec.rate_models.numeric.semidefinite import Semidefinite
from cvxsec.rate_models.reading import tree
from cvxsec.rate_models.reading.affine import constant, real_part, total
from cvxsec.rate_models.reading.naming import name_of, short
from cvxsec.rate_models.reading.reader import Reader
from cvxsec.rate_models.reading.space import Space, dense

Label = int | str

_REAL = 1e-12  # Of a coefficient, an imaginary part that is rounding.


class Reading(NamedTuple):
    """A declaration as numbers. The form's ``sources`` are places in ``constraints``."""

    space: Space
    form: Form
    constraints: list[Any]
    """The user's constraints, the variables' own limits, and the atoms whose domains are rows."""


def labelled(given: Any) -> dict[Label, cp.Constraint]:
    """Flatten nested constraints. One in a dictionary goes by its key, and the rest by place."""
    found: dict[Label, cp.Constraint] = {}

    def collect(item: Any, name: str | None) -> None:
        if isinstance(item, cp.Constraint):
            if name in found:
                raise InputError(f"Two constraints are named {name!r}. Rename one.")
            found[len(found) if name is None else name] = item
        elif isinstance(item, Mapping):
            for key, part in item.items():
                collect(part, str(key))
        elif isinstance(item, Iterable) and not isinstance(item, str | cp.Expression | np.ndarray):
            for number, part in enumerate(item):
                collect(part, None if name is None else f"{name}[{number}]")
        elif isinstance(item, np.ndarray) and item.dtype == object:
            collect(item.tolist(), name)
        else:
            plain = np.asarray(item).dtype == bool if not isinstance(item, cp.Expression) else False
            hint = " That one compares plain numbers." if plain else ""
            raise InputError(
                f"Each constraint must be a CVXPY constraint such as p <= 0.1, got {short(item)}."
                + hint
            )

    collect(given, None)
    return found


def read(objective: cp.Expression, constraints: Sequence[cp.Constraint]) -> Reading:
    """Read the maximisation of a scalar expression."""
    space = Space(tree.variables([objective, *constraints]), Share)
    reader = Reader(space)
    if objective.is_complex():
        raise InputError(f"The objective {short(objective)} is complex. Take its cp.real.")
    semidefinite = set()
    limits: list[Any] = [*constraints, *(limit for v in space.variables for limit in _own(v))]
    parts, equal = [], []
    for limit in limits:
        if variable := _semidefinite_variable(limit, space):
            semidefinite.add(variable)
        says_no_more = variable and not _offset(limit).any()
        parts.append(Matrix((0, 1)) if says_no_more else _rows(reader, limit))
        equal.append(isinstance(limit, Equality | Zero))
    goal = reader.objective(objective)
    for domain in reader.domains:
        parts.append(domain.rows)
        limits.append(domain.atom)
        equal.append(domain.equal)

    counts = [part.shape[0] for part in parts]
    form = Form(
        size=space.size,
        terms=tuple(reader.terms),
        objective=goal,
        rows=stacked([Matrix((0, 1)), *parts]),
        equal=np.repeat(np.array(equal, dtype=bool), counts),
        sources=np.repeat(np.arange(len(parts)), counts),
        cones=tuple(Cone(space.forms[n], space.parts[n].start) for n in sorted(semidefinite)),
        shares=tuple(np.flatnonzero(space.is_share).tolist()),
        choices=tuple(np.flatnonzero(space.is_choice).tolist()),
    )
    form = with_faces(form.rewritten(lambda rows: widened(rows, reader.width)))
    return Reading(space, form, limits)


def _own(variable: cp.Variable) -> list[cp.Constraint]:
    """Return the limits that come with a variable."""
    if variable.attributes["boolean"] is False:
        return list(variable.domain)
    whole = (
        variable
        if variable.attributes["boolean"] is True
        else variable[tuple(variable.boolean_idx)]
    )
    return [*variable.domain, whole >= 0, whole <= 1]


def _rows(reader: Reader, limit: Any) -> Matrix:
    """Return the rows that a constraint keeps at zero or above."""
    if isinstance(limit, PSD) and limit.args[0].size == 1:
        return real_part(reader.read(limit.args[0]))
    if (matrix := _matrix_of(limit)) is not None:
        return _matrix_inequality(reader, matrix, limit)
    if isinstance(limit, NonNeg):
        return reader.read(limit.args[0])
    if isinstance(limit, SOC):
        most, vectors = limit.args
        norms = cp.norm(vectors, 2, limit.axis if vectors.ndim > 1 else None)
        return total([reader.read(most), -reader.read_as(norms, limit)])
    if isinstance(limit, ExpCone):
        # y·exp(x / y) ≤ z is x ≤ y·ln(z / y).
        x, y, z = limit.args
        return -total([reader.read(x), reader.read_as(cp.rel_entr(y, z), limit)])
    if not isinstance(limit, Inequality | Equality | Zero):
        raise InputError(
            f"{short(limit)} cannot be used. Write each constraint with <=, >=, == or >>, "
            "or as cp.SOC or cp.ExpCone."
        )
    rows = -reader.read(limit.expr)
    # A Hermitian form, such as h @ q @ h.conj(), is complex only by rounding.
    if isinstance(limit, Inequality) or (abs(rows.data.imag) <= _REAL * abs(rows.data)).all():
        return real_part(rows)
    return stacked([real_part(rows), real_part(-1j * rows)])


def _matrix_of(limit: Any) -> Any:
    """Return the matrix that a constraint keeps semidefinite, if that is what it says."""
    if isinstance(limit, PSD):
        return limit.args[0]
    if not isinstance(limit, Inequality):
        return None
    # lambda_max(A) <= 0, or 0 <= lambda_min(-A), which CVXPY writes as 0 <= -lambda_max(A).
    less, more = limit.args
    zero, atom = (less, more.args[0]) if isinstance(more, NegExpression) else (more, less)
    if name_of(atom) != "lambda_max" or zero.variables() or dense(constant(zero)).any():
        return None
    return -atom.args[0] if atom.args[0].ndim == 2 and atom.args[0].size > 1 else None


def _matrix_inequality(reader: Reader, matrix: Any, limit: Any) -> Matrix:
    """Return the rows that keep a matrix's Hermitian part semidefinite."""
    if matrix.ndim > 2:
        raise InputError(f"{short(limit)} cannot be used. Give >> one matrix at a time.")
    entries = reader.read(matrix)
    form = Hermitian(matrix.shape[0], np.iscomplexobj(entries.data))
    if not isinstance(limit, PSD):
        reader.read(limit.expr)  # An eigenvalue also asks that its matrix be symmetric.
    coordinates = real_part(Matrix(form.extraction) @ entries)
    # The diagonal adds nothing to the constraint, but shows how large its variables can be.
    least = reader.register(Semidefinite.of(coordinates, limit, form))
    return stacked([least, coordinates[: form.side]])


def _semidefinite_variable(limit: Any, space: Space) -> str | None:
    """Return the name of q, if the constraint is q >> C for a semidefinite constant C.

    With one antenna, q is just a power.
    """
    if not isinstance(limit, PSD) or limit.args[0].size == 1:
        return None
    moving = [part for part in _summands(limit) if part.variables()]
    if len(moving) > 1 or not moving or not isinstance(moving[0], cp.Variable):
        return None
    offset, name = _offset(limit), str(moving[0].name())
    if name not in space.forms or np.linalg.eigvalsh(offset + offset.conj().T)[-1] > 0:
        return None
    return name


def _summands(limit: Any) -> list[Any]:
    matrix = limit.args[0]
    return list(matrix.args) if isinstance(matrix, AddExpression) else [matrix]


def _offset(limit: Any) -> Any:
    """Return the constant summand of a semidefinite constraint."""
    parts = (dense(constant(part)) for part in _summands(limit) if not part.variables())
    return sum(parts, np.zeros(limit.args[0].shape))
