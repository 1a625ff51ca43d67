"""The scalars that a search branches on, and the relaxation for an interval [l, u] of each.

Each scalar t has pairs of rows (g, t·g) in the lifted variables, and its first pair is (1, t). The
interval adds the rows (t − l)·g ≥ 0 and (u − t)·g ≥ 0. A covariance Q = A + B gets none: there
t·Q = l·A + u·B, which is a change of variables. For a harvester, t is its input z over its share s.
The pair is then (s, z), and its output lies below the curve's concave envelope on the interval.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Mask, Table, Vector, nonzero
from cvxsec.rate_models.numeric.cones import Cone
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.harvests import envelope, harvest_slope, harvested
from cvxsec.rate_models.numeric.matrices import Matrix, build, one_per_row, stacked, widened
from cvxsec.rate_models.numeric.rows import multiplied, scaled_rows

_LEAST_SIZE = 1e-2  # Of its range, the size that a scalar near zero is taken to have.
_DUST = 1e-4  # Of the largest product, one whose error is not worth a branch.


class Scalar(NamedTuple):
    """One scalar, and its whole range."""

    name: str
    low: float
    high: float
    is_choice: bool
    is_open: bool
    """Whether the relaxation can be wrong about it."""
    is_explicit: bool
    """Whether anything but its limits uses its own column. If not, its products give its value."""
    halves: Sequence[tuple[Cone, int, int]] = ()
    """Each covariance that it multiplies, with the first columns of A and of B."""
    harvest: tuple[float, Matrix] | None = None
    """For a harvester's input, the threshold and the output."""


