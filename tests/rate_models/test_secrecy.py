"""One rate less its leaks, where the optimum is known."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import eigh

from cvxsec import Covariance, RateProblem, rate, solve
from tests.rate_models.judging import peak_of, power

H = np.array([1, 2j, 0.5 - 1j])
G = np.array([1j, -1, 2 + 1j])


@pytest.mark.parametrize("a", [1, 1e-5])
@pytest.mark.parametrize("budget", [0.01, 1, 100])
@pytest.mark.parametrize("weaker", [[], [0.5j]])
def test_a_secrecy_beam_is_a_generalised_eigenvector(weaker, budget, a):
    """A weaker eavesdropper in the same direction changes nothing."""
    q = Covariance(3, name="q")
    heard, *leaks = (
        rate(cp.real(a * h.conj() @ q @ (a * h)), a**2) for h in [H, G, *(k * G for k in weaker)]
    )
    secrecy = heard - (cp.maximum(*leaks) if weaker else leaks[0])
    solution = solve(RateProblem(secrecy, [cp.real(cp.trace(q)) <= budget]))
    ratios, beams = eigh(*(np.eye(3) + budget * np.outer(h, h.conj()) for h in (H, G)))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(np.log2(ratios[-1]), rel=1e-4)
    assert solution.bound >= np.log2(ratios[-1]) * (1 - 1e-10)
    beam = beams[:, -1] / np.linalg.norm(beams[:, -1])
    assert (beam.conj() @ solution.powers["q"] @ beam).real == pytest.approx(budget, rel=1e-2)


@pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-10)])
def test_a_subcarrier_that_no_eavesdropper_hears_counts_in_full(watt, noise):
    """The other one leaks more than it carries, however much it is jammed."""
    p, jamming = power(2), power(2, "jamming")

    def link(gains, jammed=(0, 0)):
        signal, interference = (np.array(each) * noise / watt for each in (gains, jammed))
        return rate(cp.multiply(signal, p), noise, cp.multiply(interference, jamming))

    worst = cp.maximum(link([10.55, 0], [0, 0.9]), link([11.9, 0], [4, 0.7]))
    worst = cp.maximum(worst, link([128, 0], [2, 16]))
    limits = [cp.sum(p) <= watt, jamming <= watt, cp.sum(jamming) <= 0.7 * cp.sum(p) + 0.01 * watt]
    solution = solve(RateProblem(cp.sum(cp.pos(link([0.03165, 0.5817]) - worst)), limits))
    assert solution.value == pytest.approx(np.log2(1.5817), rel=1e-4)
    assert solution.bound >= np.log2(1.5817) * (1 - 1e-12)


@pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-10)])
def test_a_budget_is_split_between_a_safe_subcarrier_and_a_leaky_one(watt, noise):
    def with_first(part):
        return np.log2((1 + 20 * part) / (1 + 2 * part) * (1 + 3 * (1 - part)))

    p, best = power(2), peak_of(with_first, 0, 1)
    heard, leaked = (
        rate(cp.multiply(np.array(g) * noise / watt, p), noise) for g in ([20, 3], [2, 0])
    )
    solution = solve(RateProblem(cp.sum(cp.pos(heard - leaked)), [cp.sum(p) <= watt]))
    assert solution.value == pytest.approx(best, rel=1e-4)
    assert solution.bound >= best * (1 - 1e-12)
