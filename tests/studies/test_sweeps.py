import numpy as np
import pytest
from scipy import stats

from cvxsec import Allocation, InputError, Scenario, solve
from cvxsec.studies import summarise, sweep
from problems.battery_jammer import model

SCENARIO = Scenario(subcarriers=4)


def test_each_row_is_a_solve_of_a_shared_draw():
    grid = {"source_power": "20 to 30 by 10 dBm", "receiver": ["I", "II"], "fixed_split": [0.9]}
    table = sweep(SCENARIO, grid, schemes=["optimal", "heuristic-fixed"], trials=3, seed=5)
    assert len(table) == 2 * 2 * 2 * 3
    assert sorted(set(table["source_power"])) == pytest.approx([0.1, 1])
    for row in table.itertuples():
        scenario = SCENARIO.replace(source_power=row.source_power, receiver=row.receiver)
        method, _, fixed = row.scheme.partition("-")
        solution = solve(scenario.draw(5, row.trial), method, 0.9 if fixed else None, "closed-form")
        assert (row.rate, row.alpha2, row.status) == (
            solution.rate,
            solution.alpha2,
            solution.status,
        )


def test_a_users_function_can_return_any_kind_of_result():
    schemes = {
        "solution": solve,
        "allocation": lambda problem: solve(problem).allocation,
        "number": lambda problem: solve(problem).rate,
        "pair": lambda problem: (solve(problem), {"carriers": problem.subcarriers}),
        "model": lambda problem: model(problem, 0, solve(problem).alpha2).solve(),
    }
    problem = SCENARIO.replace(receiver="II").draw()
    table = sweep([problem], schemes=schemes).set_index("scheme")
    np.testing.assert_allclose(table["rate"], solve(problem).rate, rtol=5e-3)
    assert table.loc["pair", "carriers"] == 4
    assert table.loc["model", "status"] == "converged"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: np.nan, "finite"),
        (lambda: Allocation(1, *np.full((3, 4), 100)), "not feasible"),
    ],
)
def test_a_failed_trial_stays_and_is_counted(fault, message):
    def scheme(problem):
        return fault() if problem == SCENARIO.draw(0, 1) else 2.0

    with pytest.warns(UserWarning, match="1 of 3 trials failed"):
        table = sweep(SCENARIO, schemes=scheme, trials=3, workers=1)
    assert table["status"].tolist() == ["finished", "failed", "finished"]
    assert message in table["message"][1]
    assert summarise(table)[["mean", "trials", "failed"]].to_numpy().tolist() == [[2, 2, 1]]


def test_a_solve_that_stops_at_a_limit_is_counted():
    table = sweep(Scenario(), schemes="mm-fixed", options={"mm-fixed": {"max_iterations": 1}})
    assert summarise(table)["stopped_early"].tolist() == [100]


def test_the_intervals_are_students():
    table = sweep(SCENARIO, schemes=["optimal", "no-jamming"], trials=8)
    ours, theirs = table["rate"].to_numpy().reshape(2, 8)
    plain = summarise(table, confidence=0.9).iloc[0]
    paired = summarise(table, baseline="no-jamming").iloc[0]
    expected = stats.ttest_1samp(ours, 0).confidence_interval(0.9)
    assert (plain["low"], plain["high"]) == pytest.approx(expected)
    expected = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (paired["low"], paired["high"]) == pytest.approx(expected)


def test_shows_progress_when_asked(capsys):
    sweep(SCENARIO, schemes="optimal", trials=3, progress=True)
    shown = capsys.readouterr()
    assert "3/3" in shown.err
    assert not shown.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"d_js": [1]}}, "Did you mean 'd_s"),
        ({"grid": {"d_sj": [1, 5]}}, "on top of"),
        ({"grid": {"d_sj": []}}, "no values"),
        ({"grid": {"d_sj": "1:0.5:4"}}, "1 to 5 by 0.5"),
        ({"grid": {"d_sj": "1 to 2 by 1e-9"}}, "limit"),
        ({"grid": {"source_power": [20, "30 dBm"]}}, "would be watts"),
        ({"grid": {"alpha2": [0.5]}}, "fixed_split"),
        ({"grid": {"fixed_split": [0.5]}, "schemes": "mm"}, "no scheme fixes"),
        ({"trials": 10**9}, "limits are"),
        ({"schemes": ["optimum"]}, "Did you mean 'optimal'"),
        ({"solver": "simplex"}, "Unknown solver"),
        ({"options": {"mm": {"gap": 0.1}}}, "cannot honour gap"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_settings_are_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        sweep(SCENARIO, **arguments)
