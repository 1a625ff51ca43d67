"""Logarithms and SINRs as they are printed, turned into rates.

With R(S, U) = ln(1 + S / U), where S is never negative and U is positive:

- ln(n + S) is ln n + R(S, n), and ln(1 + S / U) is R(S, U);
- ln(n + S + I) − ln(n + I) is R(S, n + I);
- S / U ≥ γ is R(S, U) ≥ ln(1 + γ), and likewise a ceiling;
- the least of some SINRs is e^R − 1 of the least of their rates, and likewise the greatest.

What fits none of these is left as it is, for ``soundness`` to refuse.
"""

import graphlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Mask, Vector, nonzero
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Logs, Rates
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    altered,
    build,
    diagonal,
    interleaved,
    one_per_row,
    stacked,
    widened,
)
from cvxsec.rate_models.numeric.products import Products, Quotients, Ratios
from cvxsec.rate_models.numeric.rows import (
    constants,
    replaced_rows,
    row_of,
    row_sums,
    scaled_rows,
    touches,
)
from cvxsec.rate_models.numeric.terms import Term
from cvxsec.rate_models.objectives import Exponential, Objective
from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.affine import constant_rows, total
from cvxsec.rate_models.signs import Signs


def as_rates(form: Form, constraints: list[Any]) -> tuple[Form, Objective]:
    """Return the form in rates, and the objective that its score stands for.

    Args:
        form: The model as it was read.
        constraints: What the form's ``sources`` are places in.
    """
    over_shares = [term for term in form.terms if _is_over_noise(term)]
    if over_shares and not any(map(_multiplies_by_noise, form.terms)):
        terms = (Ratios(t.arguments, 2, t.source) if t in over_shares else t for t in form.terms)
        found, objective = _in_rates(replace(form, terms=tuple(terms)), constraints)
        left = {id(term.source) for term in found.terms if isinstance(term, Ratios)}
        if not any(id(term.source) in left for term in over_shares):
            return found, objective
    return _in_rates(form, constraints)


def _is_over_noise(term: Term) -> bool:
    """Whether a term divides by shares that cannot vanish, as a splitter's δ + ρ·σ cannot."""
    return type(term) is Quotients and _never_vanishes(term.arguments[1::2])


def _multiplies_by_noise(term: Term) -> bool:
    """Whether a term multiplies by such shares. They are then the length of a phase after all."""
    return type(term) is Products and _never_vanishes(term.arguments[1::2])


def _never_vanishes(shares: Matrix) -> bool:
    return bool((constants(shares) + row_sums(shares, np.minimum(shares.data, 0)) > 0).all())


def _in_rates(form: Form, constraints: list[Any]) -> tuple[Form, Objective]:
    if not any(isinstance(term, Ratios) or _is_log(term.source) for term in form.terms):
        return form, Objective()
    # Where ln(n + S) is a rate, its domain says nothing. So that cannot be part of the proof.
    is_domain = np.array([*map(_is_log, constraints), False])[form.sources]
    sinrs = Sinrs(form.only_rows(~is_domain))
    is_domain[is_domain] = sinrs.noises(form.rows[is_domain]) > 0
    form = form.only_rows(~is_domain)
    rows = sinrs.limits(form.rows, form.equal)
    goal, objective = sinrs.objective(form.objective)
    form = replace(form, rows=rows, objective=goal)
    return _in_order(sinrs.logarithms(form)), objective


