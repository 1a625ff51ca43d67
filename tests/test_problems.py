"""The files in ``problems/``. Each model meets a special case and a brute-force search."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.special import lambertw

from cvxsec import Channels, Scenario, solve
from cvxsec.io import load_problem
from cvxsec.studies.sweep_file import read_plan
from tests.cases import small_problem
from tests.rate_models import neighbours

FOLDER = Path(__file__).parent.parent / "problems"
PAPER = Scenario(receiver="II", subcarriers=6).draw(2)
LINKS = {"h_j": [0.4, 0.1], "h_d": [30, 12], "h_e": [9, 10], "g_d": [3, 9], "g_e": [90, 200]}
SMALL = small_problem("II", **LINKS, source_peak=9)


def model(name):
    return runpy.run_path(str(FOLDER / f"{name}.py"))["model"]


def secrecy(x, y, eavesdroppers, g_d=0.0):
    """The rate at α2 = 0.5 on SMALL, against the best of some (h_e, g_e)."""
    leaked = np.max([np.log2(1 + x * h / (1 + y * g)) for h, g in eavesdroppers], axis=0)
    return 0.5 * (np.log2(1 + x * LINKS["h_d"] / (1 + y * g_d)) - leaked).sum(axis=-1)


def grid(budget=lambda linear: linear):
    """Return feasible p_IT and p_J. ``budget`` turns a linear harvest into the jammer's total."""
    shares = np.linspace(0, 1, 25)
    charge, send, use, jam = (a.reshape(-1, 1) for a in np.meshgrid(*[shares] * 4))
    x = 2 * (1 - charge) * np.hstack([send, 1 - send])
    y = budget(0.5 * 0.4 * 2 * charge) * use * np.hstack([jam, 1 - jam])
    return x, y


def assert_matches_brute_force(solution, eavesdroppers, budget=lambda linear: linear, g_d=0.0):
    best = secrecy(*grid(budget), eavesdroppers, g_d).max()
    assert best <= solution.bound
    assert solution.rate <= best * 1.005
    p_pt, p_it, p_j = (solution.powers[name] for name in ("p_pt", "p_it", "p_j"))
    assert solution.rate == pytest.approx(secrecy(p_it, p_j, eavesdroppers, g_d), rel=1e-6)
    assert p_pt.sum() + p_it.sum() <= 2 * (1 + 1e-9)
    assert p_j.sum() <= budget(0.5 * p_pt @ LINKS["h_j"]) * (1 + 1e-9)


def certified(model):
    solution = solve(model)
    assert solution.status == "optimal"
    assert solution.value <= solution.bound <= solution.value * (1 + 1.001e-4)
    return solution


def assert_is_the_papers(build, problem=PAPER):
    """``build`` takes the split, which is fixed and then free."""
    for alpha2 in (0.9, None):
        best, solution = solve(problem, alpha2=alpha2), certified(build(alpha2))
        assert best.rate * (1 - 2e-4) <= solution.value <= best.upper_bound


def at_half(build):
    """Solve at α2 = 0.5, and see that a free split is certified to be no worse."""
    solution = certified(build(0.5))
    assert certified(build(None)).bound >= solution.value
    return solution


def test_several_eavesdroppers():
    build, gains = model("several_eavesdroppers"), PAPER.channels.gains
    weaker = [gains["h_e"], gains["h_e"] / 2], [gains["g_e"]] * 2
    assert_is_the_papers(partial(build, PAPER, *weaker))
    h_e, g_e = np.array([[9, 10], [20, 2]]), np.array([[90, 200], [400, 10]])
    solution = at_half(partial(build, SMALL, h_e, g_e))
    assert_matches_brute_force(solution, list(zip(h_e, g_e, strict=True)))


def test_battery_jammer():
    build = model("battery_jammer")
    assert_is_the_papers(partial(build, PAPER, 0))
    solution = at_half(partial(build, SMALL, 0.02))
    assert_matches_brute_force(solution, [(LINKS["h_e"], LINKS["g_e"])], lambda p: p + 0.04)


