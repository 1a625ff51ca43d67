"""Limits on rates that can be stated more simply."""

from dataclasses import replace

import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Vector
from cvxsec.rate_models.numeric.extremes import Minima
from cvxsec.rate_models.numeric.faces import with_faces, without_vanished_rows
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, interleaved, one_per_row, stacked, widened
from cvxsec.rate_models.numeric.products import Bilinear
from cvxsec.rate_models.numeric.rows import (
    constants,
    masked,
    replaced_rows,
    row_sums,
    scaled_rows,
    touches,
)
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.reduction import Reduction

_MOST_NATS = 300.0  # No ratio of two powers gets this far, and its exponential is still finite.


class EachBranch(Reduction):
    """min(a, b) ≥ c is a ≥ c and b ≥ c."""

    def __init__(self, form: Form) -> None:
        self.before, self._origins = form, np.arange(form.equal.size)
        minima = [(term, span) for term, span in form.each_term() if isinstance(term, Minima)]
        # A battery's level is limited in each slot, and is a branch of the next one's. Written out,
        # that would be a row for each pair of slots.
        inner = np.concatenate([[0], *(term.arguments.indices for term, _ in minima)])
        is_link = form.mask(np.intersect1d(inner, form.rows.indices))
        for term, span in reversed([each for each in minima if not is_link[each[1]].all()]):
            chosen, entries, weights, rest = _rows_on_one_entry(form, span)
            if chosen.size:
                others = np.setdiff1d(np.arange(form.equal.size), chosen)
                each = np.repeat(np.arange(chosen.size), term.width)
                branches = scaled_rows(term.arguments[term.places[entries].ravel()], weights[each])
                rows = stacked([form.rows[others], branches + rest[each]])
                order = np.append(others, chosen[each])
                form = replace(form.only_rows(order), rows=rows)
                self._origins = self._origins[order]
        self.form = form if form.equal.size == self.before.equal.size else oriented(form)

    def prices(self, prices: Vector, x: Vector) -> Vector:
        return np.bincount(self._origins, prices, self.before.equal.size).astype(float)


class LinearFloors(Reduction):
    """ln(1 + signal / unwanted) ≥ r is signal ≥ (eʳ − 1)·unwanted, and likewise a ceiling."""

    def __init__(self, form: Form) -> None:
        self.before = form
        self._changes: list[tuple[Indices, Rates, Indices, Vector]] = []
        rows = form.rows
        for term, span in form.each_term():
            if not isinstance(term, Rates):
                continue
            chosen, entries, weights, rest = _rows_on_one_entry(form, span)
            shares = np.repeat(term.share_columns[entries], np.diff(rest.indptr))
            floors = -term.sign * row_sums(rest, rest.data) / weights
            plain = (row_sums(rest, rest.indices != shares) == 0) & (floors >= 0)
            plain &= floors < _MOST_NATS
            if plain.any():
                chosen, entries, ratios = chosen[plain], entries[plain], np.expm1(floors[plain])
                signal, unwanted = (term.arguments[term.places[entries, n]] for n in (0, 1))
                linear = term.sign * (signal - scaled_rows(unwanted, ratios))
                rows = replaced_rows(rows, chosen, linear)
                self._changes.append((chosen, term, entries, (1 + ratios) / weights[plain]))
        self.form = oriented(replace(form, rows=rows)) if self._changes else form

    def prices(self, prices: Vector, x: Vector) -> Vector:
        prices, values = prices.copy(), self.before.values(x)
        for chosen, term, entries, factors in self._changes:
            _, unwanted, share = term.at(values)[entries].T
            prices[chosen] *= factors * unwanted / np.where(share > 0, share, np.inf)
        return prices


class SwitchedFloors(Reduction):
    """A floor that depends on one choice x is signal ≥ (γ₀ + (γ₁ − γ₀)·x)·unwanted.

    The γ are the floors on the SINR at x = 0 and x = 1. Once x is fixed, the row is linear.
    """

    def __init__(self, form: Form) -> None:
        self.before = self.form = form
        for term, span in form.each_term():
            if not (isinstance(term, Rates) and term.sign > 0):
                continue
            chosen, entries, weights, rest = _rows_on_one_entry(form, span)
            off, on = -constants(rest) / weights, -row_sums(rest, rest.data) / weights
            fits = (row_sums(rest, rest.indices > 0) == 1) & touches(rest, form.is_choice)
            fits &= np.maximum(off, on) < _MOST_NATS
            is_affine = ~term.table(touches(term.arguments, form.is_term)).any(axis=1)
            fits &= (is_affine & ~term.concave() & (term.share_columns == 0))[entries]
            if fits.any():
                off, on = np.expm1(np.clip([off[fits], on[fits]], 0, None))
                choices = row_sums(rest, rest.indices)[fits].astype(np.intp)
                ratios = one_per_row(off, 0, form.width) + one_per_row(
                    on - off, choices, form.width
                )
                self._replace_rows(chosen[fits], term, entries[fits], ratios)
        self.form = form if self.form is form else oriented(self.form)

    def _replace_rows(self, chosen: Indices, term: Rates, entries: Indices, ratios: Matrix) -> None:
        signal, unwanted = (term.arguments[term.places[entries, n]] for n in (0, 1))
        form = self.form.with_term(Bilinear(interleaved([unwanted, ratios]), 2, term.source))
        products = one_per_row(1.0, np.arange(self.form.width, form.width), form.width)
        floors = widened(signal, form.width) - products
        self.form = replace(form, rows=replaced_rows(form.rows, chosen, floors))


class Faces(Reduction):
    """A limit of zero on a rate, or under a share, can turn out to be a null."""

    def __init__(self, form: Form) -> None:
        self.before, form = form, with_faces(form)
        lighter = without_vanished_rows(form)
        self.form = form if lighter is form else oriented(lighter)

    def prices(self, prices: Vector, x: Vector) -> Vector:
        """A null has no price: the first power that it lets through gains at no finite rate."""
        is_null = np.diff(self.form.rows.indptr) < np.diff(self.before.rows.indptr)
        return np.where(is_null, np.nan, prices)


def _rows_on_one_entry(form: Form, span: slice) -> tuple[Indices, Indices, Vector, Matrix]:
    """Find the inequalities whose only term is an entry in ``span``.

    Returns:
        Their numbers, those entries, the entries' weights, and the rows without them.
    """
    rows = form.rows
    is_term = form.is_term[rows.indices]
    inside = (rows.indices >= span.start) & (rows.indices < span.stop)
    is_alone = (row_sums(rows, is_term) == 1) & (row_sums(rows, inside) == 1)
    chosen = np.flatnonzero(is_alone & ~form.equal)
    entries = row_sums(rows, rows.indices * inside)[chosen].astype(np.intp) - span.start
    weights = row_sums(rows, rows.data * inside)[chosen]
    return chosen, entries, weights, masked(rows, ~inside)[chosen]