class Scalars:
    """All of a lifted form's scalars. A box is a row of the l and a row of the u.

    Args:
        each: The scalars.
        owners: The scalar of each pair of rows, in order.
        wholes, parts: Each pair's g and t·g.
        is_tie: Which pairs suffice to make every product exact.
    """

    def __init__(
        self, each: Sequence[Scalar], owners: Indices, wholes: Matrix, parts: Matrix, is_tie: Mask
    ) -> None:
        self.each, self._owners, self._is_tie = each, owners, is_tie
        self._wholes, self._parts = wholes, parts
        self._cache: dict[int, tuple[Indices, Matrix, Matrix]] = {}
        self._own = np.searchsorted(owners, np.arange(len(each)))  # Each scalar's first pair.
        self.low, self.high = np.array([s.low for s in each]), np.array([s.high for s in each])
        self.is_choice = np.array([s.is_choice for s in each], dtype=bool)
        self.is_open = np.array([s.is_open for s in each], dtype=bool)
        self._is_explicit = np.array([s.is_explicit for s in each], dtype=bool)
        is_multiplier = [s.is_open and not (s.is_choice or s.harvest) for s in each]
        self.multipliers: list[int] = np.flatnonzero(is_multiplier).tolist()
        self._harvests = [(n, *s.harvest) for n, s in enumerate(each) if s.harvest is not None]
        triples = [
            (n, a + offset, b + offset)
            for n, scalar in enumerate(each)
            for cone, a, b in scalar.halves
            for offset in range(cone.form.size)
        ]
        self._of_half, self._lower, self._upper = np.array(triples, np.intp).reshape(-1, 3).T

    def over(self, unit: int) -> "Scalars":
        """Return the same, after the constant has given way to a new variable."""
        wholes, parts = (multiplied(m, unit) for m in self._pairs(unit + 1))
        return Scalars(self.each, self._owners, wholes, parts, self._is_tie)

    @property
    def box(self) -> Table:
        """The whole ranges."""
        return np.array([self.low, self.high], dtype=float)

    def within(self, form: Form, box: Table) -> Form:
        """Return the relaxation on a box. Every box gives the same rows, though some are empty."""
        form = form.with_rows(self._interval_rows(form, box, self.is_open))
        for number, threshold, output in self._harvests:
            form = self._below(form, number, output, *envelope(threshold, *box[:, number]))
        if not self._of_half.size:
            return form
        change = self._substitution(box, form.width)
        return form.rewritten(lambda matrix: Matrix(matrix @ change))

    def sides(self, box: Table) -> tuple[Matrix, Matrix]:
        """Return the lone multiplier's (t − l)·g and (u − t)·g, in the columns of ``within``."""
        number, width = self.multipliers[0], self._wholes.shape[1]
        is_chosen = (self._owners == number) & self._is_tie
        is_chosen[self._own[number]] = True
        (low, high), wholes, parts = box[:, number], self._wholes[is_chosen], self._parts[is_chosen]
        upper = one_per_row(1.0, self._upper[self._of_half == number], width)
        lower = one_per_row(1.0, self._lower[self._of_half == number], width)
        return stacked([parts - low * wholes, upper]), stacked([high * wholes - parts, lower])

    def unsplit(self, values: Vector, box: Table) -> Vector:
        """Return the lifted form's columns, given those of ``within``."""
        return self._substitution(box, values.size) @ values if self._of_half.size else values

    def linearised(self, form: Form, values: Vector, radius: float) -> Form:
        """Return the form whose products are linear about a point, from which each t may move.

        Choices do not move. With a radius of zero every point of this form is the model's.
        """
        now, moves = self.estimate(values), self.is_open & ~self.is_choice
        now = np.where(self.is_choice, now.round(), now)
        reach = radius * moves * (np.abs(now) + _LEAST_SIZE * (self.high - self.low))
        box = np.clip([now - reach, now + reach], self.low, self.high)
        return self._linearised(form, values, now, box)

    def linearised_pattern(self, form: Form) -> Form:
        """Return a form with an entry wherever ``linearised`` may give one."""
        values = np.random.default_rng(0).uniform(1, 2, form.width)
        return self._linearised(form, values, self.inner_box.mean(axis=0), self.inner_box)

    @property
    def inner_box(self) -> Table:
        """No entry of the relaxation is zero by chance here, and both rows on a choice apply."""
        is_plain = self.is_choice & ~np.isin(np.arange(len(self.each)), self._of_half)
        return np.where(is_plain, [[1], [0]], np.array([[0.7, 0.3], [0.2, 0.8]]) @ self.box)

    def _linearised(self, form: Form, values: Vector, now: Vector, box: Table) -> Form:
        form = form.with_rows(self._interval_rows(form, box, self.is_choice, self.is_open))
        for number, threshold, output in self._harvests:
            slope = np.atleast_1d(harvest_slope(now[number], threshold))
            constant = harvested(now[number], threshold) - slope * now[number]
            form = self._below(form, number, output, constant, slope)
        # t·g = t₀·g + g₀·(t − t₀).
        owners, wholes, parts = self._ties(form.width)
        own = self._own[owners]
        units, scalars = (each[own] for each in self._pairs(form.width))
        changes = scalars - scaled_rows(units, now[owners])
        sizes = (wholes @ values) / nonzero(units @ values)
        rows = parts - scaled_rows(wholes, now[owners]) - scaled_rows(changes, sizes)
        of_covariances = np.arange(owners.size) >= self._is_tie.sum()
        is_needed = (self.is_open & ~self.is_choice)[owners] | of_covariances
        return form.with_rows(rows[is_needed], equal=True)

    def estimate(self, values: Vector) -> Vector:
        """Return the value of each scalar that fits some columns best."""
        width = self._wholes.shape[1]
        owners, wholes, parts = self._ties(width)
        wholes, parts = wholes @ values[:width], parts @ values[:width]
        fits = np.bincount(owners, wholes * parts, self.low.size)
        sizes = np.bincount(owners, wholes * wholes, self.low.size)
        own = (self._parts @ values[:width] / nonzero(self._wholes @ values[:width]))[self._own]
        fitted = np.where(self._is_explicit | (sizes == 0), own, fits / nonzero(sizes))
        return np.asarray(np.nan_to_num(fitted).clip(self.low, self.high))

    def errors(self, values: Vector) -> Vector:
        """Return how wrong the relaxation is about each scalar at some columns, up to about one."""
        now, width = self.estimate(values), self._wholes.shape[1]
        owners, wholes, parts = self._ties(width)
        wholes, parts = wholes @ values[:width], parts @ values[:width]
        sizes, errors = np.full(now.size, _DUST * np.abs(wholes).max(initial=0)), np.zeros(now.size)
        np.maximum.at(sizes, owners, np.abs(wholes))
        np.maximum.at(errors, owners, np.abs(parts - now[owners] * wholes))
        scalars = np.where(self.is_choice, 1, np.abs(now) + _DUST * (self.high - self.low))
        errors /= nonzero(sizes * scalars)
        for number, threshold, output in self._harvests:
            share = (self._wholes @ values[:width])[self._own[number]]
            claimed = (output @ values[: output.shape[1]])[0]
            true = share * harvested(now[number], threshold)
            errors[number] = 1 - true / claimed if claimed > 0 else 0
        of_choices = np.maximum(np.abs(now - now.round()), _DUST * errors.clip(0, 1))
        errors = np.where(self.is_choice, of_choices, errors)
        return np.where(self.is_open, errors, 0)

    def _pairs(self, width: int) -> tuple[Matrix, Matrix]:
        return widened(self._wholes, width), widened(self._parts, width)

    def _ties(self, width: int) -> tuple[Indices, Matrix, Matrix]:
        """Return the pairs that tie each product, with one for each coordinate of a covariance."""
        if width not in self._cache:
            pairs, shape = np.column_stack([self._lower, self._upper]), (self._lower.size, width)
            rows = np.arange(self._lower.size)[:, None]
            wholes = [widened(self._wholes, width)[self._is_tie], build(1.0, rows, pairs, shape)]
            ends = self.box.T[self._of_half]
            parts = [widened(self._parts, width)[self._is_tie], build(ends, rows, pairs, shape)]
            owners = np.append(self._owners[self._is_tie], self._of_half)
            self._cache[width] = owners, stacked(wholes), stacked(parts)
        return self._cache[width]

    def _interval_rows(
        self, form: Form, box: Table, of_all: Mask, of_own: Mask | None = None
    ) -> Matrix:
        """Multiply every g of some scalars, and the first of others. A whole range adds nothing."""
        is_chosen = of_all[self._owners]
        if of_own is not None:
            is_chosen[self._own] |= of_own
        owners = self._owners[is_chosen]
        wholes, parts = (each[is_chosen] for each in self._pairs(form.width))
        low, high = box[:, owners]
        above = scaled_rows(parts - scaled_rows(wholes, low), (low > self.low[owners]) * 1.0)
        below = scaled_rows(scaled_rows(wholes, high) - parts, (high < self.high[owners]) * 1.0)
        rows = stacked([above, below])
        rows.eliminate_zeros()
        return rows

    def _below(self, form: Form, number: int, output: Matrix, constants: Any, slopes: Any) -> Form:
        """Keep a harvester's output below some lines."""
        same = np.zeros(len(slopes), dtype=np.intp)
        share, z = (each[same + self._own[number]] for each in self._pairs(form.width))
        lines = scaled_rows(share, constants) + scaled_rows(z, slopes)
        return form.with_rows(lines - widened(output, form.width)[same])

    def _substitution(self, box: Table, width: int) -> Matrix:
        """Write the halves for the whole range in the halves for a box."""
        low, high = ((box - self.low) / nonzero(self.high - self.low))[:, self._of_half]
        lower, upper = self._lower, self._upper
        rest = np.ones(width)
        rest[lower] = rest[upper] = 0
        weights = np.array([1 - low, 1 - high, low, high])
        halves = build(weights, [lower, lower, upper, upper], [lower, upper] * 2, (width, width))
        return one_per_row(rest, np.arange(width), width) + halves
