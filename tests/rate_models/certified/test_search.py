"""The tree, and branch and price on a form of its own."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import RateProblem, rate
from cvxsec.rate_models import tree
from cvxsec.rate_models.branch_and_price.search import Start, branch_and_price, decompose
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.layout import MASTER
from cvxsec.rate_models.mm.starts import Starts
from tests.rate_models.certified.models import links


class Interval:
    """A node for the most of sin 5x + sin 13x, whose slope is at most 18."""

    def __init__(self, goal, low=0.0, high=3.0, bound=math.inf, narrowest=0.0):
        self.goal, self.ends, self.bound, self.narrowest = goal, (low, high), bound, narrowest

    def solve(self, report):
        value = waves(np.mean(self.ends))
        self.goal.score = max(self.goal.score, value)
        self.bound = min(self.bound, value + 9 * np.ptp(self.ends))
        report(self.bound)

    def children(self):
        (low, high), middle = self.ends, np.mean(self.ends)
        halves = [(low, middle), (middle, high)] if high - low > self.narrowest else []
        return [Interval(self.goal, *half, self.bound, self.narrowest) for half in halves]


def waves(x):
    return np.sin(5 * x) + np.sin(13 * x)


@pytest.mark.parametrize(
    ("status", "max_nodes", "narrowest", "deadline"),
    [
        ("optimal", 10_000, 0, math.inf),
        ("node-limit", 20, 0, math.inf),
        ("precision-limit", 10_000, 0.1, math.inf),
        ("time-limit", 10_000, 0, -math.inf),
    ],
)
def test_however_the_tree_stops_each_bound_is_true(status, max_nodes, narrowest, deadline):
    goal, reported = Goal(), []
    goal.gap, goal.deadline = 1e-3, deadline
    roots = [Interval(goal, low, low + 1.5, narrowest=narrowest) for low in (0, 1.5)]
    outcome = tree.search(roots, goal, max_nodes, reported.append)
    assert outcome.status == status
    assert 2 <= outcome.nodes == len(reported) <= max_nodes
    assert reported == sorted(reported, reverse=True)
    assert waves(np.linspace(0, 3, 100_000)).max() <= outcome.bound <= reported[-1] < math.inf
    assert goal.is_met(outcome.bound) == (status == "optimal")


def test_a_block_takes_in_the_variables_that_reach_no_other():
    _, rates, limits = links(np.kron(np.eye(2), [[1, 0.5], [0.5, 1]]), 1, 0.1)
    own, shared = cp.Variable(name="own"), cp.Variable(name="shared")

    def blocks(*constraints):
        model = RateProblem(own + shared, [*limits, *constraints])._read()
        layout = decompose(model.reduced.form)
        return model.space.split(layout.block_of[model.form.variables].astype(float))

    apart = blocks(rates[:2] >= own, rates[2:] >= shared)
    assert apart["p"].tolist() == [apart["own"]] * 2 + [apart["shared"]] * 2
    assert {int(apart["own"]), int(apart["shared"])} == {0, 1}
    assert blocks(rates[:2] >= own, rates >= shared)["shared"] == MASTER


class Wiretap:
    """Two sub-carriers with one budget, and a curved cost that the master has tangents for."""

    def __init__(self, watt):
        self.watt = watt
        p = cp.Variable(2, nonneg=True)
        secrecy = rate(cp.multiply([9, 5], p), watt) - rate(cp.multiply([1, 2], p), watt)
        objective = cp.sum(secrecy) - 0.1 * cp.square(cp.sum(p) / watt)
        self.model = RateProblem(objective, [cp.sum(p) <= watt, p[0] >= 1e-3 * watt])._read()
        starts = Starts(self.model)
        self.cold = Start.at(self.model.reduced, starts.quiet, starts.equal)

    def search(self, start, budget=1.0, floor=1e-3, score=-math.inf):
        form, goal, rounds = self.model.reduced.form, Goal(), []
        rows = form.rows.copy()
        rows[0, 0], rows[1, 0] = rows[0, 0] * budget, rows[1, 0] * floor / 1e-3
        goal.score = score
        found = branch_and_price(replace(form, rows=rows), start, goal, 1, str, rounds.append)
        return found, len(rounds)

    def optimum(self, budget, floor=1e-3):
        x, total = np.meshgrid(np.linspace(floor, budget, 600), np.linspace(floor, budget, 600))
        y = (total - x).clip(0)
        rates = np.log2((1 + 9 * x) / (1 + x) * (1 + 5 * y) / (1 + 2 * y))
        return (rates - 0.1 * (x + y) ** 2).max()


@pytest.mark.parametrize("watt", [1, 1e-9])
@pytest.mark.parametrize(("budget", "floor"), [(0.5, 1e-3), (0.1, 1e-3), (1, 0.9)])
def test_a_warm_start_bounds_a_part_of_the_form(watt, budget, floor):
    wiretap = Wiretap(watt)
    parent, _ = wiretap.search(wiretap.cold)
    child, _ = wiretap.search(parent.warm, budget, floor)
    optimum = wiretap.optimum(budget, floor)
    assert optimum <= child.bound <= optimum * (1 + 2e-3) < parent.bound
    assert child.values[1:3].sum() == pytest.approx(budget * watt, rel=1e-6)


def test_a_poor_part_is_pruned_at_its_parents_prices_and_an_empty_one_before():
    wiretap = Wiretap(1)
    parent, _ = wiretap.search(wiretap.cold)
    best = wiretap.optimum(1)
    poor, rounds = wiretap.search(parent.warm, budget=0.8, score=best)
    assert (poor.status, poor.values, rounds) == ("optimal", None, 1)
    assert wiretap.optimum(0.8) <= poor.bound < best
    empty, rounds = wiretap.search(parent.warm, budget=0.5, floor=0.6)
    assert (empty.bound, rounds) == (-math.inf, 0)
