import math

import numpy as np
import pytest

from cvxsec import Channels, InputError, Scenario

NODES = ("source", "jammer", "destination", "eavesdropper")


def test_the_defaults_are_those_of_section_v():
    scenario = Scenario()
    problem = scenario.draw()
    expected = [1e-3 * distance**-3 for distance in (0.5, 5, 5, 4.5, 4.5)]
    np.testing.assert_allclose(list(scenario.mean_gains.values()), expected, rtol=1e-14)
    np.testing.assert_allclose([problem.noise_d, problem.noise_e], 1e-13 / 32)
    np.testing.assert_allclose([problem.source_peak, problem.jammer_peak], 10**0.5 / 8)


@pytest.mark.parametrize("seed", range(10))
def test_nodes_anywhere_in_the_plane_get_their_euclidean_path_loss(seed):
    s, j, d, e = points = np.random.default_rng(seed).uniform(-20, 20, (4, 2))
    scenario = Scenario.from_positions(
        **dict(zip(NODES, points, strict=True)), path_loss_exponent=2
    )
    expected = [1e-3 / math.dist(*ends) ** 2 for ends in ((s, j), (s, d), (s, e), (j, d), (j, e))]
    np.testing.assert_allclose(list(scenario.mean_gains.values()), expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_a_further_link_is_placed_in_the_users_own_coordinates(seed):
    rng = np.random.default_rng(seed)
    *points, far = rng.uniform(-20, 20, (5, 2))
    given = dict(zip(NODES, points, strict=True))
    scenario = Scenario.from_positions(**given).replace(rician_k=1e300)
    for node, point in given.items():
        np.testing.assert_allclose(scenario.positions[node], point)
        expected = np.full(32, 1e-3 / math.dist(point, far) ** 3)
        np.testing.assert_allclose(scenario.draw_gains(node, far, rng), expected)


def test_the_line_of_sight_reaches_each_antenna_with_the_phase_of_its_distance():
    scenario, wavelength = Scenario(subcarriers=2, rician_k=1e300), 1e-5
    h = scenario.draw_coefficients("jammer", (3, 4), np.random.default_rng(0), antennas=(2, 3))
    sending = 0.5 + 0.5j * wavelength * np.arange(3)
    receiving = 3 + 4j + 0.5j * wavelength * np.arange(2)
    paths = abs(receiving[:, None] - sending)
    expected = np.sqrt(1e-3 / paths**3) * np.exp(-2j * np.pi * (paths - paths[0, 0]) / wavelength)
    np.testing.assert_allclose(h, [expected, expected], rtol=1e-4)


def test_antennas_scatter_independently_with_the_links_mean_gain():
    scenario, rng = Scenario(subcarriers=20_000), np.random.default_rng(0)
    h = scenario.draw_coefficients("source", "destination", rng, antennas=3)
    h /= math.sqrt(scenario.mean_gains["h_d"] * 20_000)
    np.testing.assert_allclose(h.conj().T @ h, np.eye(3), atol=0.03)
    np.testing.assert_allclose(h.T @ h, 0, atol=0.03)


def test_a_further_link_has_the_scenarios_delay_line():
    h = Scenario(taps=3).draw_coefficients("source", (1, 1), np.random.default_rng(0))
    assert np.flatnonzero(abs(np.fft.ifft(h)) > 1e-12).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "jamer"}, "Did you mean 'jammer'"),
        ({"end": (0.5, 0)}, "in one place"),
        ({"end": (0.5, 1e-11)}, "overflows"),
        ({"end": 3}, "end must be a position"),
        ({"rng": 0}, "default_rng"),
        ({"antennas": 0}, "antennas"),
        ({"antennas": (1, 2, 3)}, "antennas"),
    ],
)
def test_a_bad_further_link_is_named(arguments, message):
    good = {"start": "jammer", "end": (3, 4), "rng": np.random.default_rng(0)}
    with pytest.raises(InputError, match=message):
        Scenario(reference_gain_db=0).draw_coefficients(**good | arguments)


def test_given_channels_set_the_number_of_subcarriers():
    problem = Scenario(subcarriers=4).draw()
    assert Scenario().with_channels(problem.channels) == problem


def test_channels_with_no_path_loss_get_a_warning():
    with pytest.warns(UserWarning, match="apply a path loss"):
        Scenario().with_channels(Channels(*[[1j]] * 5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"d_sj": 0}, "jammer on top of the source"),
        ({"d_sd": 0}, "destination on top of the source"),
        ({"d_se": -2}, "d_se is a distance.*-2 m"),
        ({"d_sj": 5, "d_se": 7}, "jammer on top of the destination"),
        ({"d_sj": 0.1 + 0.2, "d_sd": 0.3}, "jammer on top of the destination"),
        ({"d_sj": 5, "angle_j": -90, "angle_e": 270}, "jammer on top of the eavesdropper"),
        ({"d_sj": 1e-200}, "h_j overflows.*1e-200 m"),
        ({"reference_gain_db": 1e4}, "reference_gain_db = 10000"),
        ({"reference_gain_db": -1e4, "path_loss_exponent": 1e4}, "overflows"),
        ({"angle_e": math.nan}, "angle_e must be a finite"),
        ({"rician_k": -3}, "rician_k.*-3.*dB"),
        ({"taps": 33}, "taps.*1 to 32, got 33"),
        ({"taps": 0}, "taps.*got 0"),
        ({"tap_decay_db": 3}, "Set taps"),
        ({"subcarriers": 65_537}, "65,536"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Scenario(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jammer": (1, 2, 3)}, "jammer must be a position"),
        ({"jammer": (3, 4)}, "on top of the eavesdropper"),
        ({"jammer": (1, 1), "d_sj": 2}, "already fix d_sj"),
    ],
)
def test_a_bad_position_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_positions(destination=(5, 1), eavesdropper=(3, 4), **arguments)
