"""A wiretap case at a fixed split, scaled: each power over an equal share of its budget."""

import cvxpy as cp
import numpy as np

from benchmarks.models.contest import Case
from tests.rate_models import families


class Tones:
    """Maximise ``objective(u)`` over 0 ≤ u ≤ ``upper`` and ``rows @ u ≤ limits``.

    u holds p_PT, p_IT and p_J in turn. The SINR is a·x / (1 + c·y) at the destination, and
    b·x / (1 + d·y) at the eavesdroppers, who have a row each. The objective has no positive part,
    which leaves the optimum as it is, and gives a losing sub-carrier a slope.
    """

    def __init__(self, case: Case) -> None:
        data = families.data(case)
        n, sending, charging = len(data["h_d"]), data["alpha2"], 1 - data["alpha2"]
        harvest, power = charging * data["efficiency"] * data["h_j"], data["source_power"]
        stored = harvest.mean() * power + data["battery"]
        source, jammer = power / n, min(stored / sending / n, data["jammer_peak"])
        self.units = np.repeat([source, source, jammer], n)
        self.upper = np.repeat([data["source_peak"]] * 2 + [data["jammer_peak"]], n) / self.units
        self.a, self.b = (source * data[f"h_{at}"] / data[f"noise_{at}"] for at in "de")
        self.c, self.d = (jammer * data[f"g_{at}"] / data[f"noise_{at}"] for at in "de")
        ones, zeros = np.ones(n), np.zeros(n)
        rows = [
            np.hstack([charging * ones, sending * ones, zeros]) / power,
            np.hstack([-harvest, zeros, sending * ones]) / stored,
        ]
        limits = [1, data["battery"] / stored]
        if "cap" in data:
            rows.append(sending * np.hstack([zeros, data["h_cap"], data["g_cap"]]) / data["cap"])
            limits.append(1)
        self.rows, self.limits = np.array(rows) * self.units, np.array(limits)

    def secrecy(self, u: np.ndarray) -> np.ndarray:
        _, x, y = np.split(u, 3)
        leaked = np.log1p(self.b * x / (1 + self.d * y)).max(axis=0)
        return np.log1p(self.a * x / (1 + self.c * y)) - leaked

    def objective(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the secrecy in nats and its gradient, for one eavesdropper."""
        (_, x, y), a, (b,), c, (d,) = np.split(u, 3), self.a, self.b, self.c, self.d
        at_d, at_e = 1 + a * x + c * y, 1 + b * x + d * y
        by_y = c / at_d - c / (1 + c * y) - d / at_e + d / (1 + d * y)
        return self.secrecy(u).sum(), np.hstack([0 * x, a / at_d - b / at_e, by_y])

    def expression(self, u: cp.Variable) -> cp.Expression:
        """Return the same in CVXPY."""
        n, (b,), (d,) = self.a.size, self.b, self.d
        x, y = u[n : 2 * n], u[2 * n :]

        def nats(signal: np.ndarray, jamming: np.ndarray) -> cp.Expression:
            if not jamming.any():
                return cp.sum(cp.log(1 + cp.multiply(signal, x)))
            floor = 1 + cp.multiply(jamming, y)
            return cp.sum(cp.log(floor + cp.multiply(signal, x)) - cp.log(floor))

        return nats(self.a, self.c) - nats(b, d)

    def feasible(self, u: np.ndarray) -> np.ndarray:
        """Lower the powers until each row holds, in turn, and silence the losing sub-carriers."""
        u = u.clip(0, self.upper)
        for row, limit in zip(self.rows, self.limits, strict=True):
            spent, allowed = row.clip(0) @ u, limit + (-row).clip(0) @ u
            if spent > allowed:
                u[row > 0] *= allowed / spent
        charge, x, y = np.split(u, 3)
        return np.hstack([charge, x * (self.secrecy(u) > 0), y])

    def powers(self, u: np.ndarray) -> dict[str, np.ndarray]:
        watts = np.split(self.units * self.feasible(u), 3)
        return dict(zip(("p_pt", "p_it", "p_j"), watts, strict=True))
