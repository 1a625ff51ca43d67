"""A sum-rate case, scaled: each power over its peak, and each gain over the noise."""

import cvxpy as cp
import numpy as np

from benchmarks.models.contest import Case
from tests.rate_models import families

# Floors are asked for with this much to spare, so that a solver's tolerance does not break them.
MARGIN = 1e-5


class Links:
    """Maximise ``objective(u)`` over 0 ≤ u ≤ ``upper`` and ``rows @ u ≤ limits``."""

    def __init__(self, case: Case) -> None:
        data = families.data(case)
        self.peak, self.weights = data["peak"], data["weights"] / np.log(2)
        self.total = data["gains"] * self.peak / data["noise"]
        direct = np.diag(np.diag(self.total))
        self.cross, self.upper = self.total - direct, np.ones(len(direct))
        self.rows, self.limits = np.empty((0, len(direct))), np.empty(0)
        if "floor" in data:  # A floor on one rate is linear in the powers.
            sinr = (2 ** data["floor"] - 1) * (1 + MARGIN)
            self.rows, self.limits = self.cross - direct / sinr, -self.upper

    def objective(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the sum rate and its gradient."""
        total, cross = 1 + self.total @ u, 1 + self.cross @ u
        slope = (self.weights / total) @ self.total - (self.weights / cross) @ self.cross
        return self.weights @ np.log(total / cross), slope

    def expression(self, u: cp.Variable) -> cp.Expression:
        return self.weights @ (cp.log(1 + self.total @ u) - cp.log(1 + self.cross @ u))

    def powers(self, u: np.ndarray) -> dict[str, np.ndarray]:
        return {"p": self.peak * u.clip(0, 1)}
