"""Power splitters and the S-shaped harvester, against searches over one number."""

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec import ModelWarning, RateProblem, Share, logistic_harvest, rate, solve
from cvxsec.rate_models.numeric.harvests import envelope
from tests.rate_models.judging import peak_of, power

each_unit = pytest.mark.parametrize("watt, noise", [(1, 1), (1e-3, 1e-10)])


def curve(z, threshold):
    return -np.expm1(-z) / (1 + np.exp(threshold - z))


def certified(model, optimum):
    solution = solve(model)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum, rel=1e-4, abs=0)
    assert solution.value <= optimum * (1 + 1e-7)
    assert solution.bound >= optimum * (1 - 1e-9)
    return solution


SPLITTERS = {
    "a share": lambda: (rho := Share(name="rho"), [rho <= 1]),
    "bounds": lambda: (cp.Variable(bounds=[0, 1], name="rho"), []),
    "constraints": lambda: (rho := power(name="rho"), [rho <= 1]),
}


@each_unit
@pytest.mark.parametrize("kind", SPLITTERS)
def test_one_splitter_for_two_subcarriers(kind, watt, noise):
    def with_first(part):
        """The budget is spent, and the splitter leaves just enough to harvest."""
        heard = np.array([4 * part, 20 * (1 - part)])
        return np.log2(1 + max(1 - 8 / heard.sum(), 0) * heard).sum()

    (rho, limits), p = SPLITTERS[kind](), power(2)
    heard = cp.multiply(np.array([4, 20]) * noise / watt, p)
    limits += [cp.sum(p) <= watt, (1 - rho) * cp.sum(heard) >= 8 * noise]
    model = RateProblem(cp.sum(rate(rho * heard, noise)), limits)
    found = certified(model, peak_of(with_first, 0, 1)).powers
    assert (1 - found["rho"]) * (found["p"] @ [4, 20]) >= 8 * watt * (1 - 1e-8)


@pytest.mark.parametrize("unit", [1, 1e-10])
def test_a_split_with_fixed_powers(unit):
    def by_hand(s):
        return s * np.log2((s + 10) / (s + 3)) + (1 - s) * np.log2(1 + 3 / (1 - s))

    s = Share(name="s")
    secret = s * rate(10 * unit, unit * s) - s * rate(3 * unit, unit * s)
    model = RateProblem(secret + (1 - s) * rate(3 * unit, unit * (1 - s)), [s <= 1])
    certified(model, peak_of(by_hand, 1e-9, 1 - 1e-9))


@each_unit
def test_many_splitters_stop_with_a_true_bound_and_advice_that_works(watt, noise, capsys):
    """Three equal users interfere, and each needs an SINR of three and something to harvest."""
    rho, p = cp.Variable(3, bounds=[0, 1], name="rho"), power(3)
    signal, others = 8 * noise / watt * p, 0.5 * noise / watt * (1 - np.eye(3)) @ p
    least, cost = 3 * watt * (3 / (8 - 3) + 2 / (8 + 1)), cp.Minimize(cp.sum(p))
    limits = [
        rate(cp.multiply(rho, signal), noise, cp.multiply(rho, others)) >= 2,
        cp.multiply(1 - rho, signal + others) >= 2 * noise,
        p <= 20 * watt,
    ]
    with pytest.warns(ModelWarning, match="inv_pos"):
        stopped = solve(RateProblem(cost, limits), max_nodes=1, verbose=True)
    assert stopped.bound <= least <= stopped.value * (1 + 1e-8)
    assert "Still open: rho" in capsys.readouterr().out

    floors = [
        signal - 3 * others >= 3 * noise * cp.inv_pos(rho),
        signal + others >= 2 * noise * cp.inv_pos(1 - rho),
    ]
    advised = solve(RateProblem(cost, floors))
    assert advised.status == "optimal"
    assert advised.value == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("threshold", [-2.0, 0.0, 2.1, 30.0])
def test_the_envelope_lies_above_the_curve_and_meets_its_ends(threshold):
    rng = np.random.default_rng(0)
    for _ in range(100):
        low = rng.choice([0, rng.uniform(0, max(threshold, 0) + 5)])
        z = np.linspace(low, low + 10 ** rng.uniform(-6, 2), 400)
        constants, slopes = envelope(threshold, z[0], z[-1])
        least, exact = (constants + np.outer(z, slopes)).min(axis=1), curve(z, threshold)
        assert (least >= exact).all()
        np.testing.assert_allclose(least[[0, -1]], exact[[0, -1]], rtol=0, atol=1e-8 * exact[-1])


@pytest.mark.parametrize("watt", [1, 1e-5])
@pytest.mark.parametrize("budget", [1, 6, 14])
def test_a_budget_goes_to_one_harvester_until_it_can_fill_two(budget, watt):
    p, gains = power(2), np.array([1, 0.8])
    harvests = logistic_harvest(cp.multiply(gains, p), 3 * watt, 1 / watt, 4 * watt)
    best = peak_of(lambda first: 3 * curve(gains * [first, budget - first], 4).sum(), 0, budget)
    found = certified(RateProblem(cp.sum(harvests), [cp.sum(p) <= budget * watt]), best * watt)
    assert (found.powers["p"][1] > 0.1 * budget * watt) == (budget == 14)


@pytest.mark.parametrize("alpha2", [0.6, None])
def test_the_paper_takes_the_harvester(alpha2):
    """On one sub-carrier, more charge and more jamming help a receiver that cancels it."""
    problem = cvxsec.Scenario(receiver="II", subcarriers=1).draw()
    gains = {name: gain[0] for name, gain in problem.channels.gains.items()}
    budget, peak, full = (
        problem.source_power,
        problem.source_peak,
        gains["h_j"] * problem.source_power,
    )

    def with_split(split):
        def with_charge(p_pt):
            p_it = min(peak, max(budget - (1 - split) * p_pt, 0) / split)
            harvest = 0.5 * full * curve(4 * gains["h_j"] * p_pt / full, 2)
            jamming = gains["g_e"] * min(problem.jammer_peak, (1 - split) * harvest / split)
            heard = 1 + gains["h_d"] * p_it / problem.noise_d
            return split * np.log2(heard / (1 + gains["h_e"] * p_it / (problem.noise_e + jamming)))

        return peak_of(with_charge, 0, min(peak, budget / (1 - split)))

    paper = cvxsec.declare(problem, alpha2)
    charging = logistic_harvest(gains["h_j"] * cp.sum(paper.p_pt), 0.5 * full, 4 / full, full / 2)
    best = with_split(alpha2) if alpha2 else peak_of(with_split, 0.01, 0.999)
    certified(paper.replace(charging=charging), best)
