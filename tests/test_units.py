import math

import numpy as np
import pytest

from cvxsec import InputError
from cvxsec.units import dbm_to_watts, to_watts, watts_to_dbm


@pytest.mark.parametrize(
    ("power", "watts"),
    [
        ("35 dBm", 10**0.5),
        ("200mW", 0.2),
        ("−100 DBM", 1e-13),
        ("3 dBW", 10**0.3),
        ("5 µW", 5e-6),
        ("1e-3", 1e-3),
        (np.array([[2.0]]), 2.0),
    ],
)
def test_reads_a_power(power, watts):
    assert to_watts(power) == pytest.approx(watts, rel=1e-14, abs=0)


def test_converts_both_ways():
    assert dbm_to_watts(30) == 1
    assert watts_to_dbm(1e-3) == 0
    assert watts_to_dbm(0) == -math.inf


@pytest.mark.parametrize(
    ("power", "message"),
    [
        (-100, 'pass "-100 dBm"'),
        ("-5 mW", 'pass "-5 dBm"'),
        pytest.param(10**400, "finite", id="huge"),
        (math.nan, "finite"),
        ("1e999 W", "finite"),
        ("3 dB", "unknown unit.*mW.*dBm"),
        ("5 MW", "megawatts"),
        ("loud", "number with a unit"),
        (True, "one number"),
        ([1, 2], "one number"),
    ],
)
def test_refuses_and_names_the_argument(power, message):
    with pytest.raises(InputError, match=f"noise_d.*{message}"):
        to_watts(power, "noise_d")
