"""Each product with a scalar, multiplied out into new variables and copies of terms.

A scalar t times a variable v is a new variable. Every term is homogeneous, so for a factor f ≥ 0,

    f·φ(a) = φ(f·a),

which is the perspective of φ. That takes any product down to the variables. A rate that a choice x
switches has a second form, x·ln(1 + S / U) = ln(1 + x·S / U). It is the better one where several
choices can be on at once, and their rates have powers in common.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import Indices, Vector
from cvxsec.rate_models.numeric.cones import Cone
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.harvests import Harvests
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, build, widened
from cvxsec.rate_models.numeric.products import Bilinear
from cvxsec.rate_models.numeric.ranges import Ranges, lowest
from cvxsec.rate_models.numeric.terms import Term
from cvxsec.rate_models.reductions.orientation import oriented

Row = dict[int, float]
"""An affine function, as a weight for each column. Terms have negative numbers here, so that new
variables can follow the old ones."""


class _Entry(NamedTuple):
    """An entry of one of the form's terms, perhaps with other arguments."""

    term: int
    entry: int
    arguments: list[Row]


class HarvestColumns(NamedTuple):
    """The columns of a harvester's input z, its output y and its share."""

    z: int
    y: int
    share: int
    term: Harvests


class Expansion:
    """Multiplies out a form's products.

    Args:
        form: The model.
        ranges: The range of each of its columns.
        by_signal: The columns of the products whose rates are switched through their signals.

    Attributes:
        low, high: The range of the constant and of each variable, old or new.
        products: The variable t·v, by (t, v), for each scalar v.
        matrix_products: The first column of t·Q, by (t, Q). No covariance has two multipliers.
        in_terms: The pairs (t, v) whose product stands in the perspective of a term.
        harvests: Each harvester's variables.
    """

    def __init__(self, form: Form, ranges: Ranges, by_signal: set[int]) -> None:
        self._form, self._ranges = form, ranges
        self.low, self.high = (ends[: 1 + form.size].tolist() for ends in ranges[:2])
        self.products: dict[tuple[int, int], int] = {}
        self.matrix_products: dict[tuple[int, Cone], int] = {}
        self.in_terms: set[tuple[int, int]] = set()
        self.harvests: list[HarvestColumns] = []
        self._recipes: list[Row | tuple[int, int]] = []  # Each new variable, as a sum or a product.
        self._equalities: list[Row] = []
        self._inequalities: list[Row] = []
        self._phases, self._cones = list(form.phases), list(form.cones)
        self._cone_of = {column: cone for cone in form.cones for column in _columns(cone)}
        self._as_powers = _semidefinite_in_products(form)
        self._entries: list[_Entry] = []
        self._known: dict[object, int] = {}
        self._replacements: dict[int, Row] = {}
        for term, span in form.each_term():
            if isinstance(term, Bilinear | Harvests):
                for column in range(span.start, span.stop):
                    first, second = self._entry(-column).arguments
                    if isinstance(term, Harvests):
                        self._replacements[-column] = self._harvest(term, column, first, second)
                    else:
                        self._replacements[-column] = self.times(second, first, column in by_signal)

    def times(self, factor: Row, row: Row, by_signal: bool = False, in_term: bool = False) -> Row:
        """Return factor · row. The factor is affine in scalars, and is never negative."""
        parts = []
        for column, weight in self._with_received_powers(row).items():
            if column < 0:
                parts.append((weight, self._perspective(factor, column, by_signal)))
            else:
                for t, share in factor.items():
                    parts.append((weight * share, self._product(t, column, in_term)))
        return combined(*parts)

    def is_product(self, column: int) -> bool:
        """Whether a variable stands for a product."""
        number = column - 1 - self._form.size
        return number >= 0 and isinstance(self._recipes[number], tuple)

    def extended(self, x: Vector) -> Vector:
        """Return the constant and every variable, given the old variables."""
        before, values = self._form.values(x), [1.0, *x.tolist()]
        for recipe in self._recipes:
            if isinstance(recipe, tuple):
                values.append(values[recipe[0]] * values[recipe[1]])
            else:
                terms = (w * (before[-c] if c < 0 else values[c]) for c, w in recipe.items())
                values.append(sum(terms))
        return np.array(values)

    def form(self) -> Form:
        """Return the model in the new columns. Nothing in it ties a product to its two sides."""
        old, size = self._form, len(self.low) - 1
        terms = self._terms()
        order = [*range(1 + size), *(column for _, _, columns in terms for column in columns)]
        place = {column: number for number, column in enumerate(order)}

        def numbered(rows: list[Row]) -> Matrix:
            return matrix_of([{place[c]: w for c, w in row.items()} for row in rows], len(order))

        columns = (self._replaced({-c if c > old.size else c: 1.0}) for c in range(old.width))
        change = numbered(list(columns))
        new_terms = tuple(
            replace(term, arguments=term.arguments @ change if rows is None else numbered(rows))
            for term, rows, _ in terms
        )
        form = replace(old, size=size, terms=new_terms, choices=(), cones=tuple(self._cones))
        form = replace(form, objective=old.objective @ change, rows=old.rows @ change)
        form = form.with_rows(numbered(self._inequalities))
        form = form.with_rows(numbered(self._equalities), equal=True)
        form = form.rewritten(lambda matrix: widened(matrix, len(order)))
        return oriented(replace(form, phases=tuple(dict.fromkeys(self._phases))))

    def _terms(self) -> list[tuple[Term, list[Row] | None, list[int]]]:
        """Return each term, its new arguments if it is a copy, and its columns."""
        layers: defaultdict[int, list[dict[int, int]]] = defaultdict(list)
        for column, (number, entry, _) in enumerate(self._entries, self._form.width):
            layer = next((each for each in layers[number] if entry not in each), None)
            if layer is None:
                layers[number].append(layer := {})
            layer[entry] = -column
        result: list[tuple[Term, list[Row] | None, list[int]]] = []
        unused = -self._form.width - len(self._entries)
        for number, (term, span) in enumerate(self._form.each_term()):
            if not isinstance(term, Bilinear | Harvests):
                result.append((term, None, [-column for column in range(span.start, span.stop)]))
            for layer in layers[number]:
                # A term that cannot be taken apart keeps its other entries, which nothing uses.
                entries = term.take(np.array(sorted(layer)))[1].tolist()
                sources = (layer.get(entry, -span.start - entry) for entry in entries)
                rows = [row for source in sources for row in self._entry(source).arguments]
                result.append((term, rows, [layer.get(entry, unused) for entry in entries]))
        return result

    def _new_variable(self, recipe: Row | tuple[int, int], low: float, high: float) -> int:
        self._recipes.append(recipe)
        self.low.append(low)
        self.high.append(high)
        return len(self.low) - 1

    def _new_product(self, t: int, v: int) -> int:
        pairs = ((a, b) for a in (self.low[t], self.high[t]) for b in (self.low[v], self.high[v]))
        ends = [a * b if a and b else 0.0 for a, b in pairs]
        return self._new_variable((t, v), min(ends), max(ends))

    def _product(self, t: int, v: int, in_term: bool) -> Row:
        if t == 0 or v == 0 or (t == v and t - 1 in self._form.choices):
            return {max(t, v): 1.0}
        if self.low[t] >= self.high[t]:
            return combined((self.low[t], {v: 1.0}))
        if (cone := self._cone_of.get(v)) is not None:
            return {self._matrix_product(t, cone) + v - cone.columns.start: 1.0}
        if (t, v) not in self.products:
            self.products[t, v] = self._new_product(t, v)
        if in_term:
            self.in_terms.add((t, v))
        return {self.products[t, v]: 1.0}

    def _matrix_product(self, t: int, cone: Cone) -> int:
        """A covariance that has a multiplier already, or is a product itself, is first copied."""
        if (t, cone) not in self._known:
            own = cone
            if cone not in self._form.cones or any(cone is q for _, q in self.matrix_products):
                own = self._new_cone(cone, [self._copy({c: 1.0}) for c in _columns(cone)])
            if self.low[t] < 0:
                raise InputError("A scalar that multiplies a matrix must not be negative.")
            product = self._new_cone(cone, [self._new_product(t, c) for c in _columns(own)])
            self._known[t, cone] = self.matrix_products[t, own] = product.columns.start
        return self._known[t, cone]

    def _new_cone(self, like: Cone, columns: list[int]) -> Cone:
        self._cones.append(replace(like, start=columns[0] - 1))
        self._cone_of |= dict.fromkeys(columns, self._cones[-1])
        return self._cones[-1]

    def _copy(self, row: Row) -> int:
        """Return a new variable that equals an affine function."""
        ends = [sorted((w * self.low[c], w * self.high[c])) for c, w in row.items()]
        column = self._new_variable(row, sum(e[0] for e in ends), sum(e[1] for e in ends))
        self._equalities.append(row | {column: -1.0})
        return column

    def _as_variable(self, row: Row, is_nonneg: bool) -> Row:
        """Return an affine function as a multiple of one variable, the same for each multiple."""
        multiple = max(map(abs, row.values()))
        row = {column: weight / multiple for column, weight in sorted(row.items())}
        key = tuple((column, round(weight, 14)) for column, weight in row.items())
        if key not in self._known:
            self._known[key] = column = self._copy(row)
            if is_nonneg:
                self.low[column] = max(self.low[column], 0.0)
                self._inequalities.append({column: 1.0})
        return {self._known[key]: multiple}

    def _with_received_powers(self, row: Row) -> Row:
        """Where it serves, put one variable in the place of a covariance's part in a row."""
        if not self._as_powers:
            return row
        parts: defaultdict[Cone | None, Row] = defaultdict(dict)
        for column, weight in row.items():
            cone = self._cone_of.get(column)
            parts[cone if cone in self._as_powers else None][column] = weight
        result = [(1.0, parts.pop(None, {}))]
        for part in parts.values():
            sign = float(np.sign(part[min(part)]))  # The first entry is on the diagonal.
            result.append((sign, self._as_variable(combined((sign, part)), is_nonneg=True)))
        return combined(*result)

    def _perspective(self, factor: Row, column: int, by_signal: bool) -> Row:
        if not factor:
            return {}
        multiple = max(map(abs, factor.values()))
        factor = {t: weight / multiple for t, weight in factor.items()}
        key = (column, by_signal, *sorted(factor.items()))
        if key not in self._known:
            number, entry, rows = self._entry(column)
            if not isinstance(self._form.terms[number], Rates):
                rows = [self.times(factor, row, by_signal, in_term=True) for row in rows]
            elif by_signal:
                rows = [self.times(factor, rows[0], by_signal), *rows[1:]]
            else:
                rows = [self._in_phase(factor, row) for row in rows]
                if not rows[-1]:  # The phase has no length, as under x·(1 − x).
                    return {}
                self._phases += rows[-1]
            self._known[key] = -self._form.width - len(self._entries)
            self._entries.append(_Entry(number, entry, rows))
        return {self._known[key]: multiple}

    def _in_phase(self, factor: Row, row: Row) -> Row:
        """Return factor · row, with one variable for each product, as a block needs."""
        parts = []
        for column, weight in self._with_received_powers(row).items():
            product = self.times(factor, {column: 1.0}, in_term=True)
            is_scalar = column >= 0 and column not in self._cone_of
            if is_scalar and list(product.values()) not in ([1], []):
                product = self._as_variable(product, is_nonneg=self.low[column] >= 0)
            parts.append((weight, product))
        return combined(*parts)

    def _entry(self, column: int) -> _Entry:
        form = self._form
        if -column >= form.width:
            return self._entries[-column - form.width]
        term, entry = form.entry_at(-column)
        rows = rows_of(term.arguments, form.size, term.places[entry])
        return _Entry(form.terms.index(term), entry, [self._replaced(row) for row in rows])

    def _replaced(self, row: Row) -> Row:
        return combined(*((w, self._replacements.get(c, {c: 1.0})) for c, w in row.items()))

    def _harvest(self, term: Harvests, column: int, power: Row, share: Row) -> Row:
        """The harvest rises with z, so z need only be no more than what is received."""
        form, (low, high, _) = self._form, self._ranges
        written = term.arguments[[2 * form.entry_at(column)[1]]]
        most = -lowest(form, -written, low, high)[0]
        z = self._new_variable(rows_of(written, form.size)[0], 0, most)
        y = self._new_variable({-column: 1.0}, 0, high[column])
        # The curve is below one, and its slope is too.
        self._inequalities += [power | {z: -1.0}, {y: 1.0}, share | {y: -1.0}, {z: 1.0, y: -1.0}]
        self.harvests.append(HarvestColumns(z, y, min(share), term))
        return {y: 1.0}


