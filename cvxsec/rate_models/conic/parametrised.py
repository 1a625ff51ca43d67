"""Affine CVXPY expressions whose coefficients change, though not their places."""

import cvxpy as cp
import numpy as np

from cvxsec.rate_models.numeric.matrices import Matrix, build, one_per_row
from cvxsec.rate_models.numeric.rows import row_of


class Parametrised:
    """The expression A·w + b. One parameter holds the entries of A that may differ from zero.

    Args:
        pattern: A matrix with an entry wherever [b A] may have one.
        variable: w.
        name: What the rows are, for whoever prints the problem.
    """

    def __init__(self, pattern: Matrix, variable: cp.Variable, name: str) -> None:
        count, varies = pattern.shape[0], pattern.indices > 0
        self.rows, self.columns = row_of(pattern)[varies], pattern.indices[varies]
        self.constants = cp.Parameter(count, name=f"{name}_constants")
        self.expression: cp.Expression = self.constants
        self.slopes = None
        if self.rows.size:
            self.slopes = cp.Parameter(self.rows.size, name=f"{name}_slopes")
            picked = one_per_row(1.0, self.columns - 1, variable.size) @ variable
            summing = build(1.0, self.rows, np.arange(self.rows.size), (count, self.rows.size))
            self.expression = summing @ cp.multiply(self.slopes, picked) + self.constants

    def fill(self, matrix: Matrix, first: int) -> None:
        """Take [b A] from a matrix's rows, from ``first`` on."""
        rows = first + np.arange(self.constants.size)
        # The setter's validation would take a good part of an MM iteration.
        self.constants.save_value(matrix[rows, np.zeros_like(rows)])
        if self.slopes is not None:
            self.slopes.save_value(matrix[first + self.rows, self.columns])
