"""The goal that keeps points. Each is repaired, and judged by the evaluator."""

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.reductions.chain import Chain


class BestPoint(Goal):
    """Keeps the best feasible ``point`` of a region. Offers come in the columns of ``reduced``."""

    def __init__(self, region: Region, reduced: Chain, gap: float, deadline: float) -> None:
        self._region, self._reduced, self.gap, self.deadline = region, reduced, gap, deadline
        self.point: Vector | None = None

    def keep(self, x: Vector | None) -> None:
        """Keep a feasible point if it is the best."""
        if x is not None and (score := self._region.form.score(x)) > self.score:
            self.point, self.score = x, score

    def offer(self, values: Vector, reduced: Chain | None = None) -> None:
        """Try some columns, which may be those of other reductions."""
        reduced = reduced or self._reduced
        with np.errstate(all="ignore"):
            self.keep(self._region.repair(reduced.back(values[reduced.form.variables])))
