"""A hand-written MM for the wiretap cases: well scaled, and compiled once with parameters."""

import contextlib
import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.models.cases import with_split
from benchmarks.models.contest import Answer, Case, value
from benchmarks.models.rivals.tones import Tones

TOLERANCE, STEPS = 1e-4, 200


def at_split(case: Case) -> Answer:
    tones = Tones(case)
    return Answer(_climb(Surrogate(tones), tones))


def over_splits(case: Case) -> float:
    """Search log10(1 − α2) to 1e-3 with the one compiled surrogate, and return the best rate."""
    surrogate = Surrogate(Tones(case))

    def loss(exponent: float) -> float:
        variant = with_split(case, 1 - 10**exponent)
        return -value(variant, _climb(surrogate, Tones(variant)))

    return -minimize_scalar(loss, bounds=(-5, 0), method="bounded", options={"xatol": 1e-3}).fun


def _climb(surrogate: "Surrogate", tones: Tones) -> dict[str, np.ndarray]:
    ones = np.ones(tones.a.size)
    u = tones.feasible(np.hstack([ones, ones, tones.d.min(axis=0) > tones.c]))
    rate = tones.secrecy(u).sum()
    for _ in range(STEPS):
        following = tones.feasible(surrogate.step(tones, u))
        rise = tones.secrecy(following).sum() - rate
        if rise > 0:
            u, rate = following, rate + rise
        if rise <= TOLERANCE * rate:
            break
    return tones.powers(u)


class Affine:
    """``constant + by_x * x + by_y * y`` for each sub-carrier, with parameters for all three."""

    def __init__(self, x: cp.Expression, y: cp.Expression) -> None:
        self.parameters = constant, by_x, by_y = [cp.Parameter(x.size) for _ in range(3)]
        self.expression = constant + cp.multiply(by_x, x) + cp.multiply(by_y, y)

    def set(self, *values: np.ndarray) -> None:
        for parameter, each in zip(self.parameters, values, strict=True):
            parameter.value = each


class Surrogate:
    """Subtracted logarithms give way to tangents. The others are over their value at the point."""

    def __init__(self, tones: Tones) -> None:
        n = tones.a.size
        self.u, secret = cp.Variable(3 * n, nonneg=True), cp.Variable(n)
        x, y = self.u[n : 2 * n], self.u[2 * n :]
        self.heard = Affine(x, y)
        self.jammed, self.tangents = ([Affine(x, y) for _ in tones.b] for _ in range(2))
        self.rows, self.limits = cp.Parameter(tones.rows.shape), cp.Parameter(tones.limits.size)
        self.per_peak = cp.Parameter(3 * n)
        constraints = [self.rows @ self.u <= self.limits, cp.multiply(self.per_peak, self.u) <= 1]
        constraints += [
            secret <= cp.log(jammed.expression) - tangent.expression
            for jammed, tangent in zip(self.jammed, self.tangents, strict=True)
        ]
        goal = cp.Maximize(cp.sum(cp.log(self.heard.expression) + secret))
        self.problem = cp.Problem(goal, constraints)

    def step(self, tones: Tones, at: np.ndarray) -> np.ndarray:
        (charge, x, y), a, c = np.split(at, 3), tones.a, tones.c
        at_d = 1 + a * x + c * y
        unit_x, unit_y = np.minimum(1, at_d / a), np.minimum(1, y + 1 / tones.d.max(axis=0))
        units = np.hstack([np.ones(charge.size), unit_x, unit_y])
        self.heard.set(1 / at_d, a * unit_x / at_d, c * unit_y / at_d)
        for b, d, jammed, tangent in zip(tones.b, tones.d, self.jammed, self.tangents, strict=True):
            floor, at_e = 1 + d * y, 1 + b * x + d * y
            by_x, by_y = b / at_e, d / at_e + c / (1 + c * y)
            jammed.set(1 / floor, 0 * x, d * unit_y / floor)
            tangent.set(np.log(at_e / floor) - by_x * x - by_y * y, by_x * unit_x, by_y * unit_y)
        self.rows.value, self.limits.value = tones.rows * units, tones.limits
        self.per_peak.value = units / tones.upper
        with contextlib.suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            self.problem.solve(solver=cp.CLARABEL)
            if self.u.value is not None:
                return units * self.u.value
        return at
