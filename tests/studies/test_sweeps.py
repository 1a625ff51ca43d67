import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial, wraps
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import cvxsec
from cvxsec import Allocation, InputError, RateProblem, Scenario, declare, solve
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


def test_a_scheme_gets_the_scenario_the_trial_and_a_generator_of_that_trial():
    def scheme(problem, scenario, trial, *, rng):
        assert problem == scenario.draw(7, trial)
        return {"rate": rng.standard_normal(), "distance": scenario.d_sj, "number": trial}

    schemes = {"one": scheme, "other": lambda rng, trial: rng.standard_normal()}
    table = sweep(SCENARIO, {"d_sj": [1, 2]}, schemes=schemes, trials=3, seed=7)
    one = table[table["scheme"] == "one"]
    np.testing.assert_array_equal(one[["distance", "number"]], one[["d_sj", "trial"]])
    assert table.groupby("trial")["rate"].nunique().tolist() == [1, 1, 1]
    assert table["rate"].nunique() == 3
    reseeded = sweep(SCENARIO, schemes=schemes["other"], trials=3, seed=8)
    assert not set(table["rate"]) & set(reseeded["rate"])


def test_a_further_link_fades_independently_of_the_five():
    def scheme(problem, scenario, rng):
        further = scenario.draw_gains("source", "jammer", rng)[0]
        return {link: gain[0] for link, gain in problem.channels.gains.items()} | {"rate": further}

    table = sweep(SCENARIO, schemes=scheme, trials=400, workers=1)
    correlations = table[["h_j", "h_d", "h_e", "g_d", "g_e"]].corrwith(table["rate"])
    assert correlations.abs().max() < 4 / 400**0.5


def test_a_default_a_lone_argument_and_a_decorators_own_arguments_are_left_alone():
    def supplying(function):
        @wraps(function)
        def wrapper(*arguments, **keywords):
            return function(*arguments, gain=3, **keywords)

        return wrapper

    schemes = {
        "default": lambda problem, trial=1, d_sj=1: trial * d_sj,
        "lone": lambda scenario: len(scenario.channels) / 2,
        "decorated": supplying(lambda problem, gain, trial: gain + trial),
    }
    table = sweep(SCENARIO, {"d_sj": [2]}, schemes=schemes, trials=1)
    assert table["rate"].tolist() == [1, 2, 3]


def test_a_users_own_parameters_go_to_the_schemes_that_name_them():
    def scheme(problem, count, place=(9, 9)):
        return len(range(count)) + place[1]

    schemes = {"both": scheme, "bound": partial(scheme, count=100), "neither": lambda problem: 0}
    grid = {"count": "1 to 2 by 1", "place": np.array([[0, 10], [0, 20]])}
    summary = summarise(sweep(SCENARIO, grid, schemes=schemes, trials=1))
    assert summary["place"].unique().tolist() == [(0, 10), (0, 20)]
    means = summary.groupby("scheme")["mean"].agg(list).to_dict()
    assert means == {"both": [11, 21, 12, 22], "bound": [110, 120] * 2, "neither": [0] * 4}


def test_a_function_can_take_the_fixed_split():
    schemes = [lambda problem, fixed_split: solve(problem, alpha2=fixed_split)]
    table = sweep(SCENARIO, {"fixed_split": [0.5, 0.9]}, schemes=schemes, trials=1)
    assert table["alpha2"].tolist() == [0.5, 0.9]


def test_a_scheme_cannot_have_a_scenario_that_there_is_not():
    with pytest.raises(InputError, match="given problems"):
        sweep([SCENARIO.draw()], schemes=lambda problem, scenario: 0)


@pytest.mark.parametrize(
    ("schemes", "options"),
    [('["optimal", "optimal-fixed"]', "optimal-fixed"), ('{ rough = "optimal" }', "rough")],
)
def test_the_schemes_flag_drops_the_options_of_those_it_leaves_out(schemes, options, command):
    text = f"[sweep]\ntrials = 1\nschemes = {schemes}\n[sweep.options.NAME]\ngap = 0.1"
    for name, code in {options: 0, "misspelt": 2}.items():
        Path("sweep.toml").write_text(text.replace("NAME", name))
        assert command("sweep", "sweep.toml", "--schemes", "no-jamming")[0] == code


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
        ({"grid": {"batery": [1]}, "schemes": lambda p, battery=0: 0}, "Did you mean 'battery'"),
        ({"schemes": lambda problem, battery: 0}, "takes battery, which nothing gives it"),
        ({"grid": [{"k": [1]}, {"d_sj": [1]}], "schemes": lambda p, k: 0}, "no values for k"),
        ({"grid": {"k": [{}]}, "schemes": lambda p, k: 0}, "must fit in a table"),
        ({"grid": {"mean": [1]}, "schemes": lambda p, mean: 0}, "uses the name mean"),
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


def least_power(snr_db, noise):
    p = cp.Variable(nonneg=True)
    return RateProblem(cp.Minimize(p), [p / noise >= 10 ** (snr_db / 10)])


def test_a_sweep_needs_no_scenario(tmp_path):
    grid, path = {"snr_db": "0 to 20 by 10", "noise": [1e-13]}, tmp_path / "saved.jsonl"
    table = sweep(None, grid, schemes=least_power, checkpoint=path)
    np.testing.assert_allclose(table["value"], [1e-13, 1e-12, 1e-11], rtol=1e-4)
    assert set(summarise(table)["quantity"]) == {"value"}
    saved = path.read_bytes()
    assert sweep(None, grid, schemes=least_power, checkpoint=path).equals(table)
    assert path.read_bytes() == saved
    drawn = sweep(None, {"k": [1, 2]}, schemes=lambda rng, k: k * rng.random(), workers=1)
    once, twice = drawn["value"].to_numpy().reshape(2, 100)
    assert len(set(once)) == 100 and (twice == 2 * once).all()


@pytest.mark.parametrize(
    ("schemes", "message"),
    [
        (None, "a Scenario in place of None"),
        (lambda problem, k: k, "takes problem, which nothing gives it"),
        (lambda scenario, k: k, "or None"),
        (lambda: 1, "No scheme takes k"),
    ],
)
def test_a_sweep_with_no_scenario_says_what_it_lacks(schemes, message):
    with pytest.raises(InputError, match=message):
        sweep(None, {"k": [1]}, schemes=schemes)


def test_a_sweep_keeps_the_warnings_of_its_own_thread_only():
    def scheme(trial):
        other = threading.Thread(target=warnings.warn, args=["elsewhere"])
        other.start()
        other.join()
        warnings.warn("here", stacklevel=1)
        return trial

    with pytest.warns(UserWarning) as shown:
        table = sweep(None, schemes=scheme, trials=2, workers=1)
    assert [str(each.message) for each in shown] == ["elsewhere"] * 2
    assert table["message"].tolist() == ["UserWarning: here"] * 2


def test_solving_in_several_threads_leaves_the_warning_filters_as_they_were():
    def work(seed):
        problem = SCENARIO.draw(seed)
        solve(declare(problem, 0.8), progress=False)
        declare(problem, 0.8).solve()
        solve(problem, "mm", 0.8)
        sweep(SCENARIO, schemes="optimal", trials=2, workers=1)

    work(0)  # A library may add a filter when it is first imported.
    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert (warnings.filters, warnings.showwarning) == before


def test_no_module_swaps_the_warning_filters():
    """Whether threads then corrupt them is a matter of timing, which the test above can miss."""
    sources = Path(cvxsec.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "catch_warnings(" in path.read_text("utf-8")] == []
