"""A search that tries to beat ``upper_bound``. It shares no code with the package's methods."""

from fractions import Fraction

import numpy as np
from scipy.optimize import minimize

WIDE = np.longdouble


class Rival:
    """Scores any powers and split, after cutting them down until they are feasible."""

    def __init__(self, problem, alpha2):
        gains, self.problem, self.alpha2 = problem.channels.gains, problem, alpha2
        self.a, self.b = WIDE(gains["h_d"] / problem.noise_d), WIDE(gains["h_e"] / problem.noise_e)
        self.c = WIDE(gains["g_d"] / problem.noise_d * (problem.receiver == "I"))
        self.d = WIDE(gains["g_e"] / problem.noise_e)
        self.harvest = np.sort(WIDE(problem.efficiency * gains["h_j"]))[::-1]
        self.n = self.a.size
        # ad − bc can cancel past even a long double's digits, so it is formed exactly.
        rows = np.array([self.a, self.b, self.c, self.d], dtype=float).T
        exact = [a * d - b * c for a, b, c, d in (map(Fraction, row) for row in rows)]
        self.cross = np.array([WIDE(float(v)) + float(v - Fraction(float(v))) for v in exact])

    def bits(self, x, y):
        """Each sub-carrier's secrecy rate."""
        a, b, c, d = self.a, self.b, self.c, self.d
        lead = (a - b + self.cross * y) / (1 + c * y)
        return np.log1p(np.maximum(lead, 0) * x / (1 + d * y + b * x)) / np.log(WIDE(2))

    def rates(self, z):
        """A row of z is ln p_IT, ln p_J and ln(α1 / α2)."""
        p, z = self.problem, WIDE(np.atleast_2d(z)).clip(-700, 700)
        x = np.minimum(np.exp(z[:, : self.n]), p.source_peak)
        y = np.minimum(np.exp(z[:, self.n : -1]), p.jammer_peak)
        alpha2, alpha1 = 1 / (1 + np.exp(z[:, -1:])), 1 / (1 + np.exp(-z[:, -1:]))
        if self.alpha2 is not None:
            alpha2, alpha1 = 0 * alpha2 + self.alpha2, 0 * alpha1 + (1 - WIDE(self.alpha2))
        full = alpha1 * p.source_peak
        energy = (p.source_power - full * np.arange(self.n)).clip(0, full)
        y = y * _fit((energy * self.harvest).sum(1, keepdims=True), alpha2 * y)
        # Pay for that jamming on the strongest sub-carriers first, and send with the rest.
        stored = full * self.harvest
        before = np.cumsum(np.hstack([0 * full, stored[:, :-1]]), axis=1)
        taken = ((alpha2 * y).sum(1, keepdims=True) - before).clip(0, stored)
        paid = (taken / np.where(self.harvest > 0, self.harvest, 1)).sum(1, keepdims=True)
        x = x * _fit(np.maximum(p.source_power - paid, 0), alpha2 * x)
        return (alpha2 * self.bits(x, y)).sum(1)

    def encode(self, solution):
        odds = (1 - solution.alpha2) / max(solution.alpha2, 1e-300)
        return np.log(np.maximum([*solution.p_it, *solution.p_j, odds], 1e-300))

    def search(self, rng, start=None):
        """Return the best rate of a random population, bred and then polished by L-BFGS-B."""
        p = self.problem
        tops = [min(p.source_peak, 1e6 * p.source_power)] * self.n + [p.jammer_peak] * self.n + [9]
        top = np.log(np.maximum(tops, 1e-300))
        flock = top - rng.exponential(size=(300, top.size)) * 10 ** rng.uniform(-1, 1.3, (300, 1))
        flock[:, self.n : -1] -= rng.uniform(0, 40, (300, 1))
        best = flock[self.rates(flock).argmax()] if start is None else start
        for _ in range(25):
            moves = rng.normal(size=(48, top.size)) * 10 ** rng.uniform(-7, 1, (48, 1))
            flock = best + moves * (rng.random(moves.shape) < rng.choice([0.1, 0.5, 1], (48, 1)))
            for row, (i, j) in zip(flock[:12], rng.integers(self.n, size=(12, 2)), strict=True):
                row[[i, i + self.n]] = best[[j, j + self.n]]  # Copy one sub-carrier to another.
            flock[-1] = best
            best = flock[self.rates(flock).argmax()]
        found = [self.rates(best)[0]]
        scale = found[0] or 1

        def loss(z):
            rates = self.rates(z + 1e-7 * np.eye(z.size + 1, z.size, -1)) / scale
            found.append(rates.max() * scale)
            return -float(rates[0]), -((rates[1:] - rates[0]) / 1e-7).astype(float)

        minimize(loss, best, jac=True, method="L-BFGS-B", options={"maxfun": 25, "ftol": 1e-14})
        return max(found)

    def dual_on_grid(self, lam, mu):
        """Return the Lagrangian's maximum over ever finer grids, which is at most g(λ, μ)."""
        p, every = self.problem, np.arange(self.n)
        centre, width, points, jam = np.full((2, self.n), -40.0), 40.0, 45, WIDE(np.zeros(self.n))
        for _ in range(7):
            logs = (centre + width * np.linspace(-1, 1, points)[:, None, None]).clip(max=0)
            x, y = p.source_peak * np.exp(logs[:, None, 0]), p.jammer_peak * np.exp(logs[:, 1])
            profit = (self.bits(x, y) - lam * WIDE(x) - mu * WIDE(y)).reshape(-1, self.n)
            i, j = np.divmod(profit.argmax(0), points)
            centre, jam = (
                np.array([logs[i, 0, every], logs[j, 1, every]]),
                np.maximum(jam, profit.max(0)),
            )
            width, points = 3 * width / (points - 1), 13
        charge = p.source_peak * np.maximum(mu * self.harvest - lam, 0).sum()
        if self.alpha2 is None:
            return lam * WIDE(p.source_power) + max(charge, jam.sum())
        alpha2 = WIDE(self.alpha2)
        return lam * WIDE(p.source_power) + (1 - alpha2) * charge + alpha2 * jam.sum()


def attack(solution, seed):
    """Return the best rate found from scratch, then from the solution, then the grid's dual."""
    rival, rng = Rival(solution.problem, solution.settings["alpha2"]), np.random.default_rng(seed)
    scratch, nearby = rival.search(rng), rival.search(rng, rival.encode(solution))
    return scratch, nearby, rival.dual_on_grid(*solution.multipliers) if solution.multipliers else 0


def _fit(budget, powers):
    """The factor that brings each row's total within its budget."""
    total = powers.sum(1, keepdims=True)
    return np.where(total > budget, budget / np.where(total > 0, total, 1), 1)
