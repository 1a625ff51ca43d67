import math

import numpy as np
import pytest

from cvxsec import InputError, Scenario, solve
from tests.cases import assert_sound, each_case

PRINTED = {
    "centre": (100, 100),
    "radius": math.sqrt(20100),
    "jamming_grid": 1000,
    "tolerance": 1e-4,
}
PROBLEM = Scenario(receiver="II").draw()


@each_case(lambda case: case.alpha2 is not None)
def test_reaches_the_fixed_split_references(case):
    solution = solve(case.problem, "ellipsoid", case.alpha2)
    assert_sound(solution)
    assert solution.status == "optimal"
    assert solution.upper_bound >= case.achieved
    assert solution.rate == pytest.approx(case.achieved, rel=1e-6)


@each_case(lambda case: case.alpha2 is None)
def test_its_status_is_true_on_every_case(case):
    solution, best = (solve(case.problem, method, 0.8) for method in ("ellipsoid", "optimal"))
    assert_sound(solution)
    assert solution.upper_bound >= best.rate
    assert solution.status == ("optimal" if solution.gap <= 1e-6 else "gap-remains")
    assert case.name.startswith("duality") or solution.rate >= 0.99 * best.rate


@each_case(lambda case: case.name.startswith("paper-35dBm-0.5m"))
def test_searches_the_split(case):
    solution = solve(case.problem, "ellipsoid")
    assert solution.rate == pytest.approx(case.achieved, rel=1e-6)
    assert case.achieved <= solution.upper_bound <= case.achieved * 1.001


def test_the_ellipsoids_shrink_around_the_best_multipliers():
    history = solve(PROBLEM, "ellipsoid", 0.8).history
    best = solve(PROBLEM, alpha2=0.8)
    assert history["dual_value"].min() == pytest.approx(best.upper_bound, rel=1e-8)
    areas = []
    for row in history[:40].itertuples():
        shape = np.array([[row.shape_lam, row.shape_cross], [row.shape_cross, row.shape_mu]])
        offset = np.array(best.multipliers) / 0.8 - (row.lam, row.mu)
        assert offset @ np.linalg.solve(shape, offset) <= 1
        areas.append(math.sqrt(np.linalg.det(shape)))
    assert np.diff(np.log(areas)) == pytest.approx(math.log(4 / 27**0.5), rel=1e-6)


@pytest.mark.parametrize("names", [PRINTED, ("centre", "radius"), ("jamming_grid",)], ids=str)
def test_the_printed_settings_go_astray_and_say_so(names):
    solution = solve(PROBLEM, "ellipsoid", 0.9, **{name: PRINTED[name] for name in names})
    assert_sound(solution)
    assert solution.status == "astray"
    assert solution.upper_bound >= solve(PROBLEM, alpha2=0.9).rate > solution.rate


def test_the_printed_settings_work_where_they_fit():
    problem = PROBLEM.replace(jammer_peak=1e-7, receiver="II")
    assert solve(problem, "ellipsoid", 0.8, **PRINTED).status == "optimal"


def test_an_iteration_limit_is_reported():
    assert solve(PROBLEM, "ellipsoid", 0.8, max_iterations=3).status == "iteration-limit"


@pytest.mark.parametrize(
    "options",
    [{"centre": (1, 1)}, {"centre": (-1, 1), "radius": 1}, {"jamming_grid": 0}, {"tolerance": 0}],
)
def test_refuses_senseless_settings(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(PROBLEM, "ellipsoid", 0.8, **options)
