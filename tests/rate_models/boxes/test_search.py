"""A block's whole search, against a dense one."""

import numpy as np
import pytest

import cvxsec
from cvxsec.rate_models.boxes import blocks
from cvxsec.rate_models.boxes.search import Heuristics
from tests.rate_models import families
from tests.rate_models.boxes.blocks import maximise, random_block


def searched(count, gap, **settings):
    """Yield the best of a dense search, the compiled search's result, and its tolerance."""
    rng = np.random.default_rng(2)
    for _ in range(count):
        block = random_block(rng, rng.integers(1, 4))
        points = block.samples(rng, 3000)
        sizes = np.abs(block.values(points)).max(axis=0)
        sizes[-3:] += 1  # The minima and the maximum are differences of numbers near one.
        tolerance = gap * float(sizes @ np.abs(block.weights))
        found = maximise(block, tolerance, **settings)
        if found.incumbent > -np.inf:
            best = found.columns["best"][: block.low.size]
            assert ((block.low <= best) & (best <= block.high)).all()
            values = block.values([best])[0]
            assert abs(values @ block.weights - found.incumbent) <= 1e-3 * tolerance
            assert (block.rows[0] @ values >= -2e-8 * np.abs(block.rows[0] * values).sum(1)).all()
        yield block.objective(points).max(), found, tolerance


def test_the_bound_is_above_a_dense_search_and_within_tolerance_of_a_point():
    for dense, found, tolerance in searched(250, 1e-8):
        assert dense <= found.bound <= found.incumbent + tolerance


@pytest.mark.parametrize("name", Heuristics._fields)
def test_no_bound_needs_a_heuristic(name):
    for dense, found, _ in searched(20, 1e-6, **{name: False}):
        assert dense <= found.bound


@pytest.mark.parametrize("settings", [{"room": 1}, {"room": 4}, {"is_late": True}])
def test_the_bound_holds_with_no_room_or_no_time(settings):
    results = list(searched(50, 1e-8, coordinate_search=False, **settings))
    assert all(dense <= found.bound for dense, found, _ in results)
    assert any(found.bound > found.incumbent + tolerance for _, found, tolerance in results)


def test_a_heap_that_grows_loses_nothing(monkeypatch):
    gains = np.random.default_rng(0).exponential(size=(9, 9))
    data = {"gains": gains, "noise": 0.01, "peak": 1.0, "weights": np.ones(9)}
    found = []
    for room in (4, 2**16):
        monkeypatch.setattr(blocks, "_FIRST_HEAP", room)
        solution = cvxsec.solve(families.declare({"family": "sum_rate", "data": data}))
        found.append((solution.value, solution.bound, solution.status))
    assert found[0] == found[1]
