"""The pricing problems: what a maximiser of blocks must offer, and the one for covariances."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from cvxsec.rate_models.branch_and_price.domain import FARTHEST, Domain
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.numeric.arrays import Table, Vector


class PricingOracle(Protocol):
    """It has some of the blocks. A point has the form's columns, with zeros outside those."""

    def evaluate(self, point: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """Fill in a point's terms. Return it, and each block's worth: -inf if it is infeasible."""

    def maximise(
        self, weights: Vector, box: Table, tolerances: Vector, start: Vector, goal: Goal
    ) -> tuple[Vector, Vector]:
        """Return the best point in a box, and a true bound for each block that is searched."""


class Beams:
    """Each covariance is a block, whose best point is one beam or none."""

    def __init__(self, domain: Domain) -> None:
        self._form, self._most = domain.layout.form, np.fmin(domain.high, FARTHEST * domain.units)

    def evaluate(self, point: Vector, weights: Vector) -> tuple[Vector, Vector]:
        worth = [weights[cone.columns] @ point[cone.columns] for cone in self._form.cones]
        return np.where(self._form.in_cone, point, 0), np.array(worth)

    def maximise(
        self, weights: Vector, box: Table, tolerances: Vector, start: Vector, goal: Goal
    ) -> tuple[Vector, Vector]:
        """Give no bounds: ``weak_duality`` finds a covariance's eigenvalue for itself."""
        point = np.zeros(weights.size)
        for cone in self._form.cones:
            gains, beams = cone.modes(cone.form.weighting(weights[cone.columns]))
            beam = beams[:, -1:] * (gains[-1:] > 0)
            covariance = cone.trace(self._most) * beam @ beam.conj().T
            point[cone.columns] = cone.form.coordinates(covariance)
        return point, np.zeros(0)


def side_by_side(answers: Iterable[tuple[Vector, Vector]]) -> tuple[Vector, Vector]:
    """Join some oracles' points into one column, and their numbers into one list."""
    points, numbers = zip(*answers, strict=True)
    return np.sum(points, axis=0), np.concatenate(numbers)
