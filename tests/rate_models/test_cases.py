"""The reference cases of users' models, judged in plain NumPy."""

import pytest

import cvxsec
from tests.rate_models import families

CASES = families.load()
MINIMISED = ("least_power", "downlink")


def each_case(keep):
    return pytest.mark.parametrize("case", list(filter(keep, CASES)), ids=lambda case: case["name"])


def is_certified(case):
    return case["family"] != "mimo"


@each_case(lambda case: case["needs"] == "reading")
def test_mm_alone_reaches_the_reading_cases(case):
    solution = families.declare(case).solve()
    assert families.judge(case, solution.powers) == pytest.approx(solution.value, rel=1e-9)
    assert solution.value == pytest.approx(case["achieved"], rel=1e-5, abs=0)
    assert (solution.status, solution.bound, solution.gap) == ("converged", None, None)


@each_case(is_certified)
def test_the_dual_method_closes_and_its_bound_is_true(case):
    solution = cvxsec.solve(families.declare(case))
    sign = -1 if case["family"] in MINIMISED else 1
    assert families.judge(case, solution.powers) == pytest.approx(solution.value, rel=1e-9)
    assert solution.status == "optimal"
    assert 0 <= sign * (solution.bound - solution.value) <= 1.0001e-4 * solution.value
    assert sign * (solution.bound - case["achieved"]) >= -1e-9 * case["achieved"]
    if case["bound"] is not None:
        assert sign * (solution.value - case["bound"]) <= 1e-7 * case["bound"]


@each_case(lambda case: case["family"] == "mimo")
def test_a_nonconvex_model_with_antennas_is_local_and_says_so(case):
    with pytest.warns(cvxsec.ModelWarning, match="No bound is proved.*rate") as caught:
        solution = cvxsec.solve(families.declare(case))
    assert len(caught) == 1
    assert (solution.status, solution.bound, len(solution.starts)) == ("converged", None, 5)
    assert families.judge(case, solution.powers) == pytest.approx(solution.value, rel=1e-7)
    assert solution.value == pytest.approx(case["achieved"], rel=1e-5 if case["bound"] else 1e-3)


@each_case(lambda case: case["name"] in ("beams-8-80dB", "downlink-3-users", "mimo-one-ear-50dB"))
def test_scs_takes_covariances_too(case):
    solution = families.declare(case).solve("SCS", fallback=False)
    assert families.judge(case, solution.powers) == pytest.approx(case["achieved"], rel=1e-5)
