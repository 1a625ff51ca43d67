"""How far each variable and term can go, by passing limits from row to row."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cvxsec.rate_models.numeric.arrays import EPSILON, Indices, Mask, Table, Vector
from cvxsec.rate_models.numeric.concave import Concave
from cvxsec.rate_models.numeric.cones import INDEFINITE, is_semidefinite
from cvxsec.rate_models.numeric.extremes import Minima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, altered, build, one_per_row, stacked
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import row_of, row_sums
from cvxsec.rate_models.numeric.semidefinite import Semidefinite
from cvxsec.rate_models.numeric.terms import Term

_MOST_PASSES = 8
_SHORTFALL = 1e-3
_MOST_LADDERS = 3
_RUNGS = (0.2, 0.4, 0.6, 0.8)
_FAR = 10.0


class Ranges(NamedTuple):
    """Numbers for each column of a form. Every feasible point lies between the first two."""

    low: Vector
    high: Vector
    share: Vector
    """How high a column goes if it shares each budget equally."""

    @property
    def is_empty(self) -> bool:
        return bool((self.low > self.high).any())


class Branches(NamedTuple):
    """Rows, with the column of the term that each is a branch or a tangent of."""

    rows: Matrix
    owners: Indices

    def gaps(self) -> Matrix:
        """Return each row less its owner."""
        return self.rows - one_per_row(1.0, self.owners, self.rows.shape[1])

    def only(self, chosen: Mask) -> "Branches":
        return Branches(self.rows[chosen], self.owners[chosen])


def joined(width: int, parts: Iterable[Branches]) -> Branches:
    """Put several sets of branches together."""
    every = [Branches(Matrix((0, width)), np.zeros(0, dtype=np.intp)), *parts]
    return Branches(stacked([b.rows for b in every]), np.concatenate([b.owners for b in every]))


def branches_of(form: Form, kind: Any) -> Branches:
    """Return the arguments of a form's minima, or of its maxima."""
    terms = ((term, span) for term, span in form.each_term() if isinstance(term, kind))
    parts = (Branches(t.arguments, np.arange(s.start, s.stop).repeat(t.width)) for t, s in terms)
    return joined(form.width, parts)


def cuts(form: Form, values: Vector, targets: Sequence[Table] | None = None) -> Branches:
    """Return a tangent for each curved, concave entry that has one where the columns are given.

    With a solver's slopes for each term as ``targets``, the tangents follow those, and a minimum
    gets one too.
    """
    parts = []
    for number, (term, span) in enumerate(form.each_term()):
        if not term.concave().any() or (targets is None and isinstance(term, Minima)):
            continue
        with np.errstate(all="ignore"):
            a = term.at(values)
            if targets is None:
                slopes = np.where(np.isfinite(term.value(a))[:, None], term.slopes(a), np.nan)
            else:
                slopes = term.tangent(a, targets[number])
        parts.append(_planes(term, span, slopes[None]))
    return joined(form.width, parts)


def enclosing_cuts(form: Form, values: Vector) -> Matrix:
    """Return rows that limit the arguments of the norms and of the matrix inequalities."""
    parts = []
    for term, span in form.each_term():
        with np.errstate(all="ignore"):
            tables = term.enclosing_tangents(term.at(values))
        if tables:
            rows, owners = _planes(term, span, np.array(tables))
            parts.append(rows if isinstance(term, Semidefinite) else Branches(rows, owners).gaps())
    return stacked([Matrix((0, form.width)), *parts])


def _planes(term: Term, span: slice, tables: Any) -> Branches:
    """Return the planes that some tables of slopes give, where those can be used."""
    tables = np.where(term.table(np.diff(term.arguments.indptr)) > 0, tables, 0)
    with np.errstate(invalid="ignore"):
        usable = (np.isfinite(tables) & (tables * term.directions >= 0)).all(axis=2)
    usable &= term.concave()
    entries = np.nonzero(usable)[1]
    starts = np.arange(entries.size + 1) * term.width
    parts = tables[usable].ravel(), term.places[entries].ravel(), starts
    rows = Matrix(parts, shape=(entries.size, term.arguments.shape[0])) @ term.arguments
    return Branches(rows, span.start + entries)


def find_ranges(region: Region, points: Iterable[Vector], score: float = -np.inf) -> Ranges:
    """Enclose the feasible points that achieve a score, and some that fall just short of it.

    A curved term counts through its tangents at ``points``.
    """
    form, rows, points = region.form, rows_to_achieve(region, score), list(points)
    ranges = narrowed(form, rows, *box_of(region), points)
    # The tangent of a power at a point far inside its limit says little. So more are taken on the
    # way from there to the equal shares, which come nearer each time.
    is_curved = any(isinstance(term, Concave) for term in form.terms)
    for _ in range(_MOST_LADDERS if points and is_curved else 0):
        x, share = points[0], ranges.share[form.variables]
        far = (x > 0) & np.isfinite(share) & (share > _FAR * x) & ~form.in_cone[form.variables]
        if not far.any():
            break
        factors = np.where(far, share, 1) / np.where(far, x, 1)
        ladder = [x * factors**rung for rung in _RUNGS]
        ranges = narrowed(form, rows, ranges.low, ranges.high, ladder)
        if (ranges.share[form.variables] > share / _FAR)[far].all():
            break
    return ranges


