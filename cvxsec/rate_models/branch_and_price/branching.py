"""What to do about the blocks in which the master mixes several responses."""

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.branch_and_price.master import Mixture
from cvxsec.rate_models.branch_and_price.pricing import Node
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.numeric.matrices import nonzero

_MOST_INHERITED = 6  # Of each block's responses, how many a child takes over.
_APART = 1e-9  # Responses that differ by less, relative, are one.


class Mixed:
    """A node's mixture, block by block."""

    def __init__(self, relaxation: Relaxation, node: Node, mixture: Mixture) -> None:
        self._relaxation, self._node, self._mixture = relaxation, node, mixture
        weights = mixture.weights
        self._points = np.array(node.responses[: len(weights)])
        # Each response's part in each column. The master's own columns get none.
        parts = np.column_stack([weights / nonzero(weights.sum(axis=0)), np.zeros(len(weights))])
        self._parts = parts[:, relaxation.layout.block_of]
        self._mean = (self._points * self._parts).sum(axis=0)

    def rounded(self) -> Vector:
        """Return the mixture with each block at its heaviest response."""
        relaxation, values = self._relaxation, self._mixture.values
        heaviest = self._points[self._parts.argmax(axis=0), np.arange(values.size)]
        return np.where(
            relaxation.in_master, values, heaviest * values[relaxation.layout.phase_of_column]
        )

    def children(self) -> list[Node]:
        """Cut the block that loses most by averaging, at the mean, so that neither half can mix."""
        node, layout, mean = self._node, self._relaxation.layout, self._mean
        distance = (np.abs(self._points - mean) * self._parts).sum(axis=0)
        apart = np.flatnonzero(layout.is_variable & (distance > _APART * np.abs(mean)))
        if not apart.size:
            return []
        spread = distance[apart] / (distance + np.abs(mean))[apart]
        block = layout.block_of[
            apart[np.lexsort((spread, self._losses()[layout.block_of[apart]]))[-1]]
        ]
        column = max(apart[layout.block_of[apart] == block].tolist(), key=self._sway)

        # The heaviest responses are inherited, and then the newest.
        order = np.argsort(-self._parts[::-1], axis=0, kind="stable")[:_MOST_INHERITED]
        inherited = [
            *np.take_along_axis(self._points[::-1], order, axis=0),
            mean,
            node.responses[-1],
        ]
        children = []
        for side in range(2):
            box = node.box.copy()
            box[side, column] = mean[column]
            responses = [point.clip(*box) for point in inherited]
            children.append(Node(box, node.branches, responses, node.bound))
        return children

    def _losses(self) -> Vector:
        """Return how much less each block is worth at its mean than its mixture is."""
        relaxation, mixture = self._relaxation, self._mixture
        weights = relaxation.lagrangian(mixture.prices, self._node.branches).weights
        worth = np.array([relaxation.blocks.evaluate(point, weights)[1] for point in self._points])
        at_mean = relaxation.blocks.evaluate(self._mean, weights)[1]
        with np.errstate(invalid="ignore"):
            losses = np.where(mixture.weights > 0, mixture.weights * (worth - at_mean), 0)
        clipped: Vector = np.fmax(losses.sum(axis=0), 0)
        return clipped

    def _sway(self, column: int) -> float:
        """Return how much the terms change as one variable goes from its mean to each response."""
        relaxation, sway = self._relaxation, 0.0
        centre = relaxation.blocks.evaluate(self._mean)[0]
        for row in np.flatnonzero(self._parts[:, column]):
            moved = self._mean.copy()
            moved[column] = self._points[row, column]
            change = np.abs(relaxation.blocks.evaluate(moved)[0] - centre) / nonzero(
                relaxation.units
            )
            sway += self._parts[row, column] * change[relaxation.form.is_term].sum()
        return sway
