import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection

from cvxsec import InputError, RateSolution, Scenario, plots, solve
from cvxsec.model.status import Status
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


def test_convergence_draws_a_bound_where_there_is_one():
    solution = solve(PROBLEM)
    ax = plots.convergence(solution, solve(PROBLEM, "mm", 0.8, "closed-form"))
    rate, bound, other = ax.lines
    assert bound.get_ydata()[-1] == solution.upper_bound
    assert bound.get_color() == rate.get_color() != other.get_color()
    assert other.get_marker() == "x"  # The second style: a bound uses none up.


def test_a_history_is_drawn_from_where_it_is_known():
    solution = model(PROBLEM, 0, 0.8).solve()
    rows = {"iteration": [0, 1, 2], "rate": [np.nan, np.nan, 4], "bound": [np.inf, 6, 5]}
    vars(solution)["history"] = pd.DataFrame(rows)
    ax = plots.convergence(solution)
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[2, 4]], [[1, 6], [2, 5]]]
    assert ax.get_ylabel() == "Objective"


def test_a_sweep_has_its_means_and_intervals_and_reads_in_greyscale():
    summary = summarise(sweep(SCENARIO, {"source_power": [0.1, 10]}, trials=3))
    ax = plots.sweep(summary)
    assert ax.get_xlabel().endswith("(dBm)")
    assert not (ax.get_xticks() % 5).any()
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == 6
    assert [line.get_label() for line in ax.lines[2:4]] == ["Heuristic", "MM, fixed split"]
    bars = [each for each in ax.collections if isinstance(each, LineCollection)]
    for line, bar, (_, rows) in zip(
        ax.lines, bars, summary.groupby("scheme", sort=False), strict=True
    ):
        np.testing.assert_allclose(line.get_data(), [[20, 40], rows["mean"]])
        np.testing.assert_allclose(np.array(bar.get_segments())[..., 1], rows[["low", "high"]])


def test_a_users_own_parameters_name_the_axis_and_the_curves():
    grid = {"place": [(0, 1), (0, 2)], "d_sj": [1, 2], "K": [1, 2, 3]}
    table = sweep(SCENARIO, grid, schemes={"mine": lambda problem, place, K: K}, trials=2)
    ax = plots.sweep(summarise(table))
    assert ax.get_xlabel() == "K"
    assert not (ax.get_xticks() % 1).any()
    assert ax.lines[0].get_label() == r"mine, place = (0, 1), $d_\mathrm{SJ}$ = 1 m"


@pytest.mark.parametrize(("kind", "type3"), [("pdf", b"/Type3"), ("eps", b"/FontType 3")])
def test_a_saved_figure_has_no_type_3_font_and_leaves_the_settings_alone(kind, type3):
    def saved(figure):
        file = io.BytesIO()
        figure.savefig(file, format=kind)
        return file.getvalue()

    assert type3 not in saved(plots.allocation(solve(PROBLEM)).figure)
    assert type3 in saved(pyplot.subplots()[0])


def test_a_page_of_a_longer_pdf_is_written_under_the_users_settings():
    figure, fonts = plots.convergence(solve(PROBLEM)).figure, []
    figure.canvas.mpl_connect("draw_event", lambda _: fonts.append(pyplot.rcParams["pdf.fonttype"]))
    with PdfPages(io.BytesIO()) as pages:
        pages.savefig(figure)
    assert set(fonts) == {3}


def test_a_label_stays_text():
    summary = summarise(sweep(SCENARIO, schemes={r"_cost $\oops$": "optimal"}, trials=2))
    [text] = plots.sweep(summary).get_legend().get_texts()
    assert text.get_text() == r" _cost \$\oops\$"


def test_bad_arguments():
    with pytest.raises(InputError, match="got Problem"):
        plots.allocation(PROBLEM)
    with pytest.raises(InputError, match="summarise"):
        plots.sweep(sweep(SCENARIO, schemes="optimal", trials=1))


