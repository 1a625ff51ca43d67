"""Turning each term so that the model only gains when it rises."""

from dataclasses import replace

import numpy as np

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import Indices, Vector
from cvxsec.rate_models.numeric.extremes import Maxima, Minima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.harvests import Harvests
from cvxsec.rate_models.numeric.matrices import Matrix, altered, stacked
from cvxsec.rate_models.numeric.rows import masked, row_of, touches
from cvxsec.rate_models.numeric.terms import Term
from cvxsec.rate_models.reading import curved
from cvxsec.rate_models.reading.naming import (
    ALLOWED,
    BEAMS,
    TRAJECTORIES,
    as_written,
    name_of,
    short,
)
from cvxsec.rate_models.reading.tree import variables


def oriented(form: Form) -> Form:
    """Return the same model, in which the objective and the inequalities rise with every term.

    A bound on each term is then a bound on the whole. An entry that is subtracted gives way to its
    negative, one that is not used is dropped, and terms of one family and depth are joined.
    """
    # While this runs, column c + width stands for minus column c.
    width = form.width
    used = np.zeros(2 * width, dtype=bool)

    # The least or the greatest of some zeros is zero, and belongs to no block.
    is_live = np.ones(width, dtype=bool)
    for term, span in form.each_term():
        if isinstance(term, Minima | Maxima):
            is_live[span] = term.table(touches(term.arguments, is_live)).any(axis=1)

    def turned(matrix: Matrix, directions: Vector) -> Matrix:
        if not is_live[matrix.indices].all():
            matrix = masked(matrix, is_live[matrix.indices])
        against = form.is_term[matrix.indices] & (matrix.data * directions[row_of(matrix)] < 0)
        columns = matrix.indices + width * against
        used[columns] = True
        return altered(matrix, np.where(against, -matrix.data, matrix.data), columns, 2 * width)

    objective = turned(form.objective, np.ones(1))
    rows = turned(form.rows, (~form.equal).astype(float))
    kept: list[tuple[Term, Indices]] = []
    for term, span in reversed(list(form.each_term())):
        for first in (span.start, span.start + width):
            wanted = np.flatnonzero(used[first : first + term.size])
            if wanted.size:
                part, entries = term.take(wanted)
                part = part if first == span.start else _negated(part)
                arguments = turned(part.arguments, np.tile(part.directions, part.size))
                kept.append((replace(part, arguments=arguments), first + entries))

    terms, places = _joined(kept[::-1], 2 * width)
    order = np.concatenate([np.arange(1 + form.size), *places])
    renumbered = np.zeros(2 * width, dtype=np.intp)
    renumbered[order] = np.arange(order.size)
    return replace(form, terms=terms, objective=objective, rows=rows).rewritten(
        lambda matrix: altered(matrix, columns=renumbered[matrix.indices], width=order.size)
    )


def without_objective(form: Form) -> Form:
    """Return the constraints alone, without the terms that only the objective used."""
    return oriented(replace(form, objective=Matrix((1, form.width))))


def _negated(term: Term) -> Term:
    opposite = term.negated()
    if opposite is None:
        raise _wrong_way(term)
    return opposite


def _wrong_way(term: Term) -> InputError:
    """Return the refusal of a term from whose fall the model gains."""
    written = as_written(term.source)
    if isinstance(term, Harvests):
        return InputError(
            f"{short(written)} cannot stand where the model gains when it falls. To limit what is "
            "harvested, limit the power that is received."
        )
    is_convex = (curved.sign_of(term.source) < 0) == (written is term.source)
    fault = "convex, and not concave," if is_convex else "concave, and not convex,"
    if any(v.is_complex() and not v.is_hermitian() for v in variables([written])):
        advice = BEAMS
    elif is_convex and name_of(written) == "power" and written.p.value < 0:
        advice = TRAJECTORIES
    elif name_of(written) in ("log", "log1p"):
        advice = (
            "A logarithm can be subtracted if it is of a positive noise plus gains times powers, "
            "which are declared with nonneg=True."
        )
    else:
        advice = ALLOWED
    return InputError(
        f"{short(written)} is {fault} so it cannot stand where the model gains when it "
        f"{'rises' if is_convex else 'falls'}. {advice}"
    )


def _joined(
    parts: list[tuple[Term, Indices]], width: int
) -> tuple[tuple[Term, ...], list[Indices]]:
    """Return the joined terms, shallowest first, with the columns that each had."""
    depths = np.zeros(width, dtype=int)
    groups: dict[tuple[int, object], list[tuple[Term, Indices]]] = {}
    for term, columns in parts:
        depth = 1 + int(depths[term.arguments.indices].max(initial=0))
        depths[columns] = depth
        groups.setdefault((depth, term.family), []).append((term, columns))
    terms, places = [], []
    for key in sorted(groups, key=lambda key: key[0]):
        members = groups[key]
        terms.append(replace(members[0][0], arguments=stacked([t.arguments for t, _ in members])))
        places.append(np.concatenate([columns for _, columns in members]))
    return tuple(terms), places
