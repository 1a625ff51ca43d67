"""The reductions in order."""

from collections.abc import Sequence
from functools import cached_property

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.products import uses_share
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.scalars import Scalars
from cvxsec.rate_models.reading.space import Space
from cvxsec.rate_models.reductions.copies import Copies
from cvxsec.rate_models.reductions.lifting import Lifting, needs_lifting
from cvxsec.rate_models.reductions.limits import EachBranch, Faces, LinearFloors, SwitchedFloors
from cvxsec.rate_models.reductions.perspective import in_perspective
from cvxsec.rate_models.reductions.ratios import CharnesCooper, is_ratio
from cvxsec.rate_models.reductions.reduction import Reduction

TINY_SHARE = 1e-12
"""What stands for a share of zero, at which a term has no tangent."""

TYPICAL_SHARE = 0.05
"""The least share from which to take units. A search may want any phase, however short it is."""


class Chain(Reduction):
    """Several reductions, the last of which gave ``form``."""

    def __init__(self, form: Form, steps: Sequence[Reduction] = ()) -> None:
        self.form, self._steps = form, steps

    @cached_property
    def region(self) -> Region:
        """The feasible points, in the new variables."""
        return Region(self.form)

    def then(self, step: Reduction) -> "Chain":
        """Return a longer chain."""
        steps = step._steps if isinstance(step, Chain) else [step]
        return Chain(step.form, [*self._steps, *steps])

    @cached_property
    def lifting(self) -> Lifting | None:
        """The step that takes away the choices and the products, if there are any."""
        return next((step for step in self._steps if isinstance(step, Lifting)), None)

    @cached_property
    def scalars(self) -> Scalars | None:
        """What must be branched on. Unless that is nothing, ``form`` is only a relaxation."""
        found = None if self.lifting is None else self.lifting.scalars
        if found and isinstance(self._steps[-1], CharnesCooper):
            return found.over(self.form.size)
        return found

    def before_lifting(self) -> "Chain":
        """Return the steps that leave the choices and the products as they are."""
        if self.lifting is None:
            return self
        return Chain(self.lifting.before, self._steps[: self._steps.index(self.lifting)])

    def forward(self, x: Vector, least_share: float = TINY_SHARE) -> Vector:
        for step in self._steps:
            x = step.forward(x, least_share)
        return x

    def back(self, x: Vector) -> Vector:
        for step in reversed(self._steps):
            x = step.back(x)
        return x

    def prices(self, prices: Vector, x: Vector) -> Vector:
        for step in reversed(self._steps):
            prices, x = step.prices(prices, x), step.back(x)
        return prices


def reduce_constraints(form: Form, space: Space) -> Chain:
    """Leave rates, minima, maxima and concave terms, under an objective that may be a ratio."""
    chain = Chain(form).then(EachBranch(form))
    if any(map(uses_share, form.terms)):
        chain = chain.then(in_perspective(chain.form, space))
    chain = chain.then(LinearFloors(chain.form))
    if form.choices and not chain.form.phases:
        chain = chain.then(SwitchedFloors(chain.form))
    chain = lifted(chain.then(Faces(chain.form)) if form.cones else chain, space)
    return chain.then(Copies(chain.form)) if chain.form.phases else chain


def lifted(chain: Chain, space: Space) -> Chain:
    """Take away the choices, the products and the harvesters."""
    return chain.then(Lifting(chain.form, space)) if needs_lifting(chain.form) else chain


def reduce_objective(chain: Chain) -> Chain:
    """Take the ratio away too."""
    return chain.then(CharnesCooper(chain.form)) if is_ratio(chain.form) else chain