def rows_to_achieve(region: Region, score: float) -> Matrix:
    """Return a region's rows, and one that holds the objective to nearly a score."""
    if not np.isfinite(score):
        return region.rows
    least = one_per_row(score - _SHORTFALL * abs(score), 0, region.form.width)
    return stacked([region.rows, region.form.objective - least])


def narrowed(
    form: Form, rows: Matrix, low: Vector, high: Vector, points: Iterable[Vector]
) -> Ranges:
    """Narrow ranges of the columns, in place, to where some rows are not negative."""
    branches = [*(cuts(form, form.values(point)) for point in points), branches_of(form, Minima)]
    rows = stacked([rows, joined(form.width, branches).gaps(), *_implied_by_cones(form)]).copy()
    rows.eliminate_zeros()
    with np.errstate(all="ignore"):
        for _ in range(_MOST_PASSES):
            unknown, widths = np.isinf([low, high]).sum(), high - low
            enclose_terms(form, low, high)
            share = _tighten(rows, low, high)
            if np.isinf([low, high]).sum() == unknown and not (high - low < widths / 2).any():
                break
    return Ranges(low, high, share)


def box_of(region: Region) -> tuple[Vector, Vector]:
    """Return the least and most of each column, from the box alone."""
    unknown = np.full(region.form.width - region.form.size - 1, np.inf)
    return np.hstack([1, region.least, -unknown]), np.hstack([1, region.most, unknown])


def enclose_terms(form: Form, low: Vector, high: Vector) -> None:
    """Narrow each term's range to what its arguments allow."""
    with np.errstate(all="ignore"):
        for term, span in form.each_term():
            least = most = np.zeros(term.places.size)
            if term.is_monotone:
                rows = term.arguments
                least = lowest(form, rows, low, high)
                most = -lowest(form, altered(rows, -rows.data), low, high)
            least, most = term.interval(term.table(least), term.table(most))
            low[span] = np.fmax(low[span], least - 8 * EPSILON * np.abs(least))
            high[span] = np.fmin(high[span], most + 8 * EPSILON * np.abs(most))


def lowest(form: Form, rows: Matrix, low: Vector, high: Vector) -> Vector:
    """Return the least value of each row over a box and the cones."""
    ends = np.where(rows.data > 0, low[rows.indices], high[rows.indices])
    ends[(rows.data == 0) | form.in_cone[rows.indices]] = 0
    least = row_sums(rows, rows.data * ends)
    for cone in form.cones if form.in_cone[rows.indices].any() else ():
        part = rows[:, cone.columns]
        used = np.flatnonzero(np.diff(part.indptr))
        matrices = cone.form.weighting(part[used].toarray())
        can_fall = ~is_semidefinite(matrices)
        # No eigenvalue is larger than the root of the sum of the entries' squares.
        steepest = (1 + INDEFINITE) * np.linalg.norm(matrices[can_fall], axis=(1, 2))
        least[used[can_fall]] -= steepest * cone.trace(high)
    return least


def _tighten(rows: Matrix, low: Vector, high: Vector) -> Vector:
    """Give each column what a row leaves it when the others help most. Return the equal shares."""
    row, column, slope = row_of(rows), rows.indices, rows.data
    most = slope * np.where(slope > 0, high[column], low[column])
    endless = ~np.isfinite(most)
    most[endless] = 0
    # A part that outweighs the rest of its row is left out of the sum, not subtracted from it.
    dominant = np.abs(most) > 0.75 * row_sums(rows, np.abs(most))[row]
    slip = 4 * EPSILON * (np.diff(rows.indptr) + 2)[row]
    raised = most + slip * np.abs(most)
    of_all, of_lesser = row_sums(rows, raised)[row], row_sums(rows, raised * ~dominant)[row]
    others = np.where(dominant, of_lesser, of_all - most)
    others[row_sums(rows, endless)[row] > endless] = np.inf
    edge = -others / slope
    rising, falling = (slope > 0) & (column > 0), (slope < 0) & (column > 0)
    np.fmax.at(low, column[rising], edge[rising])
    np.fmin.at(high, column[falling], edge[falling])
    share, floor = high.copy(), low[column].clip(0)
    equal = floor + (edge - floor) / row_sums(rows, falling)[row]
    np.fmin.at(share, column[falling], equal[falling])
    return share


def _implied_by_cones(form: Form) -> list[Matrix]:
    """In a semidefinite matrix, Qᵢᵢ ≥ 0, and either part of Qᵢⱼ is within (Qᵢᵢ + Qⱼⱼ) / 2."""
    rows = []
    for cone in form.cones:
        side, first = cone.form.side, cone.columns.start
        rows.append(one_per_row(1.0, first + np.arange(side), form.width))
        others = np.arange(side, cone.form.size)
        pairs = np.resize(np.column_stack(np.triu_indices(side, 1)), (others.size, 2))
        columns, shape = first + np.column_stack([pairs, others]), (others.size, form.width)
        for sign in (1, -1):
            rows.append(build([0.5, 0.5, sign], np.arange(others.size)[:, None], columns, shape))
    return rows
