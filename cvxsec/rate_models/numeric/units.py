"""How large each column can be expected to be, so that a solver sees numbers near one."""

from typing import Any, NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.cones import Cone, inverse_root
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    Table,
    finite,
    nonzero,
    row_of,
    row_sums,
    touches,
    uncancelled,
)
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.ranges import Ranges

# A null has no interior. In units this much smaller, a solver's residue there is only rounding.
_NULL = 1e6


class Units(NamedTuple):
    """The scale of a form near a point."""

    columns: Vector
    """A typical value of each variable, and a typical change in each term."""
    factors: list[Any]
    """For each cone, the T for which Q = T U Tᴴ has a U near the identity."""
    arguments: list[Table]
    """The typical size of each term's arguments."""


def find_units(form: Form, ranges: Ranges, values: Vector) -> Units:
    """Estimate the size of the surrogate's maximiser, and of everything at it."""
    columns, factors = variable_units(form, ranges, values)
    arguments = []
    with np.errstate(all="ignore"):
        for term, span in form.each_term():
            a = finite(term.at(values))
            if isinstance(term, MatrixRates):
                sizes = (term.at(columns) + a) / 2
            else:
                sizes = term.table(sizes_of(form, term.arguments, columns))
            columns[span] = nonzero(term.extent(a, sizes))
            arguments.append(sizes)
    return Units(columns, factors, arguments)


def variable_units(form: Form, ranges: Ranges, values: Vector) -> tuple[Vector, list[Any]]:
    """Return the ``columns``, with zeros for the terms, and the ``factors``.

    A variable's unit is the larger of its size now and an equal share, but not past the step that
    doubles a subtracted logarithm's argument: from there, the tangent outweighs any logarithm.
    """
    shares, resistance = equal_shares(form, ranges, values), np.zeros(form.width)
    with np.errstate(all="ignore"):
        for term in form.terms:
            slopes = finite(term.resistance(term.at(values)))
            resistance += slopes.ravel() @ term.arguments
    columns = np.maximum(shares / (1 + shares * resistance.clip(0)), np.abs(values))
    columns = np.where(ranges.low >= ranges.high, np.abs(values), columns)
    columns[form.is_term] = 0
    factors = []
    for cone in form.cones:
        stiffness = np.eye(cone.form.side) / cone.trace(shares) + _charges(form, cone, values)
        stiffness += cone.form.weighting(resistance[cone.columns])
        stiffness += _NULL * np.trace(stiffness).real * _nulls(form, cone)
        factors.append(inverse_root(stiffness))
        columns[cone.columns] = cone.form.coordinates(factors[-1] @ factors[-1])
    return columns, factors


def equal_shares(form: Form, ranges: Ranges, values: Vector) -> Vector:
    """Return a size for each variable: its share of the budgets, or else what the model hints."""
    now = np.nan_to_num(np.abs(values), posinf=0)
    reach = np.where(ranges.low >= 0, ranges.share, np.maximum(-ranges.low, ranges.high))
    known = np.isfinite(reach) & (reach > 0)
    if not known[form.variables].all():
        reach = np.where(known, reach, np.where(now > 0, now, _hints(form, values)))
    shares = np.where(form.is_term, 0, np.maximum(reach, now))
    for cone in form.cones:
        side = cone.form.side
        each = np.median(shares[cone.columns][:side])
        shares[cone.columns] = cone.form.coordinates(each * np.eye(side))
        shares[cone.columns] *= max(1, now[cone.columns][:side].sum() / (side * each))
    return shares


def sizes_of(form: Form, rows: Matrix, columns: Vector) -> Vector:
    """Return the typical size of each row. Only the parts of one covariance may cancel."""
    sizes = uncancelled(rows, np.where(form.in_cone, 0, columns))
    if form.cones:
        products = rows.data * columns[rows.indices]
        owner = np.full(form.width, -1)
        for number, cone in enumerate(form.cones):
            owner[cone.columns] = number
        for number in np.unique(owner[rows.indices][form.in_cone[rows.indices]]):
            sizes += np.abs(row_sums(rows, products * (owner[rows.indices] == number)))
    return sizes


def objective_extent(form: Form, columns: Vector) -> float:
    """Return a typical change in the objective."""
    return float(nonzero(sizes_of(form, form.objective, np.append(0, columns[1:]))[0]))


def _charges(form: Form, cone: Cone, values: Vector) -> Any:
    """Return the sum of what each row with a constant charges for a beam, over the row's size."""
    rows = form.rows[touches(form.rows, np.arange(form.width) == 0)]
    rows = rows[np.diff(rows[:, cone.columns].indptr) > 0]
    sizes = nonzero(sizes_of(form, rows, finite(values)))
    gains, beams = np.linalg.eigh(cone.form.weighting(rows[:, cone.columns].toarray()))
    return np.einsum("rik,rk,rjk->ij", beams, (-gains).clip(0) / sizes[:, None], beams.conj())


def _nulls(form: Form, cone: Cone) -> Any:
    """Return the projection onto the directions in which rows on a cone alone allow no power."""
    others = np.ones(form.width, dtype=bool)
    others[cone.columns] = False
    rows = form.inequalities[0]
    rows = rows[~touches(rows, others) & touches(rows, ~others)]
    gains, beams = np.linalg.eigh(cone.form.weighting(rows[:, cone.columns].toarray()))
    rounding = 1e-12 * np.abs(gains).max(axis=1, keepdims=True)
    banned = (gains < -rounding) & (gains <= rounding).all(axis=1, keepdims=True)
    return np.einsum("rik,rk,rjk->ij", beams, banned, beams.conj())


def _hints(form: Form, values: Vector) -> Vector:
    """Return the size at which each variable meets a row's constant, or else equals a noise."""
    meets, matches = np.zeros(form.width), np.full(form.width, np.inf)
    rows = form.rows
    constants = row_sums(rows, np.abs(rows.data) * (rows.indices == 0))
    with np.errstate(all="ignore"):
        np.fmax.at(meets, rows.indices, constants[row_of(rows)] / np.abs(rows.data))
        for term in form.terms:
            if isinstance(term, Rates | MatrixRates):
                rows = term.arguments
                noises = term.at(values)[:, term.width // 2][row_of(rows) // term.width]
                np.fmin.at(matches, rows.indices, np.abs(noises / rows.data))
    hints: Vector = nonzero(np.where(meets > 0, meets, matches))
    return hints