def combined(*parts: tuple[float, Row]) -> Row:
    """Return a weighted sum of rows."""
    result: Row = {}
    for multiple, row in parts:
        for column, weight in row.items():
            result[column] = result.get(column, 0.0) + multiple * weight
    return {column: weight for column, weight in result.items() if weight}


def rows_of(matrix: Matrix, size: int, chosen: Indices | None = None) -> list[Row]:
    """Return some or all of the rows of a matrix, in a form with ``size`` variables."""
    rows = []
    for number in range(matrix.shape[0]) if chosen is None else chosen:
        part = slice(*matrix.indptr[number : number + 2])
        entries = zip(matrix.indices[part].tolist(), matrix.data[part].tolist(), strict=True)
        rows.append(combined(*((weight, {-c if c > size else c: 1.0}) for c, weight in entries)))
    return rows


def matrix_of(rows: list[Row], width: int) -> Matrix:
    """Return the matrix with some rows, none of whose columns is negative."""
    weights = np.array([weight for row in rows for weight in row.values()], dtype=float)
    columns = np.array([column for row in rows for column in row], dtype=np.intp)
    numbers = np.arange(len(rows)).repeat([len(row) for row in rows])
    return build(weights, numbers, columns, (len(rows), width))


def _columns(cone: Cone) -> range:
    return range(cone.columns.start, cone.columns.stop)


def _semidefinite_in_products(form: Form) -> list[Cone]:
    """Return the covariances whose every part in a product is a received power, or minus one."""
    is_under, found = np.zeros(form.width, dtype=bool), list(form.cones)
    for term, span in reversed(list(form.each_term())):
        if isinstance(term, Bilinear) or is_under[span].any():
            is_under[term.arguments.indices] = True
            for cone in list(found):
                parts = Matrix(term.arguments * form.mask(_columns(cone)))
                one = np.ones(form.width)
                if np.all([lowest(form, s * parts, -one, one) < 0 for s in (1, -1)], axis=0).any():
                    found.remove(cone)
    return found