class Sinrs:
    """Finds the SINRs of a form, and adds terms for their rates after the form's own.

    Attributes:
        polarity: For each column, 1 if it is an SINR or the greatest of some, and -1 if it is
            minus the least of some. Otherwise it is zero.
    """

    def __init__(self, form: Form) -> None:
        self._form, self._signs = form, Signs(form)
        self._added: list[Term] = []
        self._width = form.width
        self._is_power = np.ones(form.width, dtype=bool)
        self.polarity = np.zeros(form.width)
        for term, span in form.each_term():
            rows = term.arguments
            of_powers = ~term.table(touches(rows, ~self._is_power)).any(axis=1)
            is_function = form.has_rate[span] | isinstance(term, Logs | Ratios)
            self._is_power[span] = of_powers & ~is_function
            if isinstance(term, Ratios):
                has_signs = self._signs.nonneg(rows[::2]) & (self._signs.least(rows[1::2]) > 0)
                self.polarity[span] = of_powers & has_signs
            elif isinstance(term, Maxima) and self.polarity[rows.indices].any():
                for sign in (1, -1):
                    fits = term.table(self._are_sinrs(sign * rows)).all(axis=1)
                    self.polarity[span][fits & ~of_powers] = sign

    def noises(self, rows: Matrix) -> Vector:
        """Return n for each row that is n > 0 plus an SINR or a power, and zero for any other."""
        noises = constants(rows)
        rest = _less(rows, noises)
        # In n + g·(P − p), the constant is more than the noise.
        falls = (noises > 0) & ~self._are_sinrs(rest) & ~touches(rows, ~self._is_power)
        noises[falls] = np.minimum(noises[falls], self._signs.least(rows[falls]))
        fits = falls | self._are_sinrs(rest)
        return np.where(fits & (noises > 0), noises, 0.0)

    def limits(self, rows: Matrix, equal: Mask) -> Matrix:
        """Rewrite each row that holds an SINR to a constant. Its slope there is kept."""
        moving = _less(rows, constants(rows))
        chosen = np.flatnonzero((self._polarities(moving) != 0) & ~equal)
        if not chosen.size:
            return rows
        weights = self._polarities(moving[chosen]) * np.abs(moving[chosen].data)
        levels = -constants(rows)[chosen] / weights
        nats = np.where(levels > 0, np.log1p(levels.clip(0)), levels)
        rates = self._rates_of(scaled_rows(moving[chosen], 1 / weights), np.ones(chosen.size))
        new = scaled_rows(_less(rates, nats), weights * (1 + levels.clip(0)))
        return replaced_rows(rows, chosen, new)

    def objective(self, row: Matrix) -> tuple[Matrix, Objective]:
        """Rewrite the least or the greatest of some SINRs. One ratio gets a term of its own."""
        offset = constants(row)
        moving = _less(row, offset)
        if moving.nnz != 1 or not self._form.is_term[moving.indices[0]]:
            return row, Objective()
        term, entries = self._entries(moving.indices)
        if isinstance(term, Ratios):
            column = self._add(replace(term, arguments=term.arguments[term.places[entries[0]]]))
            return _less(moving.data[0] * column, -offset), Objective()
        sign, weight = self._polarities(moving)[0], abs(moving.data[0])
        if not sign:
            return row, Objective()
        rate = self._rates_of(moving * (sign / weight), np.ones(1))
        return sign * rate, Exponential(offset[0], weight, sign)

    def logarithms(self, form: Form) -> Form:
        """Return the form with all the new terms, and with rates in the place of its logarithms."""
        logs = [(term, span) for term, span in self._form.each_term() if _is_log(term.source)]
        logs = [(term, span) for term, span in logs if isinstance(term, Logs)]
        z = stacked([Matrix((0, self._form.width)), *(term.arguments[::2] for term, _ in logs)])
        columns = np.concatenate([[], *(np.arange(s.start, s.stop) for _, s in logs)]).astype(int)
        noises = self.noises(z)
        z, columns, noises = z[noises > 0], columns[noises > 0], noises[noises > 0]
        rest, source = _less(z, noises), logs[0][0].source if logs else None

        uses = stacked([form.objective, form.rows, *(t.arguments for t in form.terms)])
        totals, parts = self._pairs(rest, noises, uses[:, columns])
        alone = np.setdiff1d(np.arange(columns.size), np.append(totals, parts))
        paired = self._rates(total([rest[totals], -rest[parts]]), z[parts], source)
        rates = stacked([paired, self._rates_of(rest[alone], noises[alone], source)])

        width, offsets = self._width, np.zeros(self._width)
        offsets[columns[alone]] = np.log(noises[alone])
        placing = one_per_row(1.0, columns[np.append(totals, alone)], width).T
        kept = diagonal(np.where(np.isin(np.arange(width), columns), 0.0, 1.0))
        substitution = kept + placing @ widened(rates, width)

        def substituted(rows: Matrix) -> Matrix:
            rows = widened(rows, width)
            if not np.isin(rows.indices, columns).any():
                return rows
            # ln n is far larger than a faint rate, so where it cancels it must leave nothing.
            each = np.split(rows.data * offsets[rows.indices], rows.indptr[1:-1])
            return _less(rows @ substitution, -np.array([*map(math.fsum, each)]))

        return replace(form, terms=(*form.terms, *self._added)).rewritten(substituted)

    def _pairs(self, powers: Matrix, noises: Vector, uses: Matrix) -> tuple[Indices, Indices]:
        """Match logarithms of n + S + I and of n + I that only occur as their difference."""
        uses, groups, group, signs = Matrix(uses.T), {}, [], []  # type: ignore[var-annotated]
        for number, noise in enumerate(noises.astype(np.float32)):
            part = slice(*uses.indptr[number : number + 2])
            signs.append(np.sign(uses.data[part][:1].sum()))
            key = noise, uses.indices[part].tobytes(), (signs[-1] * uses.data[part]).tobytes()
            group.append(groups.setdefault(key, len(groups)))
        # Two have the same I where they have the same coefficients. Where many have, the first that
        # is added goes with the first that is subtracted, and so on.
        row, sides = row_of(powers), np.array(signs)
        traits = np.column_stack([np.array(group)[row], powers.indices, powers.data.astype("f4")])
        ranks = _ranks(_numbered(np.column_stack([traits, sides[row]])))
        has = build(1.0, row, _numbered(np.column_stack([traits, ranks])), (sides.size, powers.nnz))
        common = (scaled_rows(has, sides.clip(0)) @ scaled_rows(has, (-sides).clip(0)).T).tocoo()
        order = np.argsort(-common.data, kind="stable")
        added, taken = common.row[order], common.col[order]
        totals, parts = np.append(added, taken), np.append(taken, added)
        is_longer = np.diff(powers.indptr)[totals] >= np.diff(powers.indptr)[parts]
        totals, parts = totals[is_longer], parts[is_longer]
        signals = total([powers[totals], -powers[parts]])
        fits = self._signs.nonneg(signals) & ~touches(powers, ~self._is_power)[totals]
        fits &= np.abs(noises[totals] - noises[parts]) <= 1e-15 * noises[totals]
        is_free, pairs = np.ones(sides.size, dtype=bool), []
        for pair in np.column_stack([totals, parts])[fits]:
            if is_free[pair].all():
                is_free[pair] = False
                pairs.append(pair)
        totals, parts = np.reshape(pairs, (-1, 2)).astype(np.intp).T
        return totals, parts

    def _polarities(self, rows: Matrix) -> Vector:
        """Return 1 for a positive multiple of an SINR, -1 for a negative one, and otherwise 0."""
        signs = row_sums(rows, np.sign(rows.data) * self.polarity[rows.indices])
        return np.where(np.diff(rows.indptr) == 1, signs, 0.0)

    def _are_sinrs(self, rows: Matrix) -> Mask:
        """A power that is never negative counts too: it is the SINR of a user who is alone."""
        fits = ~touches(rows, ~self._is_power)
        fits[fits] = self._signs.nonneg(rows[fits])
        return fits | (self._polarities(rows) > 0)

    def _rates_of(self, sinrs: Matrix, noises: Vector, source: Any = None) -> Matrix:
        """Return ln(1 + x / n), for rows x that are SINRs."""
        is_power, spans = self._polarities(sinrs) == 0, self._form.spans
        places = [np.flatnonzero(is_power)]
        parts = [self._rates(sinrs[is_power], constant_rows(noises[is_power]), source)]
        others = np.flatnonzero(~is_power)
        columns, weights = sinrs[others].indices, sinrs[others].data / noises[others]
        owners = np.searchsorted([span.stop for span in spans], columns, side="right")
        for owner in np.unique(owners):
            own = owners == owner
            term, entries = self._entries(columns[own])
            rows = term.arguments[term.places[entries].ravel()]
            places.append(others[own])
            if isinstance(term, Ratios):
                signal = scaled_rows(rows[::2], weights[own])
                parts.append(self._rates(signal, rows[1::2], term.source))
                continue
            each = np.repeat(weights[own], term.width)
            rates = self._rates_of(scaled_rows(rows, each), np.ones(each.size), term.source)
            extreme = self._add(replace(term, arguments=scaled_rows(rates, np.sign(each))))
            parts.append(scaled_rows(extreme, np.sign(weights[own])))
        return stacked(parts)[np.argsort(np.concatenate(places))]

    def _rates(self, signal: Matrix, unwanted: Matrix, source: Any) -> Matrix:
        """Return ln(1 + signal / unwanted), with a term for the entries that vary."""
        moves = [row_sums(rows, rows.indices > 0) > 0 for rows in (signal, unwanted)]
        varies = (moves[0] | moves[1]) & (np.diff(signal.indptr) > 0)
        fixed = np.log1p(constants(signal)[~varies] / nonzero(constants(unwanted)[~varies]))
        parts, count = [constant_rows(fixed)], varies.sum()
        if count:
            rows = interleaved([signal[varies], unwanted[varies], constant_rows(np.ones(count))])
            parts.append(self._add(Rates(rows, 3, source)))
        return stacked(parts)[varies.argsort(kind="stable").argsort()]

    def _entries(self, columns: Indices) -> tuple[Term, Indices]:
        """Return the term that has some columns, and their places in it."""
        term, first = self._form.entry_at(columns[0])
        return term, columns - columns[0] + first

    def _add(self, term: Term) -> Matrix:
        self._added.append(term)
        self._width += term.size
        return one_per_row(1.0, np.arange(self._width - term.size, self._width), self._width)


