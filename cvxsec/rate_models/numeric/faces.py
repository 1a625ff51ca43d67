"""Facial reduction: the directions in which the constraints allow a covariance no power.

Zero-forcing, as ``q @ g == 0``, leaves a model with no interior, where solvers fail. But then
Q = N·U·Nᴴ, for a basis N of what is orthogonal to g, and U has an interior again.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from cvxsec.rate_models.numeric.arrays import Mask, Table
from cvxsec.rate_models.numeric.cones import Cone
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.rows import masked, row_of, touches
from cvxsec.rate_models.numeric.semidefinite import Semidefinite

# Of a matrix's largest eigenvalue:
_ROUNDING = 1e-14  # What its coefficients cannot tell from zero.
_DISTINCT = 1e-7  # The least eigenvalue whose direction they give closely enough.
_RANK = 1e-12  # Below this, a singular value is taken for zero. That can only lose a null.


def with_faces(form: Form) -> Form:
    """Return the same model, with the face of each cone that has one."""
    chosen = touches(form.rows, form.in_cone) & ~touches(form.rows, ~form.in_cone)
    if not chosen.any():
        return form
    rows = form.rows[chosen].toarray()
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    equal, sources = form.equal[chosen], form.sources[chosen]
    groups = [rows[equal & (sources == source)] for source in np.unique(sources[equal])]
    implied = [_likeliest_null(form, group) for group in (*groups, rows[equal]) if len(group) > 1]
    # A row that is never positive on the cones must be zero, and so must each cone's part of it.
    nulls: list[list[Any]] = [[] for _ in form.cones]
    for row in (*rows, *-rows[equal], *implied):
        modes = [np.linalg.eigh(cone.form.weighting(row[cone.columns])) for cone in form.cones]
        if all(gains[-1] <= -_ROUNDING * gains[0] for gains, _ in modes):
            for found, (gains, directions) in zip(nulls, modes, strict=True):
                found += list(directions.T[gains < _DISTINCT * gains[0]])
    return replace(form, cones=tuple(map(_without, form.cones, nulls)))


def without_vanished_rows(form: Form) -> Form:
    """Empty each row that is 0 = 0 or 0 ⪰ 0 on the faces, as Q·g = 0 and G·Q·Gᴴ ⪯ 0 are."""
    is_zero = np.zeros(form.width, dtype=bool)
    for term, span in form.each_term():
        is_zero[span] = isinstance(term, Semidefinite) and _vanishes(form, term.arguments).all()
    emptied = (touches(form.rows, is_zero) | _vanishes(form, form.rows))[row_of(form.rows)]
    return replace(form, rows=masked(form.rows, ~emptied)) if emptied.any() else form


def _vanishes(form: Form, rows: Matrix) -> Mask:
    is_off_faces = np.full(form.width, True)
    left, sizes = np.zeros((2, rows.shape[0]))
    for cone in (cone for cone in form.cones if cone.face is not None):
        part, basis = rows[:, cone.columns], cone.form.congruence(cone.face)
        left += abs(part @ basis).sum(axis=1)
        sizes += (abs(part) @ abs(basis)).sum(axis=1)
        is_off_faces[cone.columns] = False
    return np.asarray((left <= _RANK * sizes) & ~touches(rows, is_off_faces))


def _likeliest_null(form: Form, equalities: Table) -> Any:
    """Return the combination of some equalities that is likeliest never to be positive.

    It is the one nearest to minus the power in the directions that all their solutions avoid.
    """
    # With this metric, the inner product of two rows is that of their matrices.
    wanted, metric = np.zeros(form.width), np.ones(form.width)
    for cone in form.cones:
        solutions = cone.form.matrix(null_space(equalities[:, cone.columns], _RANK).T)
        avoided = null_space(solutions.reshape(-1, cone.form.side), _RANK)
        wanted[cone.columns] = -cone.form.weights(avoided @ avoided.conj().T)
        metric[cone.columns] = cone.form.multiplicity**-0.5
    return np.linalg.lstsq((equalities * metric).T, wanted * metric, _RANK)[0] @ equalities


def _without(cone: Cone, nulls: list[Any]) -> Cone:
    if not nulls:
        return cone
    face = null_space(np.conj(nulls), _DISTINCT)
    # An antenna that is to be silent must be exactly so.
    return replace(cone, face=face * (np.linalg.norm(face, axis=1, keepdims=True) > _ROUNDING))