def test_saturating_harvester():
    build = model("saturating_harvester")
    assert_is_the_papers(partial(build, PAPER, 100))
    solution, listener = at_half(partial(build, SMALL, 0.1)), (LINKS["h_e"], LINKS["g_e"])
    assert_matches_brute_force(solution, [listener], lambda p: -0.1 * np.expm1(-p / 0.1))


def test_uncertain_eavesdropper():
    build, problem = model("uncertain_eavesdropper"), PAPER.replace(receiver="I")
    assert_is_the_papers(partial(build, problem, 0), problem)
    h_e, g_e = (
        [abs(np.sqrt(g) + 0.1 * np.sqrt(np.mean(g)) * turn) ** 2 for turn in (1, 1j, -1)]
        for g in (LINKS["h_e"], LINKS["g_e"])
    )
    possible = [(h, g) for h in h_e for g in g_e]
    solution = at_half(partial(build, SMALL.replace(receiver="I"), 0.1))
    assert_matches_brute_force(solution, possible, g_d=LINKS["g_d"])


def test_the_interference_cap_binds_and_is_certified():
    script = runpy.run_path(str(FOLDER / "interference_cap.py"))
    for alpha2 in (0.9, None):
        solution = solve(script["problem"], alpha2=alpha2, constraints=script["limits"])
        assert solution.rate <= solution.upper_bound <= solution.rate * 1.001
        assert 0.99e-9 <= script["to_neighbour"] @ solution.p_j <= 1e-9 * (1 + 1e-9)


@pytest.mark.parametrize("noise", [1e-9, 1e-12, 1e-15])
def test_harvest_then_transmit_has_a_closed_form(noise):
    """With γ = harvest·uplink / noise and A = Σγ, z solves z·ln z − z + 1 = A."""
    uplink = 1e-3 * np.array([4.0, 6, 10, 5]) ** -2
    snr = 0.05 * uplink**2 / noise
    z = (snr.sum() - 1) / lambertw((snr.sum() - 1) / np.e).real
    charge = (z - 1) / (snr.sum() + z - 1)
    solution = certified(model("harvest_then_transmit")(0.05 * uplink, uplink, noise))
    assert solution.value == pytest.approx((1 - charge) * np.log2(z), rel=1e-4)
    assert solution.bound >= (1 - charge) * np.log2(z) * (1 - 1e-12)
    assert solution.powers["charge"] == pytest.approx(charge, abs=5e-3)
    assert solution.powers["send"] == pytest.approx((1 - charge) * snr / snr.sum(), abs=5e-3)


def test_equal_users_who_harvest_have_equal_rates():
    build, gains = model("harvest_then_transmit"), np.ones(3)
    total = certified(build(2 * gains, gains, 1)).value
    assert certified(build(2 * gains, gains, 1, fair=True)).value == pytest.approx(total / 3, 2e-4)


@pytest.mark.parametrize("alpha2", [0.5, None])
@pytest.mark.parametrize("least", [0, 1.8])
def test_secrecy_efficiency_is_the_best_over_the_papers_budgets(alpha2, least):
    def efficiency(budget):
        rate = solve(SMALL.replace(source_power=budget), alpha2=alpha2).rate
        return rate / (budget + 0.2) if rate >= least else 0

    coarse = max(np.geomspace(0.02, SMALL.source_power, 30), key=efficiency)
    best = max(map(efficiency, (coarse * np.geomspace(0.85, 1.15, 60)).clip(0, SMALL.source_power)))
    solution = certified(model("secrecy_efficiency")(SMALL, 0.2, least, alpha2))
    assert best <= solution.bound
    assert solution.value <= best * 1.005


