"""The tree, and the assignment of variables to blocks."""

import math

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import RateProblem
from cvxsec.rate_models import tree
from cvxsec.rate_models.goal import Goal
from cvxsec.rate_models.layout import MASTER, Layout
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
        layout = Layout(model.reduced.form)
        return model.space.split(layout.block_of[model.form.variables].astype(float))

    apart = blocks(rates[:2] >= own, rates[2:] >= shared)
    assert apart["p"].tolist() == [apart["own"]] * 2 + [apart["shared"]] * 2
    assert {int(apart["own"]), int(apart["shared"])} == {0, 1}
    assert blocks(rates[:2] >= own, rates >= shared)["shared"] == MASTER
