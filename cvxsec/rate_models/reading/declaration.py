"""A whole declaration, read into a form and checked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.constraints import PSD

from cvxsec.errors import InputError
from cvxsec.rate_models.atoms import Share
from cvxsec.rate_models.numeric.cones import Cone
from cvxsec.rate_models.numeric.faces import with_faces
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, stacked, widened
from cvxsec.rate_models.reading import tree
from cvxsec.rate_models.reading.affine import constant
from cvxsec.rate_models.reading.constraints import Rows, read_constraint
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.reader import Reader
from cvxsec.rate_models.reading.space import Space, dense

Label = int | str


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
        rows, is_equality = Rows(Matrix((0, 1))) if says_no_more else read_constraint(reader, limit)
        parts.append(rows)
        equal.append(is_equality)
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
    is_whole = variable.attributes["boolean"] is True
    whole = variable if is_whole else variable[tuple(variable.boolean_idx)]
    return [*variable.domain, whole >= 0, whole <= 1]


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