@pytest.mark.filterwarnings("ignore::cvxsec.SolverWarning")  # At 85 dB a solver may hand over.
@pytest.mark.parametrize("receiver", ["I", "II"])
def test_antenna_jammer(receiver):
    script, scenario = runpy.run_path(str(FOLDER / "antenna_jammer.py")), Scenario(subcarriers=3)
    problem, links = scenario.draw().replace(receiver=receiver), script["draw_links"](scenario, 4)
    first = {
        name: abs(link[:, 0]) ** 2 for name, link in zip(("h_j", "g_d", "g_e"), links, strict=True)
    }
    best = solve(problem.replace(channels=Channels.from_gains(**problem.channels.gains | first)))
    one = certified(script["model"](problem, *(link[:, :1] for link in links)))
    assert best.rate * (1 - 2e-4) <= one.value <= best.upper_bound
    four = solve(script["model"](problem, *links), "mm")
    assert four.value > (3 if receiver == "I" else 1.1) * best.upper_bound


def test_artificial_noise():
    build = model("artificial_noise")
    h_d, *h_e = np.random.default_rng(0).normal(size=(5, 3, 2)) @ [1e-4, 1e-4j]
    # Against one eavesdropper noise gains nothing, and the capacity is a generalised eigenvalue.
    pencil = [np.eye(3) + 1e10 * np.outer(h.conj(), h) for h in (h_d, h_e[0])]
    capacity = np.log2(eigh(*pencil, eigvals_only=True)[-1])
    assert solve(build(h_d, h_e[:1], 1, 1e-10), "mm").value == pytest.approx(capacity, rel=1e-4)

    # Against four, it beats a beam at the destination with even noise in every other direction.
    along, shares = np.outer(h_d.conj(), h_d) / np.sum(abs(h_d) ** 2), np.linspace(0, 1, 101)
    rates = [
        np.log2(1 + shares * aimed / (1e-10 + (1 - shares) * (np.sum(abs(h) ** 2) - aimed) / 2))
        for h in (h_d, *h_e)
        for aimed in [(h @ along @ h.conj()).real]
    ]
    solution = solve(build(h_d, h_e, 1, 1e-10), "mm")
    assert solution.value > (rates[0] - np.max(rates[1:], axis=0)).max() > 0
    assert np.trace(solution.powers["cover"]).real > 0.1


def test_an_interference_channel_with_no_crosstalk_is_the_papers_with_no_eavesdropper():
    gains = PAPER.channels.gains["h_d"]
    solution = certified(model("interference_channel")(np.diag(gains), np.ones(6), 0.1, 1e-13))
    same = small_problem(h_d=gains, source_peak=0.1, noise_d=1e-13)
    assert solution.rate == pytest.approx(solve(same).rate, rel=1e-4)


@pytest.mark.parametrize("least", [0, 0.7])
def test_interference_channel(least):
    gains = 1e-10 * np.array([[1, 0.3, 0.1], [0.2, 2, 0.5], [0.4, 0.1, 1.5]])
    weights, levels = np.array([1, 2, 1.5]), np.append(0, np.geomspace(1e-3, 0.2, 90))
    powers = np.stack(np.meshgrid(*[levels] * 3), -1).reshape(-1, 3)
    wanted = powers * np.diag(gains)
    rates = np.log2(1 + wanted / (1e-13 + powers @ gains.T - wanted))
    best = (rates @ weights)[(rates >= least).all(axis=1)].max()
    solution = certified(model("interference_channel")(gains, weights, 0.2, 1e-13, least))
    assert best * (1 - 1e-4) <= solution.rate <= best * 1.02


def test_robust_beamforming_holds_at_its_worst_case():
    script = runpy.run_path(str(FOLDER / "robust_beamforming.py"))
    links = np.random.default_rng(0).normal(size=(2, 2, 2)) @ [1e-5, 1e-5j]
    h_d, h_e, radius, noise = links[0], links[1:], 1e-6, 1e-13
    solution = certified(script["model"](h_d, h_e, radius, 0.1, noise, leak=0.5))
    case = {"h": h_d, "g": h_e, "radius": radius, "noise": noise, "budget": 0.1, "leak": 0.5}
    assert neighbours.robust_secrecy.judge(solution.powers, **case) == pytest.approx(solution.value)
    assert 0.49 <= script["sampled_leak"](solution, h_e, radius, noise) <= 0.5 * (1 + 1e-8)
    assert script["sampled_leak"](solution, h_e, 1.2 * radius, noise) > 0.5


