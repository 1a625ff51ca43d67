"""Attempts to break a rate model's certificate. ``benchmarks.break_bound`` makes 2,000 of them."""

from dataclasses import replace

import pytest

from cvxsec.errors import InfeasibleError
from tests.rate_models.awkward.trial import SHAPES, Trial


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_no_search_finds_a_fault(seed):
    outcome = Trial(seed).run(time_limit=0.5)
    assert not outcome.faults, outcome


@pytest.mark.parametrize("seed", [0, 3, 9, 10, 15, 21, 23, 28, 29])
def test_the_search_would_find_a_bound_that_is_too_low(seed):
    trial = Trial(seed)
    solution = trial.solve(time_limit=60)
    trial.rival.search()
    assert trial.beats(solution.value - trial.sign * 1e-4 * abs(solution.value))
    assert not trial.beats(solution.bound)


def test_a_false_answer_is_named():
    trial = Trial(0)
    solution = trial.solve(time_limit=60)
    low, high = 0.999 * solution.value, 1.001 * solution.bound
    too_much = {name: 1.001 * power for name, power in solution.powers.items()}
    assert trial.faults(solution) == []
    assert trial.faults(replace(solution, value=low, bound=low)) == ["wrong value", "bound beaten"]
    assert trial.faults(replace(solution, bound=high)) == ["optimal without the gap"]
    assert "infeasible point" in trial.faults(replace(solution, powers=too_much))


@pytest.mark.parametrize(
    ("error", "fault"), [(InfeasibleError, "falsely infeasible"), (KeyError, "crash")]
)
def test_a_false_error_is_named(monkeypatch, error, fault):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("cvxsec.solve", fail)
    assert Trial(0).run(time_limit=0.5).faults == [fault]
