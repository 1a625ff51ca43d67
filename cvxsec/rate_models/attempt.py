"""What every route to a bound works with, and what it hands back."""

import math
from typing import NamedTuple

import numpy as np

from cvxsec.errors import InfeasibleError, NoFeasiblePointError
from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.reading.declaration import Label
from cvxsec.rate_models.reductions.chain import Chain
from cvxsec.rate_models.settings import Settings


class Proof(NamedTuple):
    """A bound on the score, why the search for it stopped, and the prices that gave it."""

    bound: float
    status: Status
    prices: dict[Label, Vector]


class Attempt(NamedTuple):
    """One certified solve."""

    model: Model
    runs: Runs
    best: Incumbent
    settings: Settings
    log: Log

    def checked(self, proof: Proof) -> Proof:
        """Return a proof that has a point to go with it, or say why there is none."""
        if self.best.point is None:
            raise self._infeasible() if proof.bound == -math.inf else self._no_point(proof.status)
        self.model.check_value(self.best.score)
        return proof._replace(bound=max(proof.bound, self.best.score))

    def status(self) -> Status:
        """Return why a route without a tree stopped, if its bound does not meet the best score."""
        return Status.TIME_LIMIT if self.best.is_late() else Status.PRECISION_LIMIT

    def prices(self, chain: Chain, by_row: Vector) -> dict[Label, Vector]:
        """Turn the prices of a reduced form's rows, NaN where there is none, into the user's."""
        model, x = self.model, self.best.point
        if x is None:
            return {}
        by_row = chain.prices(by_row, chain.forward(x))
        return model.by_constraint(np.multiply(by_row, model.price_factor(model.form.score(x))))

    def _infeasible(self) -> InfeasibleError:
        return InfeasibleError(
            "The constraints are infeasible: the dual method has shown that no point meets them "
            f"all. At a typical point, the one broken most is {self._worst()}."
        )

    def _no_point(self, status: Status) -> NoFeasiblePointError:
        advice = "" if status == Status.PRECISION_LIMIT else "Raise time_limit or max_nodes. "
        return NoFeasiblePointError(
            f"The search stopped ({status}) with no feasible point, and no proof that there is "
            f"none. {advice}At a typical point, the constraint broken most is {self._worst()}."
        )

    def _worst(self) -> str:
        return self.model.worst(self.runs.starts.quiet)
