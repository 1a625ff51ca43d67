"""A search for good points of a drawn model. It knows the model only as a NumPy function.

It works in the unit cube: random points and corners, then random steps of every size from the best
of them, then SLSQP. It does so again from every setting of the choices, and from a dense grid of
the variables that ask for one. A point counts only if it meets every limit with no tolerance.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize

from tests.rate_models.awkward.languages import Numbers
from tests.rate_models.awkward.unknowns import WIDE, Choices

SAMPLES, CLIMBERS, STEPS, ROUNDS = 1500, 6, 40, 40
CELLS = 83  # How many cells of a grid get a climber: all, for one scalar or six choices.
MEMORY = 8  # A climber also steps along the way that it has come in this many rounds.


def evaluate(write, numbers):
    """Return each point's objective, and the two sides of its limits, a column for each entry."""
    with np.errstate(all="ignore"):
        _, objective, limits = write(numbers)
    sides = zip(*(np.broadcast_arrays(*pair, objective)[:2] for pair in limits), strict=True)
    low, high = (np.hstack(side) for side in sides)
    # Numbers takes 1e-200 for a share of zero, so whatever is nearly that small is zero.
    return tuple(np.where(abs(x) < 1e-150, 0, x) for x in (objective[:, 0], low, high))


class Rival:
    """``best`` is the best objective so far, times ``sign``. It is −inf until one is feasible."""

    def __init__(self, write, unknowns, sign, seed):
        self.write, self.unknowns, self.sign = write, unknowns, sign
        self.rng = np.random.default_rng(seed)
        self.widths = [unknown.width for unknown in unknowns.values()]
        self.best, self.point = -np.inf, None

    def search(self):
        """Search from scratch."""
        climbers = self._climb(self._leaders(np.array(np.split(self.scatter(), CLIMBERS))))
        self._climb(np.array([self._descend(each) for each in climbers]))
        grids = [unknown.grid() for unknown in self.unknowns.values()]
        cells = np.array([np.concatenate(cell) for cell in product(*grids)])
        if len(cells) > 1:
            self._enumerate(cells)

    def polish(self, powers):
        """Search near a given point."""
        z = np.concatenate([u.encode(powers[name]) for name, u in self.unknowns.items()]).clip(0, 1)
        self._climb(np.array([z, self._descend(z)]))

    def size_of_terms(self):
        """Return how large the objective gets where no rate cancels or hides another."""
        numbers = Numbers(
            self.points(self.scatter()), lambda rows: rows * self.rng.integers(0, 2, rows.shape)
        )
        # Rates drop out at random, and so do extremes: a sum less its largest term can be zero.
        numbers.max = numbers.min = lambda x: numbers.blur(x.max(-1, keepdims=True))
        numbers.pos, numbers.minimum = abs, numbers.maximum
        return np.nan_to_num(abs(evaluate(self.write, numbers)[0]), posinf=0).max()

    def _enumerate(self, cells):
        """Search in each cell. SLSQP then takes every feasible one if they are choices."""
        free, tries = np.isnan(cells[0]), max(8, 4 * SAMPLES // len(cells))
        groups = self.scatter(len(cells) * tries).reshape(len(cells), tries, -1)
        z = self._leaders(np.where(free, groups, cells[:, None]))
        z = self._climb(z[self._ranks(z[None])[0, :CELLS]], free)
        chooses = any(isinstance(unknown, Choices) for unknown in self.unknowns.values())
        count = max(CLIMBERS, chooses * np.sum(self._judge(z)[1] == 0))
        z = np.array([self._descend(each) for each in z[self._ranks(z[None])[0, :count]]])
        self._climb(z[self._ranks(z[None])[0, :CLIMBERS]])

    def scatter(self, count=SAMPLES):
        shape = (count, sum(self.widths))
        depth = self.rng.choice([0.3, 1, 3, 8, 16], (count, 1))
        z = 10 ** (-depth * self.rng.random(shape))
        cornered = self.rng.random(shape) < self.rng.choice([0, 0, 0.4, 1], (count, 1))
        return np.where(cornered, self.rng.integers(0, 2, shape), z)

    def points(self, z):
        pieces = np.split(z.astype(WIDE), np.cumsum(self.widths)[:-1], axis=1)
        with np.errstate(all="ignore"):
            return {
                name: unknown.decode(piece)
                for (name, unknown), piece in zip(self.unknowns.items(), pieces, strict=True)
            }

    def _leaders(self, groups):
        return groups[np.arange(len(groups)), self._ranks(groups)[:, 0]]

    def _ranks(self, groups):
        """Order each group's points: the least infeasible first, and then the highest."""
        counted, broken = self._judge(groups.reshape(-1, groups.shape[2]))
        return np.lexsort((-counted.reshape(len(groups), -1), broken.reshape(len(groups), -1)))

    def _judge(self, z):
        """Return what each point counts for and how infeasible it is, and keep the best."""
        points = self.points(z)
        value, low, high = evaluate(self.write, Numbers(points))
        with np.errstate(all="ignore"):
            excess = np.where(low <= high, 0, (low - high) / (abs(low) + abs(high)))
        broken = np.where(np.isfinite(value), np.nan_to_num(excess, nan=1).sum(1), np.inf)
        counted = np.where(broken == 0, self.sign * value, -np.inf)
        if counted.max() > self.best:
            self.best = counted.max()
            self.point = {name: rows[counted.argmax()] for name, rows in points.items()}
        return counted, broken

    def _climb(self, z, free=True):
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
            tried = np.where(free, tried.clip(0, 1), here)
            trail.append(self._leaders(np.concatenate([here, tried], axis=1)))
        return trail[-1]

    def _smooth(self, z, levels):
        """Return the objective and the slacks as columns, and the size of each."""
        numbers = _Lifted(self.points(z), levels)
        value, low, high = evaluate(self.write, numbers)
        low = np.hstack([low, np.broadcast_to(levels, numbers.pieces.shape)])
        high = np.hstack([high, numbers.pieces])
        sizes = np.column_stack([abs(value), abs(low) + abs(high)])
        return np.column_stack([self.sign * value, high - low]), sizes

    def _descend(self, start):
        """Run SLSQP, and return the best point on the way back from its answer to the start."""
        probe = _Lifted(self.points(start[None]), np.ones((1, 1)))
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
