"""The terms that are logarithms: rates, and CVXPY's own."""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Mask, Table, Vector, finite, nonzero
from cvxsec.rate_models.numeric.rows import row_sums
from cvxsec.rate_models.numeric.terms import AFFINE, DOWN, UP, Curve, Minorant, Term

_FAINT = 1e-2  # An SNR below which a logarithm is so nearly linear that solvers fail on it.


@dataclass(frozen=True, eq=False)
class _Logarithmic(Term):
    """A term whose minorant keeps one logarithm, s·ln(z / s)."""

    def curve(self, inner: list[cp.Expression]) -> Curve:
        if self.has_share:
            return Curve(-cp.rel_entr(inner[1], inner[0]))
        return Curve(cp.log(inner[0]))

    def _keeping(self, kept: list[int], linear: Table, sizes: Table) -> Minorant:
        """Add s·ln(z / s) to a linear function, where z is the sum of the ``kept`` arguments."""
        size, share = nonzero(sizes[:, kept].sum(axis=1)), nonzero(sizes[:, -1])
        linear[:, -1] += np.log(size / share)
        inner = [self._mix(1 / size[:, None], kept)]
        if self.has_share:
            inner.append(self._mix(1 / share[:, None], [-1]))
        return Minorant(linear, share, inner)


@dataclass(frozen=True, eq=False)
class Rates(_Logarithmic):
    """sign · s·ln(1 + signal / unwanted), with the arguments signal, unwanted and s.

    That is the difference of s·ln(total / s) and s·ln(unwanted / s). The minorant replaces the one
    that is subtracted by its tangent.
    """

    sign: float = 1.0

    @property
    def directions(self) -> Vector:
        return np.array([UP, DOWN, AFFINE] if self.sign > 0 else [DOWN, UP, AFFINE])

    def negated(self) -> Term:
        return replace(self, sign=-self.sign)

    def value(self, a: Table) -> Vector:
        signal, unwanted, share = a.T
        return np.where(share > 0, self.sign * share * np.log1p(signal / unwanted), 0.0)

    def slopes(self, a: Table) -> Table:
        signal, unwanted, share = a.T
        gain, ratio = share / (signal + unwanted), signal / unwanted
        return np.asarray(self.sign * np.column_stack([gain, -gain * ratio, np.log1p(ratio)]))

    def error_scale(self, a: Table, sizes: Table) -> Vector:
        # In a beam's null, a received power is a difference of much larger numbers.
        signal, unwanted, share = np.abs(a).T
        cancelled = sizes[:, 0] - signal + signal / unwanted * (sizes[:, 1] - unwanted)
        effect = np.where(share > 0, share * cancelled / (signal + unwanted), 0)
        return np.abs(self.value(a)) + effect

    def tangent(self, a: Table, target: Table) -> Table:
        if self.sign < 0:
            return self.slopes(a)
        signal = np.where(target[:, 0] > 0, 1 / target[:, 0] - self._noises, a[:, 0] / a[:, 2])
        signal = np.fmax(signal, 0)  # None is negative, so the tangent at zero is steep enough.
        return self.slopes(np.column_stack([signal, self._noises, np.ones(self.size)]))

    def dimensions(self) -> Table:
        return np.eye(2)[[0, 0, 1, 1]]

    def interval(self, low: Table, high: Table) -> tuple[Vector, Vector]:
        low = low.clip(0)
        least = finite(low[:, 2] * np.log1p(low[:, 0] / high[:, 1]))
        most = high[:, 2] * np.log1p(high[:, 0].clip(0) / low[:, 1])
        most = np.where(high[:, 2] <= 0, 0, np.where(np.isnan(most), np.inf, most))
        return (least, most) if self.sign > 0 else (-most, -least)

    def concave(self) -> Mask:
        # One of the two logarithms must be of a multiple of the share, and so linear.
        fixed = self.arguments[self.places[:, 1 if self.sign > 0 else 0]]
        shares = np.repeat(self.share_columns, np.diff(fixed.indptr))
        return ~(row_sums(fixed, fixed.indices != shares) > 0)

    @property
    def share_columns(self) -> Indices:
        """The column that is each entry's share."""
        columns: Indices = self.arguments.indices[self.arguments.indptr[self.places[:, -1]]]
        return columns

    @property
    def _kept(self) -> list[int]:
        return [0, 1] if self.sign > 0 else [1]

    @property
    def _dropped(self) -> list[int]:
        return [1] if self.sign > 0 else [0, 1]

    def resistance(self, a: Table) -> Table:
        slopes = np.zeros_like(a)
        slopes[:, self._dropped] = 1 / a[:, self._dropped].sum(axis=1, keepdims=True)
        return slopes

    def extent(self, a: Table, sizes: Table) -> Vector:
        signal, unwanted, share = sizes.T
        extent: Vector = share * np.minimum(signal / nonzero(unwanted), 1)
        return extent

    def in_logarithms(self, a: Table, sizes: Table) -> Minorant:
        """Return the minorant that keeps its logarithm, however faint the rate is."""
        tangent = -a[:, [2]] * self.resistance(a)
        tangent[:, 2] = 1 - np.log(a[:, self._dropped].sum(axis=1) / a[:, 2])
        return self._keeping(self._kept, tangent, sizes)

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        plain = self.in_logarithms(a, sizes)
        noise = self._noises * sizes[:, 2]
        faint = sizes[:, self._kept].sum(axis=1) < (1 + _FAINT) * noise
        faint &= (sizes[:, 0] < _FAINT * noise) & (sizes[:, 0] > 0)
        return self._with_parabolas(plain, faint, a, sizes) if faint.any() else plain

    def curve(self, inner: list[cp.Expression]) -> Curve:
        logarithm = super().curve(inner).expression
        if len(inner) == 1 + self.has_share:
            return Curve(logarithm)
        if not self.has_share:
            return Curve(logarithm - cp.square(inner[-1]))
        squares, share = cp.Variable(self.size), inner[1]
        cones = cp.SOC(squares + share, cp.vstack([2 * inner[-1], squares - share]))
        return Curve(logarithm - squares, (cones,))

    @cached_property
    def _noises(self) -> Vector:
        """Each entry's unwanted power for a share of one, with every other column at zero."""
        return np.asarray(self.arguments[self.places[:, 1], self.share_columns])

    def _with_parabolas(self, plain: Minorant, faint: Mask, a: Table, sizes: Table) -> Minorant:
        """Put a parabola in the place of each logarithm that a solver could not tell from zero.

        For a relative change δ above −0.1, ln(1 + δ) ≥ δ − δ² / 1.8.
        """
        level, share = a[:, self._kept].sum(axis=1) / a[:, 2], nonzero(sizes[:, 2])
        change = np.zeros_like(a)  # The weights that give s·δ.
        change[:, self._kept], change[:, 2] = 1 / level[:, None], -1
        gain, is_faint, every = self.extent(a, sizes), faint[:, None], [0, 1, 2]
        # A faint entry's logarithm is given its share alone, and so is zero.
        kept = np.zeros_like(a)
        kept[:, self._kept] = plain.inner[0].weights * ~is_faint
        kept[:, 2] = faint / share
        parabola = np.where(is_faint, change / np.sqrt(1.8 * nonzero(gain) * share)[:, None], 0)
        return Minorant(
            np.where(is_faint, self.slopes(a), plain.linear),
            np.where(faint, gain, plain.gain),
            [self._mix(kept, every), *plain.inner[1:], self._mix(parabola, every)],
        )


@dataclass(frozen=True, eq=False)
class Logs(_Logarithmic):
    """s·ln(z / s), with the arguments z and s. Here s can be any affine function."""

    monotonicity, is_concave = (UP, AFFINE), True

    def value(self, a: Table) -> Vector:
        z, share = a.T
        return np.where(share == 0, 0.0, share * np.log(z / share))

    def slopes(self, a: Table) -> Table:
        z, share = a.T
        return np.column_stack([share / z, np.log(z / share) - 1])

    def tangent(self, a: Table, target: Table) -> Table:
        z = np.where(target[:, 0] > 0, 1 / target[:, 0], a[:, 0] / a[:, 1])
        slopes = self.slopes(np.column_stack([z, np.ones(self.size)]))
        slopes[:, 1] = np.fmax(slopes[:, 1], target[:, 1])  # A steeper plane is higher, as s ≥ 0.
        return slopes

    def magnitude(self, a: Table, sizes: Table) -> Vector:
        return np.abs(self.value(a)) + np.abs(a[:, 1])

    def extent(self, a: Table, sizes: Table) -> Vector:
        return sizes[:, 1]

    def minorant(self, a: Table, sizes: Table) -> Minorant:
        return self._keeping([0], np.zeros_like(a), sizes)
