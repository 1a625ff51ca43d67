"""Random blocks over twenty decades, with an evaluator that shares no code with the kernels."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from cvxsec.rate_models.boxes import block as kinds
from cvxsec.rate_models.boxes.heap import new_heap
from cvxsec.rate_models.boxes.search import STATE, TASK, Heuristics, new_workspace, search


@dataclass
class DenseBlock:
    """Each column's kind and its rows, as a table over all the columns."""

    kinds: list
    rows: list
    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def values(self, points):
        """Return every column at points that begin with the constant, in extended precision."""
        values = np.zeros((len(points), len(self.kinds)), np.longdouble)
        values[:, : self.low.size] = points
        for place in range(self.low.size, len(self.kinds)):
            kind, sums = self.kinds[place], values @ self.rows[place][:, : len(self.kinds)].T
            if kind in (kinds.RATE, kinds.MINUS_RATE):
                sign = 1 if kind == kinds.RATE else -1
                values[:, place] = sign * np.log1p(sums[:, 0] / sums[:, 1])
            else:
                values[:, place] = sums.min(axis=1) if kind == kinds.MINIMUM else sums.max(axis=1)
        return values

    def objective(self, points):
        values = self.values(points)
        is_feasible = (values @ self.rows[0].T >= 0).all(axis=1)
        return np.where(is_feasible, values @ self.weights, -np.inf)

    def samples(self, rng, count):
        """Return points of the box: corners, centres, and others spread evenly or over decades."""
        shape = count, self.low.size
        spreads = [rng.integers(3, size=shape) / 2, rng.random(shape), rng.random(shape) ** 12]
        picks = np.where(rng.random((count, 1)) < 0.3, 0, rng.integers(3, size=shape))
        share = np.choose(picks, spreads)
        points = np.where(share == 1, self.high, self.low + share * (self.high - self.low))
        return points.clip(self.low, self.high)


def random_block(rng, variables):
    """Return rates of both signs, two minima, a maximum and up to two constraints."""
    first, rates = 1 + variables, rng.integers(2, 5)
    width = first + rates + 3
    unit = np.append(1, 10 ** rng.uniform(-15, 5, variables))
    narrow = rng.choice([0, 1e-9, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-6, 1, 1, 1], first)
    low = np.append(1, (unit * (1 - narrow))[1:])
    block = DenseBlock([kinds.VARIABLE] * first, [np.zeros((0, width))] * first, None, low, unit)
    decades = rng.choice([2, 10])
    for _ in range(rates):
        rows = np.zeros((2, width))
        gains = 10 ** rng.uniform(-decades, decades, (2, first)) * (rng.random((2, first)) < 0.6)
        gains[0, 0] *= rng.random() < 0.2
        gains[1, 0] = 1
        if rng.random() < 0.15:
            gains[1, -1] = -0.9  # A power that takes from the noise.
        rows[:, :first] = 10 ** rng.uniform(-15, 5) * gains / unit
        block.kinds.append(rng.choice([kinds.RATE, kinds.MINUS_RATE]))
        block.rows.append(rows)

    def sums(count):
        """Return rows of the columns so far, each about zero at a point of the box."""
        values = block.values(block.samples(rng, 20)).astype(float)
        known, rows = len(block.kinds), np.zeros((count, width))
        rows[:, :known] = rng.random((count, known)) * (rng.random((count, known)) < 0.6)
        rows[:, 1:first] *= rng.choice([-1, 1], (count, variables))
        sizes = np.abs(values).max(axis=0)
        sizes[first + rates :] = 1
        rows[:, :known] /= np.where(sizes > 0, sizes, 1)
        rows[:, 0] -= (rows[:, :known] * values[:count]).sum(axis=1)
        return rows

    for kind in rng.permutation([kinds.MINIMUM, kinds.MINIMUM, kinds.MAXIMUM]):
        block.rows.append(sums(rng.integers(1, 4)))
        block.kinds.append(kind)
    block.weights = sums(1)[0]
    block.rows[0] = sums(rng.integers(3))
    block.rows[0][:, 0] += 1e-3  # So that rounding does not decide whether a point is feasible.
    block.weights *= 10 ** rng.uniform(-10, 10)
    return block


def maximise(block, tolerance, *, room=2**16, is_late=False, **switches):
    """Run the compiled search on a block from its lowest corner, and return all that it leaves."""
    table, counts = np.vstack(block.rows), np.array([len(rows) for rows in block.rows])
    columns = np.zeros(counts.size, kinds.COLUMN)
    columns["kind"], columns["weight"] = block.kinds, block.weights
    columns["first"], columns["stop"] = counts.cumsum() - counts, counts.cumsum()
    variables = columns[: block.low.size]
    variables["root_low"] = variables["value"] = block.low
    variables["root_high"] = block.high
    row_of, places = table.nonzero()
    rows, entries = np.zeros(len(table), kinds.ROW), np.zeros(places.size, kinds.ENTRY)
    rows["first"] = np.searchsorted(row_of, np.arange(len(table)))
    rows["stop"] = np.searchsorted(row_of, np.arange(len(table)), side="right")
    entries["column"], entries["coefficient"] = places, table[row_of, places]

    task, state = np.zeros(1, TASK), np.zeros(1, STATE)
    task["stop"], task["variables"], task["tolerance"] = counts.size, block.low.size - 1, tolerance
    state["pause_at"], state["grow_at"], state["is_late"] = 10**7, room + 1, is_late
    workspace = new_workspace(counts.size, len(table), block.low.size + 2)
    heap, use = new_heap(room, block.low.size + 1), Heuristics(**switches)
    while not search(task, columns, rows, entries, workspace, heap, use, state):
        state["is_late"] = True
    return SimpleNamespace(
        bound=task["result"][0],
        incumbent=state["incumbent"][0],
        columns=columns,
        rows=rows,
        **workspace._asdict(),
    )
