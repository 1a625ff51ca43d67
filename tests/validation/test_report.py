import re

import cvxpy as cp
import numpy as np
import pytest

from cvxsec.closed_form import greedy_rule, water_fill
from cvxsec.validation import check

ONE = {"a": np.array([3.0]), "b": np.array([1.0]), "budget": 0.6, "peak": 1.0}


def comments(report):
    return [line.partition(": ")[2] for line in report.code.splitlines() if line.startswith("#")]


def test_a_wrong_multiplier_is_shown():
    def in_bits(**s):
        powers, level = water_fill(**s)
        return powers, level / np.log(2)

    report = check("water-filling", in_bits, instances=[ONE])
    level = 3 / 2.8 - 1 / 1.6
    shown = [float(re.search(r"multiplier 1 = \[(.*)\]", line)[1]) for line in comments(report)]
    assert shown == pytest.approx([level / np.log(2), level], rel=1e-3)
    assert "tolerance=" not in repr(report)


@pytest.mark.parametrize(
    ("slip", "tolerance", "shown"),
    [(-5e-6, 1e-6, "0.599997"), (5e-6, 1e-6, "0.600003"), (-5e-8, 1e-9, "0.59999997")],
)
def test_a_near_miss_shows_its_digits_and_a_tolerance_that_passes_it(slip, tolerance, shown):
    def nearly(**s):
        return [0.6 * (1 + slip)]

    options = {"instances": [ONE], "solvers": "CLARABEL"}
    report = check("water-filling", nearly, tolerance=tolerance, **options)
    assert comments(report)[0] == f"p_it = [{shown}]"
    if slip < 0:
        ours, theirs = re.search(r"it reaches (\S+) where \w+ reaches (\S+)", repr(report)).groups()
        assert float(ours) < float(theirs)
    advised = float(re.search(r"with tolerance=(\S+)\. ", repr(report))[1])
    assert advised <= 10 * abs(slip)
    assert check("water-filling", nearly, tolerance=advised, **options).verdict == "agrees"


def test_a_plain_mistake_gets_no_advice_to_loosen_the_tolerance():
    assert "tolerance=" not in repr(check("water-filling", lambda **_: [0.5], instances=[ONE]))


def test_a_long_array_shows_the_entries_that_differ():
    def swapped(**s):
        return greedy_rule(**s)[[*range(30), 31, 30]]

    instance = {"gain": np.arange(1.0, 33), "budget": 1.0, "peak": 1.0}
    ours, theirs = comments(check("greedy-rule", swapped, instances=[instance]))
    assert ours.endswith("30, 31]] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0]")
    assert theirs.endswith("30, 31]] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]")


def test_the_ranges_are_those_of_the_instances_that_were_given():
    instances = [
        {"a": [0.01, 0.01], "b": [0.0, 0.001], "budget": 2.0, "peak": 0.5},
        {"a": [500.0, 1000.0, 1500.0], "b": [1.0, 2.0, 3.0], "budget": 3.0, "peak": 3.0},
    ]
    text = repr(check("water-filling", instances=instances))
    assert "N 2 to 3, SNR -20 to 30 dB" in text
    assert "1 with zero gains, 1 with ties, 1 with tight peaks, 1 with slack peaks" in text


def test_an_instance_with_no_verdict_is_not_counted_as_covered():
    def linear(gain, note):
        x = cp.Variable(2, nonneg=True)
        return cp.Problem(cp.Maximize(gain @ x), [cp.sum(x) <= 1])

    instances = [{"gain": np.array([1, 2]) * scale, "note": "text"} for scale in (1e-14, 1, 3)]
    report = check(linear, lambda gain, note: [0, 1], instances=instances)
    assert list(report.to_frame()["verdict"]) == ["inconclusive", "agrees", "agrees"]
    assert re.search(r"covered +gain 1 to 6 \(2 entries\)\n", repr(report))


def test_a_pairs_instance_may_have_powers_with_units():
    drawn = check("surrogate-II", trials=1, solvers="CLARABEL").to_frame()["instance"][0]
    instance = drawn | {"source_power": f"{drawn['source_power']} W"}
    assert check("surrogate-II", instances=[instance], solvers="CLARABEL").verdict == "agrees"


def test_a_negative_value_is_not_given_as_a_percentage_of_the_optimum():
    report = check("appendix-a", as_printed=True, trials=20)
    assert report.to_frame()["share"].min() < 0
    assert re.search(r"median [\d.]+%, worst below zero", repr(report))