def test_robust_beamforming_with_one_antenna_has_a_closed_form():
    """A cover hurts the better listener more, so the signal just meets the cap without one."""
    h_d, h_e, radius = np.array([3e-5]), np.array([[1e-5j]]), 2e-6
    solution = certified(model("robust_beamforming")(h_d, h_e, radius, 1, 1e-13, leak=2))
    optimum = np.log2(1 + 2 * (3e-5 / (1e-5 + radius)) ** 2) - np.log2(1 + 2)
    assert solution.value == pytest.approx(optimum, rel=1e-4)


def test_secure_ofdma_with_one_user_is_the_papers():
    gains = PAPER.channels.gains
    assert_is_the_papers(partial(model("secure_ofdma"), PAPER, [gains["h_d"]], [gains["g_d"]]))


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_secure_ofdma_matches_a_grid_for_each_assignment(receiver):
    h_d, g_d = np.array([LINKS["h_d"], [25, 20]]), np.array([LINKS["g_d"], [1, 2]])
    solution = at_half(partial(model("secure_ofdma"), SMALL.replace(receiver=receiver), h_d, g_d))

    def least(x, y, users):
        heard = np.log2(
            1 + x * h_d[users, [0, 1]] / (1 + (receiver == "I") * y * g_d[users, [0, 1]])
        )
        return 0.5 * (heard - np.log2(1 + x * LINKS["h_e"] / (1 + y * LINKS["g_e"]))).min(axis=-1)

    best = max(least(*grid(), users).max() for users in ([0, 1], [1, 0]))
    assert best <= solution.bound
    assert solution.value <= best * 1.02
    point = solution.powers["p_it"], solution.powers["p_j"], solution.powers["x"].argmax(axis=0)
    assert least(*point) == pytest.approx(solution.value, rel=1e-8)


@pytest.mark.parametrize(("threshold", "above"), [(0.1, True), (0.45, False)])
def test_logistic_harvester(threshold, above):
    curve = 0.3, 8, threshold
    solution = at_half(partial(model("logistic_harvester"), SMALL, *curve))
    listener = LINKS["h_e"], LINKS["g_e"]
    assert_matches_brute_force(solution, [listener], lambda p: neighbours.logistic(2 * p, *curve))
    assert (solution.powers["p_pt"] @ LINKS["h_j"] > threshold) == above


@pytest.mark.parametrize("harvest", [0, 1e-4, 6e-4])
def test_power_splitter(harvest):
    """For given powers, the best ρ is the largest that leaves the harvest."""
    h_d, h_e = np.array([2e-3, 1e-3]), np.array([4e-4, 1e-5])
    total, first = (a.reshape(-1, 1) for a in np.meshgrid(*[np.linspace(1e-6, 1, 400)] * 2))
    p = total * np.hstack([first, 1 - first])
    rho = (1 - harvest / (0.5 * p @ h_d)).clip(0)[:, None]
    best = np.log2((1e-6 + rho * h_d * p) / (1e-6 + h_e * p)).clip(0).sum(axis=1).max()
    solution = certified(model("power_splitter")(h_d, h_e, 1, 1e-6, harvest))
    assert best <= solution.bound
    assert solution.value <= best * 1.001


@pytest.mark.filterwarnings("ignore::cvxsec.SolverWarning", "ignore:No bound is proved")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_each_script_runs(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert "bit/s/Hz" in capsys.readouterr().out


def test_the_toml_files_hold_what_they_say():
    assert load_problem(FOLDER / "paper.toml") == Scenario().draw()
    assert solve(load_problem(FOLDER / "indoor.toml")).p_it.size == 64
    textbook = solve(load_problem(FOLDER / "water-filling.toml"))
    assert textbook.p_it == pytest.approx([0.533, 0.333, 0.133], abs=1e-3)
    gapped = load_problem(FOLDER / "duality-gap.toml")
    assert solve(gapped, max_nodes=1).upper_bound > 1.01 * solve(gapped).upper_bound
    for name, points in (("paper-power", 10), ("paper-distance", 18)):
        assert len(read_plan(FOLDER / f"{name}.toml", {}, {}, {}).points) == points
