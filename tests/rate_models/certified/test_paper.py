"""The paper's problem as a model, against the paper's own solver."""

import cvxpy as cp
import pytest

import cvxsec
from cvxsec import InputError, Scenario
from cvxsec.studies import sweep
from tests.cases import assert_sound, each_case
from tests.draws import awkward_problem
from tests.rate_models.certified.models import assert_brackets


@each_case()
def test_the_papers_problem_as_printed_agrees_with_its_own_solver(case):
    paper = cvxsec.declare(case.problem, case.alpha2)
    printed = paper.replace(objective=paper.alpha2 * cp.sum(paper.heard - paper.leaked))
    ours, theirs = cvxsec.solve(printed), cvxsec.solve(case.problem, alpha2=case.alpha2)
    assert_brackets(ours, theirs.rate)
    assert ours.value <= theirs.upper_bound * (1 + 1e-9)
    assert ours.bound >= case.achieved


@pytest.mark.parametrize("seed", range(24))
def test_the_two_dual_methods_check_each_other_on_awkward_problems(seed):
    problem, alpha2 = awkward_problem(seed)
    theirs = cvxsec.solve(problem, alpha2=alpha2, max_nodes=200)
    ours = cvxsec.solve(cvxsec.declare(problem, alpha2), max_nodes=10, time_limit=1)
    assert ours.bound >= theirs.rate * (1 - 1e-9)
    assert ours.value <= theirs.upper_bound * (1 + 1e-8) + 1e-14
    if ours.status == "optimal":
        assert ours.value >= theirs.rate * (1 - 1e-4) - 1e-10


@pytest.mark.parametrize("receiver", ["I", "II"])
def test_mm_alone_is_within_a_per_cent_with_a_free_split(receiver):
    for seed in range(3):
        problem = Scenario(receiver=receiver).draw(seed)
        assert cvxsec.declare(problem).solve().value >= 0.99 * cvxsec.solve(problem).rate


@pytest.mark.parametrize("alpha2", [0.9, None])
def test_extra_constraints_on_the_paper_get_a_bound(alpha2):
    problem = Scenario(receiver="II", subcarriers=6).draw(2)
    solution = cvxsec.solve(problem, alpha2=alpha2, constraints=lambda p_j: [p_j <= 1e-5])
    assert_sound(solution)
    same = cvxsec.solve(problem.replace(jammer_peak=1e-5), alpha2=alpha2)
    assert solution.status == "optimal"
    assert same.rate * (1 - 1e-4) <= solution.rate <= same.upper_bound
    assert same.rate <= solution.upper_bound <= solution.rate * (1 + 1.001e-4)


def test_constraints_that_cannot_take_a_free_split_say_what_to_do():
    problem = Scenario(subcarriers=2).draw()

    def constraints(p_j, alpha2):
        return [p_j <= (1e-3 if alpha2 > 0.5 else 1)]

    with pytest.raises(InputError, match='Fix alpha2, or use the method "mm"'):
        cvxsec.solve(problem, constraints=constraints)
    assert cvxsec.solve(problem, alpha2=0.9, constraints=constraints).status == "optimal"


def test_a_constraint_on_the_powers_of_both_phases_takes_a_free_split():
    problem = Scenario(subcarriers=2, receiver="II").draw()
    limits = {"constraints": lambda p_pt, p_it: [p_pt + p_it <= 1]}
    free = cvxsec.solve(problem, gap=1e-3, **limits)
    fixed = max(cvxsec.solve(problem, alpha2=a, **limits).rate for a in (0.85, 0.9, 0.95))
    assert free.status == "optimal" and (free.p_pt + free.p_it <= 1 + 1e-9).all()
    assert fixed <= free.upper_bound <= 1.01 * fixed


def test_an_edit_that_would_be_lost_is_refused():
    paper = cvxsec.declare(Scenario(subcarriers=2).draw())
    with pytest.raises(InputError, match=r"replace\(leaked="):
        paper.leaked = 2 * paper.leaked
    with pytest.raises(TypeError):
        paper.constraints["cap"] = paper.p_it <= 1e-9
    with pytest.raises(InputError, match="Replace charging first"):
        paper.replace(harvested=paper.harvested + 1e-3).replace(charging=paper.charging / 2)
    with pytest.raises(InputError, match="RateProblem"):
        cvxsec.solve(cp.Problem(cp.Maximize(0)))


def test_a_scheme_may_return_a_model_or_a_score():
    def too_much(problem):
        return cvxsec.declare(problem.replace(source_power=1e-3)).score(cvxsec.solve(problem))

    schemes = {
        "paper": "optimal",
        "model": lambda problem: cvxsec.declare(problem),
        "score": lambda problem: cvxsec.declare(problem).score(cvxsec.solve(problem)),
        "too much": too_much,
    }
    with pytest.warns(UserWarning, match="failed"):
        table = sweep(Scenario(subcarriers=4), schemes=schemes, trials=1, workers=1)
    paper, model, score, broken = (row for _, row in table.iterrows())
    assert model["status"] == "optimal"
    assert model["rate"] == model["value"] <= paper["upper_bound"]
    assert paper["rate"] <= model["bound"] <= paper["rate"] * (1 + 1.001e-4)
    assert score["rate"] == pytest.approx(paper["rate"], rel=1e-9)
    assert broken["status"] == "failed" and "source_power" in broken["message"]
