"""What every change of form offers."""

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form


class Reduction:
    """A form with the same optimum as the one ``before``.

    By default, it has that one's variables and rows, and any new ones after them.
    """

    def __init__(self, before: Form) -> None:
        self.before = self.form = before

    def forward(self, x: Vector, least_share: float) -> Vector:
        """Return a point in the new variables, as if no share were below ``least_share``."""
        return x

    def back(self, x: Vector) -> Vector:
        """Return a point in the old variables."""
        return x[: self.before.size]

    def prices(self, prices: Vector, x: Vector) -> Vector:
        """Return the old rows' prices, given the new rows' and the optimum in the new variables."""
        return prices[: self.before.equal.size]
