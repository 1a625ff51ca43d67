"""Dantzig–Wolfe decomposition with branching, which proposes the prices for a bound.

``search`` is the way in. ``rate_models.layout`` finds the blocks, and ``domain`` gives each a box.
``relaxation`` shares the rows between the blocks and the master, with tangents for curved terms. In
each node of ``rate_models.tree``, ``column_generation`` goes back and forth:

1. ``master``, a linear programme, mixes the blocks' known points, the columns. Its multipliers are
   the prices.
2. At those prices, the ``oracles`` maximise each block globally: ``rate_models.boxes`` one in
   scalars, and an eigenvector a covariance. That is the pricing problem, and gives new columns.
3. ``rate_models.weak_duality`` adds the blocks' bounds up to the node's.

Where a duality gap remains, ``branching`` cuts one block's box.
"""
