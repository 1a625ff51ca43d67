"""The two languages in which a drawn model is read: CVXPY's symbols, and plain numbers.

A model is a function of a language ``m``. It returns its sense, its objective, and its limits as
pairs (low, high). ``most`` and ``gridded`` only tell the rival where to look, and cvxsec never sees
them. ``for_every_error`` and ``sinr_floor`` are cones in symbols. In numbers they are what those
cones mean.
"""

import cvxpy as cp
import numpy as np

import cvxsec
from tests.rate_models.awkward.unknowns import (
    ROUNDING,
    WIDE,
    Beam,
    Choices,
    Covariance,
    Powers,
    Shares,
)

CONE_SLACK = 1e-6  # Of its floor: how much the meaning of a cone may miss it by.


class Symbols:
    """Builds the ``RateProblem``, and lists its variables in ``unknowns``."""

    def __init__(self, write):
        self.unknowns, self.equalities, self.balls = {}, [], 0
        sense, objective, limits = write(self)
        self.goal = cp.Maximize(objective) if sense == "max" else cp.Minimize(objective)
        limits = [self.at_most(*each) if isinstance(each, tuple) else each for each in limits]
        self.constraints = limits + self.equalities

    def __getattr__(self, name):
        return getattr(cvxsec if name.endswith(("rate", "harvest")) else cp, name)

    def model(self):
        return cvxsec.RateProblem(self.goal, self.constraints)

    def power(self, name, size, most, total=None, gridded=False):
        self.unknowns[name] = Powers(size or 1, most, total, gridded)
        return self._with_total(self.sized(cp.Variable(size or (), nonneg=True, name=name)), total)

    def share(self, name, size=None, total=None, gridded=False):
        self.unknowns[name] = Shares(size or 1, 1.0, total, gridded)
        return self._with_total(cvxsec.Share(size or (), name=name), total)

    def choice(self, name, size):
        self.unknowns[name] = Choices(size)
        return cp.Variable(size, boolean=True, name=name)

    def beam(self, name, size, most, real_at=None):
        self.unknowns[name] = Beam(size, most, real_at)
        w = self.sized(cp.Variable(size, complex=True, name=name))
        if real_at is not None:
            self.equalities.append(self.equal(cp.imag(real_at.conj() @ w), 0))
        return w

    def covariance(self, name, size, most, nulls=None, diagonal=None, gridded=False):
        self.unknowns[name] = Covariance(size, most, nulls, diagonal, gridded)
        q = self.sized(cvxsec.Covariance(size, name=name))
        if nulls is not None:
            self.equalities.append(self.equal(q @ nulls.T, 0))
        if diagonal is not None:
            self.equalities.append(self.equal(cp.real(cp.diag(q)), diagonal))
        return q

    def level(self, name, best):
        """An epigraph variable. The rival takes ``best`` for it."""
        return self.sized(cp.Variable(name=name))

    def times(self, matrix, x):
        return matrix @ x

    def scaled(self, factor, q):
        return factor * q

    def received(self, h, q):
        return cp.real(h.conj() @ q @ h)

    def spent(self, q):
        return cp.real(cp.trace(q))

    def worst_leak(self, leaks):
        return cp.max(cp.hstack(leaks))

    def for_every_error(self, a, h, radius, floor, in_blocks):
        """(h + e)ᴴ A (h + e) ≥ floor whenever ‖e‖ ≤ radius, by the S-procedure."""
        self.balls += 1
        mu, n = self.sized(cp.Variable(nonneg=True, name=f"mu{self.balls}")), len(h)
        if in_blocks:
            column, row = h[:, None], h.conj()[None]
            corner = row @ a @ column - floor - mu * radius**2
            return self.semidefinite(cp.bmat([[a + mu * np.eye(n), a @ column], [row @ a, corner]]))
        both, corner = np.c_[np.eye(n), h], np.diag([0.0] * n + [1.0])
        ball = np.diag([1.0] * n + [-(radius**2)])
        return self.semidefinite(both.conj().T @ a @ both + mu * ball - floor * corner)

    def sinr_floor(self, h, own, others, noise, sinr, as_norm):
        """The real part of the wanted amplitude is enough for this SINR."""
        wanted = cp.real(h.conj() @ own) / np.sqrt(sinr)
        rest = cp.hstack([*(h.conj()[None] @ w for w in others), np.sqrt([noise])])
        if as_norm or not others:
            return cp.norm(rest), wanted
        return self.second_order(wanted, cp.hstack([cp.real(rest), cp.imag(rest)]))

    # Every variable with a unit, and every constraint, passes through one of these.

    def sized(self, variable):
        return variable

    def at_most(self, low, high):
        return low <= high

    def equal(self, left, right):
        return left == right

    def semidefinite(self, matrix):
        return matrix >> 0

    def second_order(self, length, vector):
        return cp.SOC(length, vector)

    def _with_total(self, variable, total):
        if total is not None:
            self.equalities.append(self.equal(cp.sum(variable), total))
        return variable


