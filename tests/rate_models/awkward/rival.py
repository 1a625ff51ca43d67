"""A search for good points of a drawn model. It knows the model only as a NumPy function.

It works in the unit cube: random points and corners, then random steps of every size from the best
of them, then SLSQP. A point counts only if it meets every limit with no tolerance.
"""

from functools import cache

import numpy as np
from scipy.optimize import minimize

from tests.rate_models.awkward.languages import WIDE, Numbers

SAMPLES, CLIMBERS, STEPS, ROUNDS = 1500, 6, 40, 40
MEMORY = 8  # A climber also steps along the way that it has come in this many rounds.


def evaluate(write, numbers):
    """Return each point's objective, and the two sides of its limits, a column for each entry."""
    with np.errstate(all="ignore"):
        _, objective, limits = write(numbers)
    sides = zip(*(np.broadcast_arrays(*pair, objective)[:2] for pair in limits), strict=True)
    return objective[:, 0], *(np.hstack(side) for side in sides)


class Rival:
    """``best`` is the best objective so far, times ``sign``. It is −inf until one is feasible."""

    def __init__(self, write, unknowns, sign, seed):
        self.write, self.unknowns, self.sign = write, unknowns, sign
        self.rng = np.random.default_rng(seed)
        self.widths = [1 + 2 * u.size**2 if u.matrix else u.size for u in unknowns.values()]
        self.best, self.point = -np.inf, None

    def search(self):
        """Search from scratch."""
        climbers = self._climb(self._leaders(np.array(np.split(self._scatter(), CLIMBERS))))
        self._climb(np.array([self._descend(each) for each in climbers]))

    def polish(self, powers):
        """Search near a given point."""
        z = np.concatenate([_encode(u, powers[name]) for name, u in self.unknowns.items()])
        self._climb(np.array([z, self._descend(z)]))

    def size_of_terms(self):
        """Return how large the objective gets where no rate cancels or hides another."""
        numbers = Numbers(
            self._points(self._scatter()), lambda rows: rows * self.rng.integers(0, 2, rows.shape)
        )
        numbers.pos, numbers.min, numbers.minimum = abs, numbers.max, numbers.maximum
        return np.nan_to_num(abs(evaluate(self.write, numbers)[0]), posinf=0).max()

    def _scatter(self):
        shape = (SAMPLES, sum(self.widths))
        depth = self.rng.choice([0.3, 1, 3, 8, 16], (SAMPLES, 1))
        z = 10 ** (-depth * self.rng.random(shape))
        cornered = self.rng.random(shape) < self.rng.choice([0, 0, 0.4, 1], (SAMPLES, 1))
        return np.where(cornered, self.rng.integers(0, 2, shape), z)

    def _points(self, z):
        pieces = np.split(z.astype(WIDE), np.cumsum(self.widths)[:-1], axis=1)
        with np.errstate(all="ignore"):
            return {
                name: _decode(unknown, piece)
                for (name, unknown), piece in zip(self.unknowns.items(), pieces, strict=True)
            }

    def _leaders(self, groups):
        """Return each group's best point: the least infeasible, and then the highest."""
        points = self._points(groups.reshape(-1, groups.shape[2]))
        value, low, high = evaluate(self.write, Numbers(points))
        with np.errstate(all="ignore"):
            excess = np.where(low <= high, 0, (low - high) / (abs(low) + abs(high)))
        broken = np.where(np.isfinite(value), np.nan_to_num(excess, nan=1).sum(1), np.inf)
        counted = np.where(broken == 0, self.sign * value, -np.inf)
        if counted.max() > self.best:
            self.best = counted.max()
            self.point = {name: rows[counted.argmax()] for name, rows in points.items()}
        order = np.lexsort((-counted.reshape(len(groups), -1), broken.reshape(len(groups), -1)))
        return groups[np.arange(len(groups)), order[:, 0]]

    def _climb(self, z):
        rng, trail = self.rng, [z]
        shape, each = (len(z), STEPS, z.shape[1]), (len(z), STEPS, 1)
        for _ in range(ROUNDS):
            here, before = trail[-1][:, None], trail[-MEMORY:][0][:, None]
            size = 10 ** (0.7 - 10 * rng.random(each) ** 2)
            moved = rng.random(shape) < rng.choice([0.3, 1], each)
            tried = here * np.exp(size * moved * rng.normal(size=shape))
            tried += (here - before) * rng.choice([0, 1], each) * 10 ** rng.uniform(-1, 1, each)
            jumps = np.clip(10 ** rng.uniform(-12, 4, shape) - 1e-9, 0, 1)
            tried = np.where(rng.random(shape) < 0.2 / shape[2], jumps, tried)
            trail.append(self._leaders(np.concatenate([here, tried.clip(0, 1)], axis=1)))
        return trail[-1]

    def _smooth(self, z, levels):
        """Return the objective and the slacks as columns, and the size of each."""
        numbers = _Lifted(self._points(z), levels)
        value, low, high = evaluate(self.write, numbers)
        low = np.hstack([low, np.broadcast_to(levels, numbers.pieces.shape)])
        high = np.hstack([high, numbers.pieces])
        sizes = np.column_stack([abs(value), abs(low) + abs(high)])
        return np.column_stack([self.sign * value, high - low]), sizes

    def _descend(self, start):
        """Run SLSQP, and return the best point on the way back from its answer to the start."""
        probe = _Lifted(self._points(start[None]), np.ones((1, 1)))
        evaluate(self.write, probe)
        level = float(probe.pieces.min()) if probe.pieces.size else 1.0
        unit = np.maximum(start, max(1e-3 * start.max(), 1e-12))
        scales = self._smooth(start[None], np.array([[level]]))[1]
        scales = np.where(np.isfinite(scales) & (scales > 0), scales, 1)

        @cache
        def local(*x):
            """Return the objective and the slacks, and their slopes. The level is last in x."""
            steps = np.where(np.append(unit, 0) * x > 0.5, -1e-8, 1e-8) * np.maximum(x, 1e-3)
            near = np.vstack([x, x + np.diag(steps)])
            rows = self._smooth((unit * near[:, :-1]).clip(0, 1), level * near[:, -1:])[0]
            rows = np.nan_to_num(rows / scales, nan=-1e9).clip(-1e9, 1e9)
            return rows[0].astype(float), ((rows[1:] - rows[0]).T / steps).astype(float, order="C")

        with np.errstate(all="ignore"):
            answer = minimize(
                lambda x: (-local(*x)[0][0], -local(*x)[1][0]),
                np.append(start / unit, 1),
                jac=True,
                method="SLSQP",
                bounds=[*((0, 1 / each) for each in unit), (0, None)],
                constraints={
                    "type": "ineq",
                    "fun": lambda x: local(*x)[0][1:] - 1e-11,
                    "jac": lambda x: local(*x)[1][1:],
                },
                options={"maxiter": 40, "ftol": 1e-12},
            )
        end = np.nan_to_num(answer.x[:-1] * unit).clip(0, 1)
        back = np.append(0, np.logspace(-12, 0, 25))[:, None]
        return self._leaders((end + back * (start - end))[None])[0]


