"""From products, choices and harvesters to a relaxation that has none.

``expansion`` gives each product t·v a variable of its own. What ties that to t and v is Sherali and
Adams's reformulation-linearisation technique. For a limit g ≥ 0 on v, and t in [l, u],

    (t − l)·g ≥ 0   and   (u − t)·g ≥ 0

are linear in the new variables. These are McCormick's inequalities, and are exact when l = u. A row
on choices alone, such as Σx ≤ 1, is multiplied by g too. The search narrows l and u, by
``Scalars``.

Two changes of variables leave fewer rows. A covariance, or a power with one multiplier, is split
into the parts that either end multiplies: v = a + b, and t·v = l·a + u·b. And if v is used nowhere
but in t·v, only that product is kept, as an energy is.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import Mask, Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.harvests import SATURATED, Harvests
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.products import Bilinear
from cvxsec.rate_models.numeric.ranges import find_ranges
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import row_sums, scaled_rows, touches
from cvxsec.rate_models.numeric.scalars import Scalar, Scalars
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.space import Space
from cvxsec.rate_models.reductions.expansion import Expansion, Row, combined, matrix_of, rows_of
from cvxsec.rate_models.reductions.multipliers import multipliers
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.reduction import Reduction
from cvxsec.rate_models.reductions.switches import is_exclusion, rows_on_choices, switched_by_signal

_OFF = 1e-7  # Of its range, a scalar that a solver cannot tell from zero.


class _Limit(NamedTuple):
    """A limit g on the variable v, and t·g. The first on each v is enough to make t·v exact."""

    t: int
    v: int
    row: Row
    product: Row
    is_first: bool


def needs_lifting(form: Form) -> bool:
    """Whether a form has choices, products or harvesters."""
    return bool(form.choices) or any(isinstance(t, Bilinear | Harvests) for t in form.terms)


class Lifting(Reduction):
    """The relaxation over each scalar's whole range. It is exact if ``scalars`` is ``None``."""

    def __init__(self, form: Form, space: Space) -> None:
        self.before, self._space = form, space
        self._choices = {place + 1 for place in form.choices}
        self._multipliers = np.flatnonzero(multipliers(form)).tolist()
        ranges = find_ranges(Region(form), [])
        ranges.low[list(self._choices)], ranges.high[list(self._choices)] = 0, 1
        self._expansion = Expansion(form, ranges, switched_by_signal(form))
        self._limits = self._multiplied_limits()
        flat = self._expansion.form()

        # A variable's own limits are the rows on it and a constant or a phase.
        is_unit = flat.mask((0, *form.phases))
        is_limit = (row_sums(flat.rows, ~is_unit[flat.rows.indices]) == 1) & ~flat.equal
        is_limit &= (np.diff(flat.rows.indptr) <= 2) & ~touches(flat.rows, flat.is_term)
        is_used = flat.mask(flat.phases)
        for matrix in (flat.objective, flat.rows[~is_limit], *(t.arguments for t in flat.terms)):
            is_used[matrix.indices] = True
        self._energies, splits = self._alone_with_a_multiplier(is_used, flat)
        on_energy = is_limit & touches(flat.rows, flat.mask(list(self._energies)))
        flat = replace(flat, rows=scaled_rows(flat.rows, ~on_energy * 1.0))
        flat = flat.with_rows(matrix_of(self._ties(), flat.width))

        self._to_flat, self._from_flat, place = self._change_of_variables(splits)
        change = sparse.block_diag([self._to_flat, sparse.eye_array(flat.is_term.sum())], "csr")
        self.form = oriented(
            flat.rewritten(
                lambda matrix: Matrix(matrix @ change),
                size=self._to_flat.shape[1] - 1,
                cones=tuple(
                    replace(cone, start=place[cone.columns.start] - 1) for cone in flat.cones
                ),
                phases=tuple(place[phase] for phase in flat.phases),
            )
        )
        self._all = self._scalars(is_used, place)
        self._inset = np.isin(self._multipliers, [*self._choices, *flat.phases])
        self.scalars = self._all if self._all.is_open.any() else None

    def forward(self, x: Vector, least_share: float) -> Vector:
        places, count = np.array(self._multipliers, dtype=np.intp) - 1, len(self._multipliers)
        low, high = self._all.low[:count], self._all.high[:count]
        x, inset = x.copy(), least_share * np.where(self._inset, high - low, 0)
        x[places] = x[places].clip(low + inset, high - inset)
        return np.asarray(self._from_flat @ self._expansion.extended(x))[1:]

    def back(self, x: Vector) -> Vector:
        expansion, values = self._expansion, self._to_flat @ np.append(1, x)
        values[self._multipliers] = self._all.estimate(np.append(1, x))[: len(self._multipliers)]
        for v, t in self._energies.items():
            is_on = values[t] > _OFF * expansion.high[t]
            values[v] = values[expansion.products[t, v]] / values[t] if is_on else 0.0
        return np.asarray(values[self.before.variables])

    def middles(self, size: int) -> tuple[Mask, Vector]:
        """Say which of the first variables are multipliers, and give the middle of each's range."""
        middle = np.full(self.before.size, np.nan)
        places = np.array(self._multipliers, dtype=np.intp) - 1
        middle[places] = self._all.box.mean(axis=0)[: places.size]
        return ~np.isnan(middle[:size]), middle[:size]

    def _multiplied_limits(self) -> list[_Limit]:
        """Multiply each variable's limits. That can add the product of a phase."""
        form, expansion = self.before, self._expansion
        is_phase, by_phase = form.mask(form.phases), defaultdict(list)
        has_one_phase = row_sums(form.rows, is_phase[form.rows.indices]) == 1
        is_pair = (np.diff(form.rows.indptr) == 2) & has_one_phase
        for row in rows_of(form.rows[is_pair & ~form.equal], form.size):
            by_phase[next(c for c in row if c not in form.phases)].append(row)
        found: list[_Limit] = []
        done = 0
        while pairs := list(expansion.products)[done:]:
            done += len(pairs)
            for t, v in pairs:
                rows = enumerate(self._limits_on(t, v, by_phase[v]))
                found += [_Limit(t, v, g, expansion.times({t: 1.0}, g), n == 0) for n, g in rows]
        return found

    def _limits_on(self, t: int, v: int, by_phase: list[Row]) -> list[Row]:
        """Only a choice or a perspective gains from more than one limit."""
        low, high = self._expansion.low[v], self._expansion.high[v]
        needs_all = t in self._choices or (t, v) in self._expansion.in_terms
        if low >= 0 and not needs_all:
            return [{v: 1.0}]
        rows = [combined((1, {v: 1.0, 0: -low}))] if np.isfinite(low) else []
        if np.isfinite(high) and not any(row[v] < 0 for row in by_phase):
            rows.append(combined((1, {v: -1.0, 0: high})))
        if not rows:
            raise InputError(
                f"{self._name(v)} is multiplied by {self._name(t)}, and has no limit on either "
                "side. Declare it with nonneg=True, or give it limits."
            )
        return rows + by_phase if needs_all else rows[:1]

    def _alone_with_a_multiplier(
        self, is_used: Mask, flat: Form
    ) -> tuple[dict[int, int], dict[int, int]]:
        """Return the multiplier of each variable that gives way to its energy, or is split."""
        expansion, energies, splits = self._expansion, {}, {}
        counts = Counter(v for _, v in expansion.products)
        pinned = {*flat.phases, *self._multipliers, *(place + 1 for place in flat.shares)}
        for (t, v), product in expansion.products.items():
            if counts[v] > 1 or counts[product] or v in pinned or expansion.is_product(v):
                continue
            in_term = (t, v) in expansion.in_terms
            if not is_used[v] and v <= self.before.size and (in_term or t in self._choices):
                if expansion.low[t] >= 0:
                    energies[v] = t
            elif not in_term and expansion.low[v] == 0:
                splits[v] = t
        return energies, splits

    def _ties(self) -> list[Row]:
        """Return the rows that tie each product to its two sides."""
        expansion, rows, excluded = self._expansion, [], set()
        limits: defaultdict[int, defaultdict[int, list[Row]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for limit in self._limits:
            limits[limit.t][limit.v].append(limit.row)
        for row in rows_of(rows_on_choices(self.before), self.before.size):
            choices = [t for t in row if t]
            for v in limits[choices[0]] if len(choices) > 1 else ():
                if all(v in limits[t] for t in choices):
                    rows += [expansion.times(row, g) for g in limits[choices[0]][v]]
                    excluded |= {(t, v) for t in choices if is_exclusion(row)}
        for t, v, g, product, _ in self._limits:
            if v in self._energies:
                rows.append(product)
                continue
            rows.append(combined((1, product), (-expansion.low[t], g)))
            if (t, v) not in excluded:  # Otherwise (1 − Σx)·g ≥ 0 says more.
                rows.append(combined((-1, product), (expansion.high[t], g)))
        return rows

    def _change_of_variables(self, splits: dict[int, int]) -> tuple[Matrix, Matrix, list[int]]:
        """Return the map from the new variables to the expansion's, its inverse, and the places."""
        expansion = self._expansion
        count = len(expansion.low)
        old: list[Row] = [{column: 1.0} for column in range(count)]
        new = list(old)
        triples = [(t, v, expansion.products[t, v]) for v, t in splits.items()]
        for (t, cone), first in expansion.matrix_products.items():
            triples += [(t, cone.columns.start + n, first + n) for n in range(cone.form.size)]
        for t, v, w in triples:
            low, high = expansion.low[t], expansion.high[t]
            old[v], old[w] = {v: 1.0, w: 1.0}, combined((1, {v: low, w: high}))
            new[v] = combined((1 / (high - low), {v: high, w: -1.0}))
            new[w] = combined((1 / (high - low), {v: -low, w: 1.0}))
        is_kept = np.ones(count, dtype=bool)
        for v, t in self._energies.items():
            w = expansion.products[t, v]
            old[v], old[w], new[v], is_kept[w] = {}, {v: 1.0}, {w: 1.0}, False
        place = (is_kept.cumsum() - 1).tolist()
        return matrix_of(old, count)[:, is_kept], matrix_of(new, count)[is_kept], place

    def _scalars(self, is_used: Mask, place: list[int]) -> Scalars:
        """Describe each scalar to the search. One that multiplies one thing only is not open."""
        expansion, found = self._expansion, []
        limits_of = defaultdict(list)
        for limit in self._limits:
            limits_of[limit.t].append(limit)
        for t in self._multipliers:
            own = [
                each for each in limits_of[t] if t in self._choices or each.v not in self._energies
            ]
            # An energy has no g left. It must still be zero when its choice is.
            pairs = [
                (e.product if e.v in self._energies else e.row, e.product, e.is_first) for e in own
            ]
            halves = [
                (cone, place[cone.columns.start], place[first])
                for (factor, cone), first in expansion.matrix_products.items()
                if factor == t
            ]
            is_explicit = bool(is_used[t]) or any(t in e.product for e in limits_of[t])
            is_explicit |= t in self._choices or len(own) < len(limits_of[t])
            things = is_explicit + len({each.v for each in own}) + 2 * len(halves)
            low, high = expansion.low[t], expansion.high[t]
            is_open = t in self._choices or (things > 1 and low < high)
            scalar = Scalar(self._name(t), low, high, t in self._choices, is_open, is_explicit)
            found.append((scalar._replace(halves=halves), [({0: 1.0}, {t: 1.0}, False), *pairs]))
        for z, y, share, term in expansion.harvests:
            most = expansion.high[z] / expansion.low[share] if expansion.low[share] > 0 else np.inf
            name = f"the power in {short(term.source)}"
            high = min(most, max(term.threshold, 0) + SATURATED)
            scalar = Scalar(name, 0.0, high, is_choice=False, is_open=True, is_explicit=True)
            scalar = scalar._replace(harvest=(term.threshold, self._lifted([{y: 1.0}])))
            found.append((scalar, [({share: 1.0}, {z: 1.0}, False)]))
        owners = np.arange(len(found)).repeat(np.array([len(p) for _, p in found], dtype=np.intp))
        every = [pair for _, pairs in found for pair in pairs]  # None, if each factor is zero.
        wholes = self._lifted([whole for whole, _, _ in every])
        parts = self._lifted([part for _, part, _ in every])
        is_tie = np.array([is_first for _, _, is_first in every], dtype=bool)
        return Scalars([scalar for scalar, _ in found], owners, wholes, parts, is_tie)

    def _lifted(self, rows: list[Row]) -> Matrix:
        return Matrix(matrix_of(rows, self._to_flat.shape[0]) @ self._to_flat)

    def _name(self, column: int) -> str:
        return self._space.entry_at(column - 1) if column <= self._space.size else "the leak's SINR"
