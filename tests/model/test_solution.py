import pickle

import numpy as np
import pytest

from cvxsec import Allocation, Scenario, Solution, SolverError, solve
from cvxsec.model.solution import Outcome
from cvxsec.model.status import Status

PROBLEM = Scenario(subcarriers=4).draw()


def test_prints_and_renders_its_summary():
    solution = solve(PROBLEM)
    assert len(repr(solution).splitlines()) <= 8
    for text in (repr(solution), solution._repr_html_()):
        assert f"{solution.rate:.7g} bit/s/Hz" in text
        assert "upper bound" in text


def test_its_summary_shows_the_average_power_and_the_budget_in_both_units():
    problem = PROBLEM.replace(source_power=35)
    allocation = Allocation(0.75, p_pt=[2] * 4, p_it=[1] * 4, p_j=[0] * 4)
    solution = Solution(problem, "mm", {}, 0.0, Outcome(allocation, Status.OPTIMAL, []))
    assert "5 W on average, of a budget of 35 W (45.44 dBm)" in repr(solution)
    assert "budget of 0 W (-inf dBm)" in repr(solve(PROBLEM.replace(source_power=0)))


def test_its_table_adds_up_to_its_rate():
    solution = solve(PROBLEM)
    table = solution.to_frame()
    assert table["p_it"].tolist() == solution.p_it.tolist()
    assert table["rate"].sum() == pytest.approx(solution.rate)
    assert (table["rate_d"] - table["rate_e"]).sum() == pytest.approx(solution.rate)


def test_a_method_with_no_bound_claims_none():
    solution = solve(PROBLEM, "heuristic", solver="closed-form")
    assert solution.upper_bound is solution.gap is solution.multipliers is None


def test_survives_pickling():
    solution = solve(PROBLEM)
    assert repr(pickle.loads(pickle.dumps(solution))) == repr(solution)


def test_cannot_hold_an_infeasible_point_or_a_false_bound():
    too_much = Outcome(Allocation(0.5, *np.full((3, 4), 99.0)), Status.OPTIMAL, [])
    too_low = Outcome(solve(PROBLEM).allocation, Status.OPTIMAL, [], upper_bound=1e-3)
    for outcome, message in ((too_much, "not valid"), (too_low, "below its rate")):
        with pytest.raises(SolverError, match=message):
            Solution(PROBLEM, "optimal", {}, 0.0, outcome)