class _Lifted(Numbers):
    """For SLSQP, which cannot follow a kink: a level under its ``pieces`` replaces a minimum."""

    def __init__(self, points, levels):
        super().__init__(points)
        self.levels, self.pieces = levels, np.empty((len(levels), 0))

    def min(self, x):
        self.pieces = x
        return self.levels


def _decode(unknown, z):
    """A covariance is its trace and a factor. A variable with a fixed sum is scaled to it."""
    if unknown.matrix:
        entries = (2 * z[:, 1:] - 1).reshape(len(z), unknown.size, unknown.size, 2)
        factor = entries[..., 0] + 1j * entries[..., 1]
        q = factor @ factor.conj().transpose(0, 2, 1)
        trace = np.maximum(np.einsum("nii->n", q).real, 1e-200)
        return q * (unknown.most * z[:, 0] / trace)[:, None, None]
    if unknown.total is not None:
        return unknown.total * z / z.sum(1, keepdims=True)
    return unknown.most * z


def _encode(unknown, value):
    if unknown.matrix:
        modes, directions = np.linalg.eigh(value)
        factor = directions * np.sqrt(modes.clip(0) / max(modes.max(), 1e-200))
        entries = np.stack([factor.real, factor.imag], axis=-1).ravel()
        return np.append(modes.sum() / unknown.most, (entries + 1) / 2).clip(0, 1)
    return (np.ravel(value) / np.maximum(unknown.most, 1e-200)).clip(0, 1)
