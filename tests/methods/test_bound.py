"""Attempts to break the certificate. ``benchmarks/break_bound.py`` makes 10,000 of them."""

import numpy as np
import pytest

from cvxsec import solve
from cvxsec.closed_form import dual_bound
from tests.cases import assert_sound, each_case
from tests.draws import awkward_problem
from tests.rival import Rival, attack

# The best prices of these fall on a tie that rounding decides, or their gains nearly cancel.
TIES = (1357, 2114, 4640, 6704, 7945, 8932, 9016)


@pytest.mark.parametrize("seeds", [*(range(n, n + 20) for n in range(0, 120, 20)), TIES], ids=str)
def test_no_search_beats_the_bound(seeds):
    for seed in seeds:
        problem, alpha2 = awkward_problem(seed)
        solution = solve(problem, alpha2=alpha2)
        assert_sound(solution)
        assert solution.status == "optimal", seed
        scratch, nearby, dual = attack(solution, seed)
        assert max(scratch, nearby) <= solution.upper_bound, seed
        if solution.multipliers:
            assert dual <= dual_bound(problem, solution.multipliers, alpha2), seed


@pytest.mark.parametrize("seed", range(20))
def test_inner_maxima_are_global_at_any_prices(seed):
    problem, alpha2 = awkward_problem(1000 + seed)
    rng = np.random.default_rng(seed)
    for lam, mu in 10 ** rng.uniform(-6, 6, (5, 2)) / problem.source_power:
        grid = Rival(problem, alpha2).dual_on_grid(lam, mu)
        assert grid <= dual_bound(problem, (lam, mu), alpha2)


@each_case(lambda case: case.problem.subcarriers <= 4 and case.achieved > 0)
def test_the_search_would_find_a_bound_that_is_too_low(case):
    rival, rng = Rival(case.problem, case.alpha2), np.random.default_rng(0)
    assert max(rival.search(rng) for _ in range(6)) > 0.99 * case.achieved
    solution = solve(case.problem, alpha2=case.alpha2)
    exact = dual_bound(case.problem, solution.multipliers, case.alpha2)
    assert rival.dual_on_grid(*solution.multipliers) > 0.999 * exact
