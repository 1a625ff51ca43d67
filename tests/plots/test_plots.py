import io

import numpy as np
import pytest
from matplotlib import pyplot

from cvxsec import InputError, Scenario, plots, solve
from cvxsec.studies import summarise, sweep
from problems.battery_jammer import model
from tests.cases import small_problem

SCENARIO = Scenario(receiver="II", subcarriers=6)
PROBLEM = SCENARIO.draw()


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO(), dpi=30)
    pyplot.close("all")


def test_an_allocation_is_drawn_in_dbm_on_the_given_axes():
    solution, given = solve(PROBLEM), pyplot.subplots()[1]
    assert plots.allocation(solution, ax=given) is given
    assert given.get_ylabel() == "Power (dBm)"
    for line, watts in zip(given.lines, (solution.p_pt, solution.p_it, solution.p_j), strict=True):
        np.testing.assert_allclose(10 ** (line.get_ydata() / 10) / 1e3, watts[watts > 0])


def test_all_of_an_allocation_fits_in_its_figure():
    figure = plots.allocation(solve(PROBLEM)).figure
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all()
    assert (drawn.max <= figure.get_size_inches()).all()


def test_a_silent_solution_is_drawn_too():
    solution = solve(small_problem(h_d=[0.0]))
    assert all(line.get_ydata().size == 0 for line in plots.allocation(solution).lines)
    assert not np.any(plots.splits(solution).lines[0].get_ydata())


def test_convergence_draws_each_history():
    solutions = solve(PROBLEM, "mm", 0.8, "closed-form"), model(PROBLEM, 0, 0.8).solve()
    ax = plots.convergence(*solutions)
    assert ax.figure.get_figwidth() == 3.5
    for line, solution in zip(ax.lines, solutions, strict=True):
        np.testing.assert_array_equal(line.get_ydata(), solution.history["rate"])


@pytest.mark.parametrize("method", ["optimal", "heuristic"])
def test_the_rate_against_the_split_peaks_at_the_solution(method):
    solution = solve(PROBLEM, method, solver="closed-form")
    splits, rates = plots.splits(solution).lines[0].get_data()
    assert len(splits) > 10
    assert (splits[np.argmax(rates)], max(rates)) == (solution.alpha2, solution.rate)


def test_a_sweep_has_its_means_and_bands_and_reads_in_greyscale():
    summary = summarise(sweep(SCENARIO, {"source_power": [0.1, 1]}, trials=3))
    ax = plots.sweep(summary)
    assert ax.get_xlabel().endswith("(dBm)")
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == 6
    for line, band in zip(ax.lines, ax.collections, strict=True):
        rows = summary[summary["scheme"] == line.get_label()]
        np.testing.assert_allclose(line.get_data(), [[20, 30], rows["mean"]])
        assert set(band.get_paths()[0].vertices[:, 1]) == {*rows["low"], *rows["high"]}


def test_a_label_stays_text():
    summary = summarise(sweep(SCENARIO, schemes={r"_cost $\oops$": "optimal"}, trials=2))
    [text] = plots.sweep(summary).get_legend().get_texts()
    assert text.get_text() == r" _cost \$\oops\$"


def test_bad_arguments():
    with pytest.raises(InputError, match="got Problem"):
        plots.allocation(PROBLEM)
    with pytest.raises(InputError, match="summarise"):
        plots.sweep(sweep(SCENARIO, schemes="optimal", trials=1))
