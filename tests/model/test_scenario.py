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
