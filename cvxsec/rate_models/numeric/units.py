"""How large each column can be expected to be, so that a solver sees numbers near one.

A variable p has two natural sizes, and the smaller one counts. One is its equal share of a budget.
The other is the step that doubles the argument of a subtracted logarithm. For −ln(n + g·p) that is
1 / r, where r = g / (n + g·p). Beyond it, MM's tangent to the logarithm outweighs any gain. So

    1 / unit = 1 / share + Σ r,

as springs side by side add their stiffnesses. A term's ``resistance`` gives its r.

A covariance has such sizes in each direction, so the same sum is a matrix K. A row that caps a
received power, as in hᴴQh ≤ c, adds h·hᴴ over the row's size. Then Q = T·U·Tᴴ for T = K^(−½), and a
U near the identity spends about one unit of whatever limits each direction.
"""

from typing import Any, NamedTuple

import numpy as np

from cvxsec.rate_models.numeric.arrays import Table, Vector, finite, nonzero
from cvxsec.rate_models.numeric.cones import Cone, inverse_root
from cvxsec.rate_models.numeric.dimensions import natural_sizes
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.ranges import Ranges
from cvxsec.rate_models.numeric.rows import row_sums, touches, uncancelled

_ALIKE = 1e4  # Antennas whose sizes differ by less get one size.


class Units(NamedTuple):
    """The scale of a form near a point."""

    columns: Vector
    """A typical value of each variable, and a typical change in each term."""
    factors: list[Any]
    """For each cone, the T for which Q = T U Tᴴ has a U near the identity."""
    arguments: list[Table]
    """The typical size of each term's arguments."""


def find_units(form: Form, ranges: Ranges, values: Vector, shares: Vector | None = None) -> Units:
    """Estimate the size of the surrogate's maximiser, and of everything at it.

    Sizes that are known better than from ``equal_shares`` can be given as ``shares``.
    """
    columns, factors = variable_units(form, ranges, values, shares)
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


def variable_units(
    form: Form, ranges: Ranges, values: Vector, shares: Vector | None = None
) -> tuple[Vector, list[Any]]:
    """Return the ``columns``, with zeros for the terms, and the ``factors``."""
    shares = equal_shares(form, ranges, values) if shares is None else shares
    resistance = np.zeros(form.width)
    with np.errstate(all="ignore"):
        for term in form.terms:
            slopes = finite(term.resistance(term.at(values)))
            resistance += slopes.ravel() @ term.arguments
    columns = np.maximum(shares / (1 + shares * resistance.clip(0)), np.abs(values))
    columns = np.where(ranges.low >= ranges.high, np.abs(values), columns)
    columns[form.is_term] = 0
    factors = []
    for cone in form.cones:
        side = cone.form.side
        loose = np.diag(1 / (side * shares[cone.columns][:side]))
        of_rates = cone.form.weighting(resistance[cone.columns])
        stiffness = loose + _charges(form, cone, values) + of_rates
        factors.append(_inverse_root_on_face(cone, stiffness))
        columns[cone.columns] = cone.form.coordinates(factors[-1] @ factors[-1].conj().T)
    return columns, factors


def equal_shares(form: Form, ranges: Ranges, values: Vector) -> Vector:
    """Return a size for each variable: its share of the budgets, or else its natural size."""
    now = np.nan_to_num(np.abs(values), posinf=0)
    # A variable of either sign can be near zero by chance.
    is_size = (now > 0) & ((ranges.low >= 0) | form.is_term | form.in_cone)
    reach = np.where(ranges.low >= 0, ranges.share, np.maximum(-ranges.low, ranges.high))
    reach = np.where(np.isfinite(reach) & (reach > 0), reach, np.where(is_size, now, np.nan))
    is_off_diagonal = form.in_cone.copy()
    for cone in form.cones:
        is_off_diagonal[cone.columns][: cone.form.side] = False
    is_wanted = ~form.is_term & ~is_off_diagonal & ((ranges.low < ranges.high) | form.in_cone)
    unknown = natural_sizes(form, reach) if np.isnan(reach[is_wanted]).any() else 1.0
    reach = np.where(np.isnan(reach), unknown, reach)
    return with_round_cones(form, np.where(form.is_term, 0, np.maximum(reach, now)), now)


def with_round_cones(form: Form, sizes: Vector, now: Vector) -> Vector:
    """Make each covariance's size a diagonal matrix, with no less power than it has now."""
    for cone in form.cones:
        diagonal = sizes[cone.columns][: cone.form.side]
        middle = np.median(diagonal)
        diagonal = np.where(np.abs(np.log(diagonal / middle)) < np.log(_ALIKE), middle, diagonal)
        diagonal *= max(1, cone.trace(now) / diagonal.sum())
        sizes[cone.columns] = cone.form.coordinates(np.diag(diagonal))
    return sizes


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
    rows = form.rows[touches(form.rows, ~form.in_cone)]
    rows = rows[np.diff(rows[:, cone.columns].indptr) > 0]
    sizes = nonzero(sizes_of(form, rows, finite(values)))
    gains, beams = np.linalg.eigh(cone.form.weighting(rows[:, cone.columns].toarray()))
    return np.einsum("rik,rk,rjk->ij", beams, (-gains).clip(0) / sizes[:, None], beams.conj())


def _inverse_root_on_face(cone: Cone, stiffness: Any) -> Any:
    """Return a T whose columns span the directions that are allowed, with Tᴴ·stiffness·T = I."""
    if cone.face is None:
        scale = stiffness.diagonal().real ** -0.5
        return scale[:, None] * inverse_root(scale[:, None] * stiffness * scale)
    if not cone.inner.side:
        return cone.face
    return cone.face @ inverse_root(cone.face.conj().T @ stiffness @ cone.face)