def _is_log(source: Any) -> bool:
    return isinstance(source, kinds.Log | kinds.Log1p)


def _numbered(table: Any) -> Indices:
    """Give equal rows the same number."""
    return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def _ranks(numbers: Indices) -> Indices:
    """Say how often each number has come before."""
    order = numbers.argsort(kind="stable")
    ranks: Indices = np.arange(numbers.size) - np.searchsorted(numbers[order], numbers[order])
    return ranks[order.argsort()]


def _less(rows: Matrix, numbers: Vector) -> Matrix:
    """Subtract a constant from each row."""
    result = rows - widened(constant_rows(numbers), rows.shape[1])
    result.eliminate_zeros()
    return result


def _in_order(form: Form) -> Form:
    """Keep the terms that are used, each after those in its arguments."""
    owners = np.repeat(np.arange(len(form.terms)), [term.size for term in form.terms])

    def under(rows: Matrix) -> list[int]:
        columns = rows.indices[form.is_term[rows.indices]]
        return [int(number) for number in np.unique(owners[columns - form.size - 1])]

    graph, waiting = {}, under(stacked([form.objective, form.rows]))
    while waiting:
        if (number := waiting.pop()) not in graph:
            graph[number] = under(form.terms[number].arguments)
            waiting += graph[number]
    order = list(graphlib.TopologicalSorter(dict(sorted(graph.items()))).static_order())
    spans = [slice(0, 1 + form.size), *(form.spans[number] for number in order)]
    columns = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    renumbered = np.zeros(form.width, dtype=np.intp)
    renumbered[columns] = np.arange(columns.size)
    return replace(form, terms=tuple(form.terms[number] for number in order)).rewritten(
        lambda matrix: altered(matrix, columns=renumbered[matrix.indices], width=columns.size)
    )
