"""Attempts to break a rate model's certificate. ``benchmarks.break_bound`` makes thousands."""

from dataclasses import replace

import numpy as np
import pytest

import cvxsec
from cvxsec.errors import InfeasibleError, SolverError
from tests.rate_models.awkward import power_shapes
from tests.rate_models.awkward.languages import least_over_ball
from tests.rate_models.awkward.trial import SHAPES, Trial

NODES = 200  # Not a time limit, so that no outcome depends on the machine's load.
OTHER_SEEDS = {"harvester": 51}  # Where a shape's own seed draws a known limit of the search.


def assert_settled(trial):
    """A model has a certified optimum if the rival finds a point, and else a proof of none."""
    outcome = trial.run(max_nodes=NODES)
    assert not outcome.faults, outcome
    assert outcome.status == ("optimal" if trial.rival.point else "InfeasibleError"), outcome


@pytest.mark.parametrize("seed", range(len(SHAPES)), ids=lambda seed: SHAPES[seed].__name__)
def test_each_shape_is_settled_and_no_search_finds_a_fault(seed):
    assert_settled(Trial(OTHER_SEEDS.get(SHAPES[seed].__name__, seed), SHAPES[seed]))


def test_a_search_that_cannot_close_has_no_fault_wherever_it_stops():
    """The eavesdropper ties with the destination, so the optimum is zero."""
    outcome = Trial(19).run(time_limit=0.5)
    assert not outcome.faults, outcome
    assert outcome.value == 0 <= outcome.bound


def test_an_optimum_of_zero_is_judged_against_the_rate_that_cancels():
    """One link is dead, so the sum of the weighted rates less the largest is always zero."""
    trial = Trial(499)
    solution = trial.solve()
    assert trial.rival.size_of_terms() == pytest.approx(0.06464 * np.log2(1 + 26.73), rel=1e-3)
    trial.rival.search()
    assert (solution.status, solution.value, trial.faults(solution)) == ("optimal", 0, [])
    assert trial.faults(replace(solution, bound=1e-8)) == ["optimal without the gap"]


@pytest.mark.parametrize("seed", [0, 3, 9, 10, 15, 21, 23, 28, 29])
def test_the_search_would_find_a_bound_that_is_too_low(seed):
    trial = Trial(seed)
    solution = trial.solve()
    trial.rival.search()
    assert trial.beats(solution.value - trial.sign * 1e-4 * abs(solution.value))
    assert not trial.beats(solution.bound)


def test_a_false_answer_is_named():
    trial = Trial(0)
    solution = trial.solve()
    low, high = 0.999 * solution.value, 1.001 * solution.bound
    too_much = {name: 1.001 * power for name, power in solution.powers.items()}
    assert trial.faults(solution) == []
    assert trial.faults(replace(solution, value=low, bound=low)) == ["wrong value", "bound beaten"]
    assert trial.faults(replace(solution, bound=high)) == ["optimal without the gap"]
    assert "infeasible point" in trial.faults(replace(solution, powers=too_much))


@pytest.mark.parametrize(
    ("error", "said"),
    [(InfeasibleError, "falsely infeasible"), (KeyError, "crash"), (SolverError, "SolverError")],
)
def test_a_false_error_is_named(monkeypatch, error, said):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("cvxsec.solve", fail)
    with pytest.raises(AssertionError, match=said):
        assert_settled(Trial(0))


@pytest.mark.parametrize("radius", [0.01, 0.5, 3])
def test_the_worst_case_is_the_least_of_a_dense_grid_over_the_ball(radius):
    """The matrices are indefinite, singular and zero, and one has h along its best direction."""
    h = np.array([1.0, 0.0])
    matrices = np.array([[[1, 2], [2, -1]], [[1, 1], [1, 1]], [[0, 0], [0, 0]], [[2, 0], [0, -1]]])
    lengths, turns = np.linspace(0, radius, 301), np.linspace(0, 2 * np.pi, 2001)
    x = h + np.multiply.outer(lengths, np.c_[np.cos(turns), np.sin(turns)]).reshape(-1, 2)
    least = [((x @ a) * x).sum(1).min() for a in matrices]
    worst, _ = least_over_ball(matrices, 1e-6j * h, 1e-6 * radius)
    assert 1e12 * worst[:, 0] == pytest.approx(least, abs=1e-4)


def test_a_gain_that_the_master_cannot_see_still_reaches_the_incumbent():
    solution = cvxsec.solve(Trial(39, power_shapes.signed_sum).symbols.model())
    assert (solution.status, solution.value) == ("optimal", 0)
