"""From one rate, less the worst of some leaks, to a ratio.

One rate rises with its SINR, S / U. If leaks are subtracted, let the scalar γ be the worst of their
SINRs, so that each has Sₖ ≤ γ·Uₖ. Then

    ln(1 + S / U) − ln(1 + γ) = ln(1 + v),   for   v = (S − γ·U) / (U + γ·U).

For a fixed γ that is a ratio of affine functions. With no interference it is one for any γ.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.extremes import Maxima, Minima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix, interleaved, one_per_row, stacked, widened
from cvxsec.rate_models.numeric.products import Bilinear, Ratios
from cvxsec.rate_models.numeric.ranges import find_ranges, lowest
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import touches
from cvxsec.rate_models.reductions.expansion import Row, combined, rows_of
from cvxsec.rate_models.reductions.multipliers import multipliers
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.reduction import Reduction


class Secrecy(NamedTuple):
    """The objective max(floor, constant + weight·(heard − the worst leak)), by its columns."""

    floor: float
    constant: float
    weight: float
    heard: int
    leaks: list[int]

    @classmethod
    def of(cls, form: Form) -> "Secrecy | None":
        """Return a form's objective in this shape, if it has it. There may be no leaks."""
        floor, branches = _least_of(form, rows_of(form.objective, form.size)[0])
        shapes, leaks = set(), []
        for branch in branches:
            rates = {_sign_of_rate(form, c): -c for c in branch if c}
            if 1 not in rates or 0 in rates or len(rates) < len(branch.keys() - {0}):
                return None
            if len({branch[-column] for column in rates.values()}) > 1:
                return None
            shapes.add((branch.get(0, 0.0), branch[-rates[1]], rates[1], len(rates)))
            leaks += [rates[-1]] if -1 in rates else []
        return cls(floor, *shapes.pop()[:3], leaks) if len(shapes) == 1 else None

    def score_of(self, ratio: float) -> float:
        """Return the objective, given v."""
        nats = math.log1p(ratio) if ratio > -1 else -math.inf
        return max(self.floor, self.constant + self.weight * nats) if ratio > -math.inf else ratio

    def ratio_of(self, score: float) -> float:
        """Undo ``score_of``, above the floor."""
        with np.errstate(over="ignore"):
            ratio = float(np.expm1((score - self.constant) / self.weight))
        return ratio if score > -math.inf else score

    def slope_at(self, score: float) -> float:
        """Return how much the objective rises with v."""
        return self.weight / (1 + self.ratio_of(score)) if score > self.floor else 0.0


class Sinr(Reduction):
    """The form that maximises v. Its last variable is γ, unless the model has that already."""

    def __init__(self, form: Form, secrecy: Secrecy) -> None:
        self.before, self._leaks = form, _arguments(form, secrecy.leaks)
        source, level = form.term_at(secrecy.heard).source, self._own_level()
        self._is_new = bool(secrecy.leaks) and level is None
        if self._is_new:
            form, level = self._with_level(secrecy, source)
        heard = _arguments(form, [secrecy.heard + self._is_new])
        if level is not None:
            form = form.with_term(Bilinear(stacked([heard[[1]], level]), 2, source))
            products = one_per_row([-1.0, 1.0], form.width - 1, form.width)  # ∓γ·U.
            heard = widened(heard, form.width) + products
        form = form.with_term(Ratios(heard, 2, source))
        self.form = oriented(replace(form, objective=one_per_row(1.0, form.width - 1, form.width)))

    def forward(self, x: Vector, least_share: float) -> Vector:
        if not self._is_new:
            return x
        powers = self._leaks @ self.before.values(x)
        return np.append(x, (powers[::2] / powers[1::2]).max())

    def _own_level(self) -> Matrix | None:
        """Return the SINR of a lone leak, if it is a multiplier of the model's own."""
        leaks, is_other = self._leaks, ~multipliers(self.before)
        if leaks.shape[0] != 2 or leaks[[1]].indices.any() or touches(leaks[[0]], is_other)[0]:
            return None
        return Matrix(leaks[[0]] / leaks[1, 0])

    def _with_level(self, secrecy: Secrecy, source: object) -> tuple[Form, Matrix]:
        before, count = self.before, len(secrecy.leaks)
        low, high, _ = find_ranges(Region(before), [])
        signals = -lowest(before, -self._leaks[::2], low, high)
        unwanted = lowest(before, self._leaks[1::2], low, high)
        form = before.with_variables(1)
        leaks = _arguments(form, [column + 1 for column in secrecy.leaks])
        levels = one_per_row(np.ones(count), form.size, form.width)
        pairs = interleaved([leaks[1::2], levels])
        form = form.with_term(Bilinear(pairs, 2, source))
        products = one_per_row(1.0, form.width - count + np.arange(count), form.width)
        level = widened(levels[[0]], form.width)
        form = form.with_rows(products - widened(leaks[::2], form.width)).with_rows(level)
        if np.isfinite(signals).all() and (unwanted > 0).all():
            most = 2 * (signals / unwanted).max()
            form = form.with_rows(one_per_row(most, 0, form.width) - level)
        return form, level


def _arguments(form: Form, columns: list[int]) -> Matrix:
    """Return the signal and the unwanted power of some rates, in turn."""
    pairs = (form.entry_at(column) for column in columns)
    return stacked([Matrix((0, form.width)), *(t.arguments[t.places[e, :2]] for t, e in pairs)])


def _sign_of_rate(form: Form, column: int) -> int:
    """Return 1 for a rate under no share, -1 for minus one, and 0 for any other column."""
    if column > 0:
        return 0
    term, entry = form.entry_at(-column)
    return int(term.sign) if isinstance(term, Rates) and term.share_columns[entry] == 0 else 0


def _least_of(form: Form, row: Row) -> tuple[float, list[Row]]:
    """Write a row as max(floor, the least of some rows), by taking its minima and cp.pos apart."""
    if sum(column < 0 for column in row) > 2:  # It has more than one rate and one leak.
        return -math.inf, [row]
    for column, weight in row.items():
        term, entry = form.entry_at(-column) if column < 0 else (None, 0)
        if not isinstance(term, Minima | Maxima):
            continue
        rest = {c: w for c, w in row.items() if c != column}
        own = rows_of(term.arguments, form.size, term.places[entry])
        branches = [combined((1, rest), (weight, branch)) for branch in own]
        moving = [branch for branch in branches if branch.keys() - {0}]
        if isinstance(term, Maxima) and len(moving) == 1:
            floor, parts = _least_of(form, moving[0])
            return max([floor, *(b.get(0, 0.0) for b in branches if b is not moving[0])]), parts
        found = [_least_of(form, branch) for branch in branches] if isinstance(term, Minima) else []
        if len({floor for floor, _ in found}) == 1:
            return found[0][0], [part for _, parts in found for part in parts]
    return -math.inf, [row]
