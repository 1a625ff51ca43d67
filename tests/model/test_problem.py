import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from cvxsec import Channels, InputError, Scenario, solve
from tests.cases import small_problem

GAINS = [4.0, 1.0, 0.0]


@pytest.mark.parametrize(
    "form", [tuple, np.array, pd.Series, lambda v: np.array([v]), lambda v: np.array([v]).T]
)
def test_takes_vectors_in_any_form(form):
    assert small_problem(h_d=GAINS, h_e=form(GAINS)) == small_problem(h_d=GAINS, h_e=GAINS)


def test_coefficients_become_gains():
    assert Channels(*[[2j, -1, 0]] * 5) == Channels.from_gains(*[GAINS] * 5)


def test_warns_only_of_coefficients_that_look_like_gains():
    with pytest.warns(UserWarning, match="from_gains") as caught:
        assert Channels(*[[2, 1, 0]] * 5) == Channels.from_gains(*[GAINS] * 5)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for last in ([2, -1, 0], [2 + 0j, 1, 0]):
            Channels(*[GAINS] * 4, last)


@pytest.mark.parametrize("two", [2, 2.0, np.int64(2), "2", "ii", "Type II", "type-2"])
def test_a_receiver_is_named_as_people_name_it(two):
    assert small_problem(two, h_d=GAINS).receiver == Scenario(receiver=two).receiver == "II"
    assert Scenario(receiver=1).receiver == Scenario(receiver="Type I").receiver == "I"


def test_is_immutable_and_leaves_the_callers_arrays_alone():
    mine = np.array(GAINS)
    problem = small_problem(h_d=mine)
    rate = solve(problem).rate
    assert mine.tolist() == GAINS
    mine[0] = 99
    assert solve(problem).rate == rate
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        with pytest.raises(ValueError, match="read-only"):
            each.channels.gains["h_d"][0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.source_power = 2


def test_type_two_is_type_one_without_g_d():
    links = {"h_j": [1], "h_d": [3], "h_e": [4], "g_e": [9]}
    two, one = small_problem("II", g_d=[7], **links), small_problem("I", **links)
    assert solve(two).rate == solve(one).rate > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"h_e": [1, np.nan, 1]}, "h_e must be finite, got nan at index 1"),
        ({"h_e": [1, np.inf, 1]}, "h_e must be finite"),
        ({"h_e": [1, -60, 1]}, "h_e .* must not be negative, got -60 .* dB"),
        ({"h_e": [1, 1j, 1]}, r"h_e must be real.*Channels\(...\)"),
        ({"h_e": []}, "h_e is empty"),
        ({"h_e": [1, 2]}, "different lengths.*h_d has 3, h_e has 2"),
        ({"h_e": np.ones((3, 3))}, "h_e must be a vector"),
        ({"h_e": ["a", "b", "c"]}, "h_e must hold numbers"),
        ({"h_e": np.ones(65_537)}, "limit is 65,536"),
        ({"noise_d": -100}, 'noise_d .* pass "-100 dBm"'),
        ({"noise_e": 0}, "noise_e must be positive"),
        ({"source_power": np.inf}, "source_power must be finite"),
        ({"jammer_peak": "3 volts"}, "jammer_peak has an unknown unit"),
        ({"efficiency": 1.5}, "efficiency must be between 0 and 1, got 1.5"),
        ({"receiver": True}, "Unknown receiver True"),
        ({"receiver": "III"}, "Unknown receiver 'III'.*choices are I, II"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        small_problem(h_d=GAINS, **arguments)


def test_a_problem_and_a_scenario_show_their_units():
    scenario = Scenario(subcarriers=4, source_power=1, noise="-100 dBm")
    for text in (str(scenario), scenario._repr_html_()):
        assert "1e-13 W (-100 dBm) over the band" in text
    assert "2.5e-14 W (-106.02 dBm) on each sub-carrier" in str(scenario.draw())
    assert eval(repr(scenario)) == scenario


def test_a_guess_at_the_gains_gets_a_hint():
    with pytest.raises(AttributeError, match=r'channels.gains\["h_d"\]'):
        _ = Scenario().draw().channels.h_d
