"""What the kernels find for one box. No comparison with a sample has any tolerance."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cvxsec.rate_models.boxes.block import MINUS_RATE, RATE
from tests.rate_models.boxes.blocks import maximise, random_block

each_kind_of_plane = pytest.mark.parametrize("in_logs", [False, True])


def relaxed_boxes(in_logs, count):
    """Yield blocks with samples, and what the search leaves after its first box alone."""
    rng = np.random.default_rng(int(in_logs))
    switches = {"planes_in_powers": not in_logs, "planes_in_logs": in_logs, "tightening": False}
    switches["coordinate_search"] = False
    for _ in range(count):
        block = random_block(rng, rng.integers(1, 5))
        yield block, block.samples(rng, 200), maximise(block, 0.0, is_late=True, **switches)


def coordinates(block, points, in_logs):
    points, low, high = (
        np.asarray(each, np.longdouble) for each in (points, block.low, block.high)
    )
    with np.errstate(all="ignore"):
        found = np.where(
            in_logs, np.log(points / low) / np.log(high / low), (points - low) / (high - low)
        )
    return np.where(low < high, found, 1)


def test_each_enclosure_holds_its_samples():
    for block, points, found in relaxed_boxes(False, 400):
        values = block.values(points)
        assert (found.columns["low"] <= values).all()
        assert (values <= found.columns["high"]).all()
        if found.bound > -np.inf:
            sums = values @ np.vstack(block.rows).T
            assert (found.rows["low"] <= sums).all()
            assert (sums <= found.rows["high"]).all()


@each_kind_of_plane
def test_each_plane_lies_above_its_rate_and_touches_it_on_a_small_box(in_logs):
    checked = touched = 0
    for block, points, found in relaxed_boxes(in_logs, 800):
        first = block.low.size
        at = coordinates(block, points, in_logs & (found.columns["log_width"][:first] > 0))
        is_rate = np.isin(block.kinds, (RATE, MINUS_RATE)) & found.columns["is_live"]
        rates, planes = block.values(points)[:, is_rate], at @ found.planes[is_rate, :first].T
        assert (planes >= rates).all()
        checked += is_rate.sum()
        if (block.low >= 0.999 * block.high).all():
            assert (planes - rates <= 1e-4 * np.abs(rates)).all()
            touched += is_rate.sum()
    assert checked > 1000
    assert touched > 100


@each_kind_of_plane
def test_the_bound_on_a_box_is_above_its_samples(in_logs):
    for block, points, found in relaxed_boxes(in_logs, 400):
        assert found.bound >= block.objective(points).max()


@each_kind_of_plane
def test_the_simplex_method_agrees_with_highs(in_logs):
    binding = infeasible = 0
    for _, _, found in relaxed_boxes(in_logs, 300):
        rows, _, constraints, unknowns = found.programme
        count = 1 + np.count_nonzero(constraints["scale"][1:])
        if count == 1 or not rows[0, 1:].any():
            continue
        # HiGHS's tolerances are absolute, so it is given each row at a size of one.
        sizes = np.abs(rows[:count, 1:]).max(axis=1)
        if (sizes[1:] < 1e-6).any():
            continue
        scaled = rows[:count] / sizes[:, None]
        theirs = linprog(-scaled[0, 1:], -scaled[1:, 1:], scaled[1:, 0], bounds=(0, 1))
        multipliers = constraints["multiplier"][:count]
        priced = multipliers @ rows[:count]
        assert (multipliers >= 0).all()
        if theirs.status == 2:
            assert multipliers[0] == 0
            assert priced[0] + priced[1:].clip(0).sum() < 0
            infeasible += 1
        else:
            point = np.append(1, unknowns["value"][1:])
            dual = (multipliers[1:] @ rows[1:count, 0] + priced[1:].clip(0).sum()) / sizes[0]
            assert multipliers[0] == 1
            assert dual == pytest.approx(-theirs.fun, abs=1e-5)
            assert scaled[0, 1:] @ point[1:] == pytest.approx(-theirs.fun, abs=1e-5)
            assert (scaled[1:] @ point >= -1e-5).all()
            binding += np.count_nonzero(multipliers) > 2
    assert binding > 30
    assert infeasible > 0
