"""A whole model as numbers, and how to evaluate and differentiate it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Mask, Table, Vector, densified
from cvxsec.rate_models.numeric.cones import Cone
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, altered, stacked, widened
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.rows import row_of
from cvxsec.rate_models.numeric.terms import Term

NO_SOURCE = -1

Terms = list[tuple[Term, slice]]


@dataclass(frozen=True, eq=False)
class Form:
    """Maximise ``objective`` subject to ``rows`` ≥ 0, or = 0 where ``equal``.

    Every matrix has the same columns: the constant 1, the ``size`` variables, and then the entries
    of each term in turn. A term's arguments use only the columns before its own. Once
    ``reductions.orientation`` has turned the terms, the form only gains when any of them rises.
    """

    size: int
    terms: tuple[Term, ...]
    objective: Matrix
    rows: Matrix
    equal: Mask
    sources: Indices
    """For each row, the number of the constraint that it came from, or ``NO_SOURCE``."""
    cones: tuple[Cone, ...] = ()
    shares: tuple[int, ...] = ()
    """The variables that are shares, as places in a point."""
    choices: tuple[int, ...] = ()
    """The variables that are 0 or 1, likewise."""
    phases: tuple[int, ...] = ()
    """The columns that a reduction has put in the place of the constant."""

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.objective.shape[1])

    @cached_property
    def spans(self) -> list[slice]:
        """Each term's columns."""
        ends = np.cumsum([1 + self.size, *(term.size for term in self.terms)]).tolist()
        return [slice(*ends[number : number + 2]) for number in range(len(self.terms))]

    @property
    def variables(self) -> slice:
        """The variables' columns."""
        return slice(1, 1 + self.size)

    @cached_property
    def is_term(self) -> Mask:
        """Which columns are a term's."""
        return np.arange(self.width) > self.size

    @cached_property
    def is_choice(self) -> Mask:
        """Which columns are choices."""
        return self.mask([place + 1 for place in self.choices])

    @cached_property
    def in_cone(self) -> Mask:
        """Which columns are a covariance's coordinates."""
        result = np.zeros(self.width, dtype=bool)
        for cone in self.cones:
            result[cone.columns] = True
        return result

    @cached_property
    def has_rate(self) -> Mask:
        """Which columns are rates, or functions of rates."""
        return self._inherited(lambda term: isinstance(term, Rates | MatrixRates))

    @cached_property
    def is_not_concave(self) -> Mask:
        """Which columns are terms that are not concave, or functions of such terms."""
        return self._inherited(lambda term: ~term.concave())

    def _inherited(self, has_trait: Callable[[Term], Any]) -> Mask:
        result = np.zeros(self.width, dtype=bool)
        for term, span in self.each_term():
            result[span] = term.table(term.unsigned @ result).any(axis=1) | has_trait(term)
        return result

    @property
    def is_convex(self) -> bool:
        """Whether every term is concave, so that a local maximum is the global one."""
        return not self.is_not_concave.any()

    @cached_property
    def is_semidefinite(self) -> bool:
        """Whether a solver needs the semidefinite cone."""
        return bool(self.cones) or any(term.is_semidefinite for term in self.terms)

    def mask(self, columns: Any) -> Mask:
        """Say which columns are among some."""
        return np.isin(np.arange(self.width), columns)

    def each_term(self) -> Iterator[tuple[Term, slice]]:
        """Yield each term with its columns."""
        return zip(self.terms, self.spans, strict=True)

    def term_at(self, column: int) -> Term:
        """Return the term that has a column."""
        return next(term for term, span in self.each_term() if column < span.stop)

    def entry_at(self, column: int) -> tuple[Term, int]:
        """Return the term that has a column, and which of its entries that is."""
        return next((t, column - span.start) for t, span in self.each_term() if column < span.stop)

    def terms_under(self, rows: Matrix) -> Terms:
        """Return the terms that some rows depend on, with their columns."""
        used, found = np.zeros(self.width, dtype=bool), []
        used[rows.indices] = True
        for term, span in reversed(list(self.each_term())):
            if used[span].any():
                used[term.arguments.indices] = True
                found.append((term, span))
        return found[::-1]

    def values(self, x: Vector, terms: Terms | None = None) -> Vector:
        """Return every column at a point, or those of some terms. Outside a domain they are NaN."""
        values = np.zeros(self.width)
        values[0], values[self.variables] = 1, x
        with np.errstate(all="ignore"):
            for term, span in self.each_term() if terms is None else terms:
                values[span] = term.value(term.at(values))
        return values

    def score(self, x: Vector) -> float:
        """Return the objective at a point, and minus infinity where it has no finite value."""
        score = float((self.objective @ self.values(x))[0])
        return score if np.isfinite(score) else -np.inf

    def magnitudes(self, values: Vector, terms: Terms | None = None) -> Vector:
        """Return the size that each column would have if nothing in it cancelled."""
        return self._sizes(values, terms, lambda term: term.magnitude)

    def error_scales(self, values: Vector, terms: Terms | None = None) -> Vector:
        """Return the size on which each column's rounding error depends."""
        return self._sizes(values, terms, lambda term: term.error_scale)

    def _sizes(self, values: Vector, terms: Terms | None, rule: Callable[[Term], Any]) -> Vector:
        sizes = np.abs(values)
        with np.errstate(all="ignore"):
            for term, span in self.each_term() if terms is None else terms:
                sizes[span] = rule(term)(term.at(values), term.table(term.unsigned @ sizes))
        return sizes

    def jacobian(self, rows: Any, values: Vector, hopeful: bool = False) -> Any:
        """Return some rows' derivatives by the variables, as an array unless it would be large.

        A derivative that does not exist is NaN. For ``hopeful``, see ``Term.hopeful_slopes``.
        """
        weights = densified(rows)
        with np.errstate(all="ignore"):
            for term, span in reversed(list(self.each_term())):
                used = abs(weights[:, span]).sum(axis=0) != 0
                if not used.any():
                    continue
                a = term.at(values)
                slopes = term.hopeful_slopes(a) if hopeful else term.slopes(a)
                slopes = np.where(used[:, None], slopes, 0)
                if isinstance(weights, np.ndarray):
                    by_argument = (weights[:, span, None] * slopes).reshape(len(weights), -1)
                    weights = weights + (term.transposed @ by_argument.T).T
                else:
                    weights = weights + weights[:, span] @ tangents(term, slopes)
        return weights[:, self.variables]

    def rewritten(self, change: Callable[[Matrix], Matrix], **fields: Any) -> "Form":
        """Apply one change to every matrix."""
        terms = tuple(replace(term, arguments=change(term.arguments)) for term in self.terms)
        objective, rows = change(self.objective), change(self.rows)
        return replace(self, terms=terms, objective=objective, rows=rows, **fields)

    def with_variables(self, count: int) -> "Form":
        """Return the same model with more variables, which nothing uses yet."""

        def shifted(matrix: Matrix) -> Matrix:
            columns = matrix.indices + count * self.is_term[matrix.indices]
            return altered(matrix, columns=columns, width=self.width + count)

        return self.rewritten(shifted, size=self.size + count)

    def with_term(self, term: Term) -> "Form":
        """Return the same model with one more term, which nothing uses yet."""
        form = replace(self, terms=(*self.terms, term))
        return form.rewritten(lambda matrix: widened(matrix, self.width + term.size))

    def with_rows(self, rows: Matrix, equal: bool = False) -> "Form":
        """Return the same model with more rows."""
        return replace(
            self,
            rows=stacked([self.rows, rows]),
            equal=np.append(self.equal, np.full(rows.shape[0], equal)),
            sources=np.append(self.sources, np.full(rows.shape[0], NO_SOURCE)),
        )

    def only_rows(self, chosen: Any) -> "Form":
        """Return the same model with some of its rows."""
        rows, equal, sources = self.rows[chosen], self.equal[chosen], self.sources[chosen]
        return replace(self, rows=rows, equal=equal, sources=sources)

    @cached_property
    def inequalities(self) -> tuple[Matrix, Indices]:
        """The rows with each equality in both directions, and the row that each came from."""
        twice = np.flatnonzero(self.equal)
        rows = stacked([self.rows, -self.rows[twice]]) if twice.size else self.rows
        return rows, np.append(np.arange(self.equal.size), twice)


def tangents(term: Term, slopes: Table) -> Matrix:
    """Return, for each entry, the sum of its arguments times some slopes.

    A column can appear more than once in a row, which SciPy's products allow.
    """
    arguments = term.arguments
    values = arguments.data * slopes.ravel()[row_of(arguments)]
    parts = values, arguments.indices.copy(), arguments.indptr[:: term.width].copy()
    return Matrix(parts, shape=(term.size, arguments.shape[1]))