class Numbers:
    """Evaluates many points at once in extended precision. Each point is a row.

    ``blur`` is applied to every variable and every rate, to learn what rounding could change. The
    meaning of a cone has the benefit of the doubt only if ``lenient``. ``helpers`` collects the
    best values of the levels and the multipliers, which the rival does not search over.
    """

    multiply, maximum, minimum, log, sqrt = np.multiply, np.maximum, np.minimum, np.log, np.sqrt

    def __init__(self, points, blur=lambda x: x, lenient=False):
        self.points, self.blur, self.lenient = points, blur, lenient
        self.helpers, self.balls = {}, 0

    def power(self, name, *where, **options):
        return self.blur(self.points[name])

    def share(self, name, *where, **options):
        # Small enough to count as zero, while an energy can still be divided by it.
        return np.clip(self.blur(self.points[name]), WIDE(1e-200), 1 - WIDE(2) ** -64)

    def choice(self, name, *where, **options):
        return self.points[name]

    beam, covariance = power, choice

    def level(self, name, best):
        self.helpers[name] = best
        return self.blur(self.points.get(name, best))

    def times(self, matrix, x):
        return x @ np.atleast_2d(matrix).T

    def scaled(self, factor, q):
        return np.asarray(factor)[..., None] * q

    def received(self, h, q):
        return self.pos(self.blur(np.einsum("i,nij,j->n", h.conj(), q, h).real[:, None]))

    def spent(self, q):
        return np.einsum("nii->n", q).real[:, None]

    def worst_leak(self, leaks):
        return -self.min(-np.hstack(leaks))

    def for_every_error(self, a, h, radius, floor, in_blocks):
        self.balls += 1
        worst, self.helpers[f"mu{self.balls}"] = least_over_ball(a, h, radius)
        rounding = ROUNDING * abs(a).max((1, 2))[:, None] * (np.linalg.norm(h) + radius) ** 2
        return floor, worst + (rounding + CONE_SLACK * abs(floor) if self.lenient else -rounding)

    def sinr_floor(self, h, own, others, noise, sinr, as_norm):
        wanted = self.pos(self.times(h.conj(), own).real) ** 2
        unwanted = noise + sum(abs(self.times(h.conj(), w)) ** 2 for w in others)
        return sinr * (1 - CONE_SLACK if self.lenient else 1), wanted / unwanted

    def sum(self, x):
        return x.sum(-1, keepdims=True)

    def min(self, x):
        return x.min(-1, keepdims=True)

    def max(self, x):
        return x.max(-1, keepdims=True)

    def pos(self, x):
        return np.maximum(x, 0)

    def inv_pos(self, x):
        return 1 / x

    def sum_squares(self, x):
        return self.sum(abs(x) ** 2)

    def norm(self, x):
        return np.sqrt(self.sum_squares(x))

    def rate(self, signal, noise, interference=0):
        return self.blur(np.log1p(signal / (noise + interference)) / np.log(WIDE(2)))

    def mimo_rate(self, signal, noise):
        modes = np.linalg.eigvalsh((signal / noise).astype(complex)).astype(WIDE)
        return self.sum(self.rate(self.pos(modes), 1))

    def logistic_harvest(self, power, saturation, steepness, threshold):
        rising = -np.expm1(-steepness * power)
        return self.blur(saturation * rising / (1 + np.exp(steepness * (threshold - power))))


def least_over_ball(a, h, radius):
    """Return the least xᴴ A x over ‖x − h‖ ≤ radius for each A, and its multiplier, as columns.

    In A's eigenvectors the worst error is eᵢ = −aᵢ hᵢ / (aᵢ + μ). Newton's method on 1/‖e‖ rises to
    the μ at which ‖e‖ is the radius. This is the trust-region subproblem.
    """
    size, length = 1e-300 + abs(a).max((1, 2))[:, None], np.linalg.norm(h)
    modes, directions = np.linalg.eigh((a / size[..., None]).astype(complex))
    weights, radius = abs(h.conj() @ directions / length) ** 2, radius / length
    least, pull = np.maximum(-modes[:, :1], 0), weights * modes**2 + 1e-200
    shifted = modes + least
    above = np.maximum((np.sqrt(pull) / radius - shifted).max(1, keepdims=True), 1e-30)
    for _ in range(20):
        errors = pull / (shifted + above) ** 2
        error = errors.sum(1, keepdims=True)
        slope = (errors / (shifted + above)).sum(1, keepdims=True)
        step = np.maximum(error / slope * (np.sqrt(error) / radius - 1), 0)
        above += step
        if np.all(step <= 1e-9 * above):
            break
    mu = size * (least + above)
    kept = (weights * modes / (shifted + above)).sum(1, keepdims=True)
    return mu * length**2 * (kept - radius**2), mu
