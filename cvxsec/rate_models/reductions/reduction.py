"""What every change of form offers."""

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form


class Reduction:
    """A form with the same optimum as another. By default, it has the same variables and rows."""

    form: Form

    def forward(self, x: Vector, least_share: float) -> Vector:
        """Return a point in the new variables, as if no share were below ``least_share``."""
        return x

    def back(self, x: Vector) -> Vector:
        """Return a point in the old variables."""
        return x

    def prices(self, prices: Vector, x: Vector) -> Vector:
        """Return the old rows' prices, given the new rows' and the optimum in the new variables."""
        return prices