def solved(**powers):
    return RateSolution(1.0, powers, Status.CONVERGED, "CLARABEL", 0, 0.0, [], [])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_dust_does_not_stretch_the_axis_of_a_models_variables(unit):
    p, off = unit * np.array([1, 1e-3, 1e-18, 0]), unit * np.full(4, 1e-18)
    ax = plots.allocation(solved(p=p, off=off, share=np.array(0.25)))
    assert legend(ax) == ["p (2 near 0)", "off (4 near 0)", "share = 0.25"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [*p[:2], np.nan, np.nan])
    assert 1e-4 * unit < ax.get_ylim()[0] < 1e-3 * unit


def test_an_assignment_is_a_strip_with_its_ones_filled_in():
    x = np.array([[1.0, 0, 0, 1], [0, 1, 0, 0]])
    ax = plots.allocation(solved(p=0.3 * x, x=x))
    [strip] = ax.child_axes
    np.testing.assert_array_equal(strip.images[0].get_array().min(axis=2) < 1, x)
    assert legend(ax) == ["p[0]", "p[1]"]
    assert plots.allocation(solved(p=0.3 * x, x=x), variables="x").images


def test_vectors_of_choices_are_a_strip_too():
    x, y = np.array([1.0, 1, 0]), np.array([0.0, 1, 0])
    ax = plots.allocation(solved(p=0.3 * x, x=x, y=y))
    [strip] = ax.child_axes
    np.testing.assert_array_equal(strip.images[0].get_array().min(axis=2) < 1, [x, y])
    assert [label.get_text() for label in strip.get_yticklabels()] == ["x", "y"]
    assert legend(ax) == ["p"]
    assert legend(plots.allocation(solved(p=x))) == ["p"]


def test_a_last_entry_of_zero_stays_on_a_log_axis():
    ax = plots.allocation(solved(p=np.array([1e-5, 0.1, 0])))
    assert (ax.get_yscale(), ax.get_xlim()) == ("log", (-0.5, 2.5))


def test_scalars_and_covariances_are_drawn():
    ax = plots.allocation(solved(a=np.array(2.0), b=np.array(3.0)))
    assert ax.lines[0].get_ydata().tolist() == [2, 3]
    ax = plots.allocation(solved(q=np.array([[2, 1j], [-1j, 3]])))
    assert (legend(ax), ax.lines[0].get_ydata().tolist()) == (["diag(q)"], [2, 3])


def test_convergence_names_each_models_method():
    own = model(PROBLEM, 0, 0.8)
    local = own.solve()
    names = legend(plots.convergence(solve(own), local, local))
    assert names == ["Optimal", "Optimal: bound", "MM (2)", "MM (3)"]


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_users_names_never_get_the_papers_meaning(reloaded):
    grid = {"noise": [1, 2, 3], "receiver": [1, 2], "snr_db": [0, 5]}
    summary = summarise(sweep(None, grid, schemes={"mine": lambda noise, receiver, snr_db: noise}))
    if reloaded:
        summary = pd.read_csv(io.StringIO(summary.to_csv(index=False)))
    ax = plots.sweep(summary)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("noise", "Value")
    assert legend(ax)[0] == "mine, receiver = 1, snr_db = 0"
    assert ax.lines[0].get_xdata().tolist() == [1, 2, 3]
    ax = plots.sweep(summary, xlabel="Noise (W)", ylabel="Power (W)")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Noise (W)", "Power (W)")


def test_only_the_papers_solutions_are_called_a_secrecy_rate():
    schemes = {"optimal": "optimal", "watts": lambda problem: problem.source_power}
    table = sweep(SCENARIO, {"d_sj": [1, 2]}, schemes=schemes, trials=2)
    for summary in (summarise(table), summarise(table, "rate")):
        ax = plots.sweep(summary)
        assert (ax.get_xlabel()[-3:], ax.get_ylabel()) == ("(m)", "Value")
    paper = summarise(table[table["scheme"] == "optimal"])
    assert plots.sweep(paper).get_ylabel() == "Secrecy rate (bit/s/Hz)"
