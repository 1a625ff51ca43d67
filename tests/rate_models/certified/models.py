"""Models that several of these tests solve."""

import cvxpy as cp
import numpy as np

from cvxsec import RateProblem, rate
from tests.cases import CASES

GAPPED = next(case for case in CASES if case.name == "duality-gap-3-type-I")


def links(gains, peak, noise):
    gains = np.asarray(gains)
    p = cp.Variable(len(gains), nonneg=True, name="p")
    direct = np.diag(np.diag(gains))
    return p, rate(direct @ p, noise, (gains - direct) @ p), [p <= peak]


def hard_model():
    """Twenty-four weakly coupled links, which no search closes in seconds."""
    gains = np.random.default_rng(0).exponential(size=(24, 24)) * np.where(np.eye(24), 1, 0.03)
    _, rates, limits = links(gains, 1, 1e-2)
    return RateProblem(cp.sum(rates), limits)


def assert_brackets(solution, optimum, gap=1e-4):
    assert solution.status == "optimal"
    low, high = sorted([solution.value, solution.bound])
    assert low - 1e-8 * abs(optimum) <= optimum <= high + 1e-8 * abs(optimum)
    assert high - low <= (gap * max(abs(low), abs(high)) if optimum else 1e-10)
