"""Yes-or-no choices, judged by trying every one."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import InfeasibleError, RateProblem, rate, solve, validation
from tests.rate_models.judging import power

# Each user's ratio of signal to noise on each sub-carrier, for its whole budget.
SNRS = np.array([[9.0, 14, 3, 6, 11], [7, 12, 4, 2, 10]])

each_unit = pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-10)])


def water_filled(snrs):
    if not snrs.size:
        return 0.0
    floors = np.sort(1 / snrs)
    level = np.min((1 + floors.cumsum()) / np.arange(1, floors.size + 1))
    return np.log2(np.maximum(level * snrs, 1)).sum()


def best_assignment():
    return max(
        sum(water_filled(snrs[np.equal(owners, user)]) for user, snrs in enumerate(SNRS))
        for owners in product(range(2), repeat=5)
    )


def uplink(watt, noise, multiplied):
    """A choice either multiplies its rate, or limits its power."""
    x, p = cp.Variable(SNRS.shape, boolean=True, name="x"), power(SNRS.shape)
    rates = rate(cp.multiply(SNRS * noise / watt, p), noise)
    limits = [cp.sum(x, axis=0) <= 1, cp.sum(p, axis=1) <= watt]
    if multiplied:
        return RateProblem(cp.sum(cp.multiply(x, rates)), limits)
    return RateProblem(cp.sum(rates), [*limits, p <= watt * x])


def assert_whole_and_feasible(solution, watt):
    x, p = solution.powers["x"], solution.powers["p"] / watt
    assert np.isin(x, [0, 1]).all() and (x.sum(axis=0) <= 1).all()
    assert (p >= 0).all() and (p.sum(axis=1) <= 1 + 1e-9).all()
    assert (p[x == 0] == 0).all()
    assert solution.value == pytest.approx(np.log2(1 + SNRS * p).sum(), rel=1e-9)


@each_unit
@pytest.mark.parametrize("multiplied", [True, False])
class TestAnUplink:
    def test_the_optimum_is_that_of_the_best_assignment(self, watt, noise, multiplied):
        solution = solve(uplink(watt, noise, multiplied))
        assert_whole_and_feasible(solution, watt)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(best_assignment(), rel=1e-4)
        assert solution.bound >= best_assignment() * (1 - 1e-12)

    def test_an_early_stop_has_a_whole_point_and_a_true_bound(self, watt, noise, multiplied):
        solution = solve(uplink(watt, noise, multiplied), max_nodes=1)
        assert_whole_and_feasible(solution, watt)
        assert solution.status == "node-limit"
        assert best_assignment() <= solution.bound < np.inf

    def test_the_local_answer_is_whole_and_fills_what_it_has_chosen(self, watt, noise, multiplied):
        solution = uplink(watt, noise, multiplied).solve()
        assert_whole_and_feasible(solution, watt)
        filled = sum(
            water_filled(s[x == 1]) for s, x in zip(SNRS, solution.powers["x"], strict=True)
        )
        assert solution.value == pytest.approx(filled, rel=1e-4)
        assert solution.value >= water_filled(SNRS[0]) * (1 - 1e-4)  # One user takes them all.
        assert solution.bound is None


@each_unit
@pytest.mark.parametrize("fraction", [0.5, 1e-6, 1 - 1e-6])
def test_a_score_refuses_a_fraction(fraction, watt, noise):
    model, x = uplink(watt, noise, multiplied=True), np.array([[1.0, 1, 0, 1, 0], [0, 0, 1, 0, 1]])
    p = 0.2 * watt * x
    whole = model.score({"x": x, "p": p})
    assert whole.feasible
    assert whole.value == pytest.approx(np.log2(1 + 0.2 * SNRS * x).sum())
    x[0, 0] = fraction
    assert not model.score({"x": x, "p": p}).feasible


@each_unit
def test_a_choice_and_its_opposite_select_a_mode(watt, noise):
    """A user sends from a common budget, or else earns a fixed reward."""
    x, p, rewards = cp.Variable(5, boolean=True, name="x"), power(5), np.array([1, 2, 0.1, 0.3, 3])
    rates = rate(cp.multiply(SNRS[0] * noise / watt, p), noise)
    solution = solve(RateProblem(x @ rates + (1 - x) @ rewards, [cp.sum(p) <= watt]))
    modes = np.array(list(product([False, True], repeat=5)))
    values = [water_filled(SNRS[0, sends]) + rewards[~sends].sum() for sends in modes]
    np.testing.assert_array_equal(solution.powers["x"], modes[np.argmax(values)])
    assert solution.value == pytest.approx(max(values), rel=1e-4)
    assert solution.bound >= max(values) * (1 - 1e-12)


@each_unit
def test_floors_that_only_fractions_could_meet_are_infeasible(watt, noise):
    x, p = cp.Variable(2, boolean=True, name="x"), power(2)
    rates = cp.multiply(x, rate(10 * noise / watt * p, noise))
    with pytest.raises(InfeasibleError):
        solve(RateProblem(cp.sum(rates), [cp.sum(x) <= 1, p <= watt, rates >= 0.5]))


@pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-13)])
@pytest.mark.parametrize("off, on", [(0, 2), (0.3, 2), (2, -50)])
def test_a_choice_switches_the_floor_of_a_link_that_interferes(off, on, watt, noise):
    """Admission control. Each setting's least powers solve a linear system."""
    snrs = 1e4 * np.random.default_rng(3).exponential(size=(4, 4))
    own, cross = np.diag(snrs) + 3e3, 0.3 * snrs * (1 - np.eye(4))
    rewards = np.sign(on - off) * np.array([1, 1.3, 0.8, 1.1])

    def worth(chosen):
        needs = (2.0 ** np.where(chosen, on, off).clip(0) - 1.0) / own
        least = np.linalg.solve(np.eye(4) - needs[:, None] * cross, needs).round(15)
        return rewards @ chosen - least.sum() if 0 <= least.min() <= least.max() <= 1 else -np.inf

    x, p = cp.Variable(4, boolean=True, name="x"), power(4)
    rates = rate(cp.multiply(own * noise / watt, p), noise, cross * noise / watt @ p)
    limits = [rates >= off + (on - off) * x, p <= watt]
    solution = solve(RateProblem(rewards @ x - cp.sum(p) / watt, limits), max_nodes=31)
    best = max(product([0, 1], repeat=4), key=worth)
    assert (solution.status, tuple(solution.powers["x"])) == ("optimal", best)
    assert 0 < sum(best) < 4
    assert solution.value == pytest.approx(worth(best), rel=1e-4)
    assert solution.bound >= worth(best) - 1e-9


def test_a_formula_for_choices_is_validated():
    def two_of_four(gains):
        x, p = cp.Variable(4, boolean=True, name="x"), power(4)
        rates = rate(cp.multiply(gains, p), 1e-12)
        return RateProblem(cp.sum(rates), [p <= 0.1 * x, cp.sum(x) <= 2])

    def verdict(choose):
        def formula(gains):
            return {"x": choose(gains), "p": 0.1 * choose(gains)}

        instances = [{"gains": 1e-10 * snrs[:4]} for snrs in SNRS]
        return validation.check(two_of_four, formula, instances=instances).verdict

    assert verdict(lambda gains: gains > np.median(gains)) == "agrees"
    assert verdict(lambda gains: gains < np.median(gains)) == "disagrees"
    assert verdict(lambda gains: np.full(4, 0.5)) == "disagrees"
