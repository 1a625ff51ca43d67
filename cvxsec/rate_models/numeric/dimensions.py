"""Natural sizes for the variables, from the coefficients alone.

The terms of a row have one physical dimension, so they are likely to be of one size. With a size uⱼ
for each column and rᵢ for each row, every coefficient asks that

    ln |aᵢⱼ| + ln uⱼ = ln rᵢ,

and the constant has the size one. The least-squares solution is Curtis and Reid's scaling. It does
not depend on the user's units. The arguments of a term are rows whose sizes the term relates.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, build, one_per_row, stacked
from cvxsec.rate_models.numeric.rows import row_maxima, row_of, scaled_rows

_DUST = 1e-12  # Of a covariance's largest coefficient in a row, what is only rounding.
_PASSES = 3
_LEAST_SAY = np.log(1e-3)  # The weight of a term that is far smaller than its row.
_RIDGE = 1e-9  # A size that nothing decides is one.


def natural_sizes(form: Form, known: Vector) -> Vector:
    """Return a size for each variable's column, given some, and NaN for the rest."""
    rows = stacked([form.objective, form.rows, *(term.arguments for term in form.terms)])
    of_rows, of_columns = _unknowns(form)
    row, column, size = row_of(rows), rows.indices, np.abs(rows.data)
    largest = row_maxima(rows, size * form.in_cone[column])
    used = size > _DUST * largest[row] * form.in_cone[column]
    used &= (np.diff(of_columns.indptr) > 0)[column] & ((row > 0) | (column > 0))
    row, column, size = row[used], column[used], size[used]
    # A covariance counts once in a row, and its coordinates there add up.
    parts = np.where(form.in_cone[column], np.bincount(row, form.in_cone[column])[row], 1)
    system, offsets = of_columns[column] - of_rows[row], np.log(size * parts)

    is_given = np.zeros(system.shape[1], dtype=bool)
    is_given[: form.width] = np.isfinite(known) & ~form.is_term
    logs = np.zeros(is_given.size)
    logs[is_given] = np.log(known[is_given[: form.width]])
    free, target, weights = system[:, ~is_given], -offsets - system @ logs, 1 / parts
    for _ in range(_PASSES):
        weighted = scaled_rows(free, weights).T
        normal = weighted @ free + _RIDGE * sparse.eye_array(free.shape[1])
        logs[~is_given] = spsolve(normal, weighted @ target)
        # A term may be negligible in its row, but the largest must balance something.
        excess = system @ logs + offsets
        weights = np.exp((2 * excess).clip(_LEAST_SAY, 0)) / parts
    return np.asarray(np.exp(of_columns @ logs))


def _unknowns(form: Form) -> tuple[Matrix, Matrix]:
    """Return the logarithm of each row's size and of each column's, as sums of unknowns.

    The unknowns are one for each column, one for each row, and then the terms' base units.
    """
    plain = 1 + form.equal.size
    first = form.width + plain
    tables = [term.dimensions() for term in form.terms]
    count = first + sum(t.size * d.shape[1] for t, d in zip(form.terms, tables, strict=True))
    of_rows = [one_per_row(1.0, form.width + np.arange(plain), count)]
    of_columns, start = [], 0
    for cone in sorted(form.cones, key=lambda cone: cone.start):
        of_columns.append(one_per_row(1.0, np.arange(start, cone.columns.start), count))
        of_columns.append(_repeated(cone.form.dimensions, 1, cone.columns.start, count))
        start = cone.columns.stop
    of_columns.append(one_per_row(1.0, np.arange(start, 1 + form.size), count))
    for term, table in zip(form.terms, tables, strict=True):
        of_rows.append(_repeated(table[:-1], term.size, first, count))
        of_columns.append(_repeated(table[-1:], term.size, first, count))
        first += term.size * table.shape[1]
    return stacked(of_rows), stacked(of_columns)


def _repeated(table: np.ndarray, times: int, first: int, count: int) -> Matrix:
    """Return copies of a table along a diagonal that begins in the column ``first``."""
    (rows, columns), copies = np.nonzero(table), np.arange(times)[:, None]
    places = rows + copies * table.shape[0], first + columns + copies * table.shape[1]
    return build(table[rows, columns], *places, (times * table.shape[0], count))
