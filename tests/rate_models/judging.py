"""What a solved model is held to, given its optimum from somewhere else."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from cvxsec import solve

GAINS = np.array([1.0, 3, 8])


def power(shape=(), name="p"):
    return cp.Variable(shape, nonneg=True, name=name)


def peak_of(function, low, high):
    """The maximum of a function of one number, by a grid and then Brent's method."""
    grid = np.linspace(low, high, 401)
    best = np.argmax([function(x) for x in grid])
    around = grid[max(best - 1, 0)], grid[min(best + 1, 400)]
    found = minimize_scalar(lambda x: -function(x), bounds=around, options={"xatol": 1e-12})
    return max(-found.fun, function(grid[best]))


def assert_certified(model, optimum, sense=1):
    """Both methods reach the optimum, and the bound is true. ``sense`` is -1 for a minimum."""
    solution = solve(model)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum, rel=1e-4)
    assert sense * (solution.bound - optimum) >= -1e-7 * abs(optimum)
    local = model.solve()
    assert local.value == pytest.approx(optimum, rel=2e-5)
    assert_surrogate_touches(model, local)
    return solution


def assert_surrogate_touches(model, solution):
    """At an optimum the surrogate can rise no further."""
    surrogate = model.surrogate(at=solution)
    assert surrogate.problem.is_dcp()
    assert surrogate.solve().value == pytest.approx(solution.value, rel=1e-4)
