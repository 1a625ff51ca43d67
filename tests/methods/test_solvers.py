"""No solver is trusted: each way of being wrong is caught."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

from cvxsec import RateProblem, Scenario, SolverError, SolverWarning, rate, solve
from cvxsec.convex import Subproblem
from cvxsec.rate_models.mm.surrogate import ConicSurrogate
from cvxsec.solving import backend

PROBLEM = Scenario(receiver="II", subcarriers=6, noise="-60 dBm").draw(1)


def crash(powers):
    raise SolverError("it failed: on purpose")


FAULTS = {
    "crash": crash,
    "NaN": lambda powers: powers * np.nan,
    "zeros": lambda powers: powers * 0,
    "short": lambda powers: powers * 0.9,
    "shuffled": lambda powers: powers[::-1].copy(),
}


def own_model(**options):
    p = cp.Variable(3, nonneg=True)
    secrecy = rate(cp.multiply([9, 5, 2], p), 1) - rate(cp.multiply([1, 1, 1], p), 1)
    return RateProblem(cp.sum(secrecy), [cp.sum(p) <= 1]).solve(start={p: 0.01}, **options)


RUNS = {
    "mm": lambda **options: solve(PROBLEM, "mm", 0.8, **options),
    "heuristic": lambda **options: solve(PROBLEM, "heuristic", 0.8, **options),
    "no-jamming": lambda **options: solve(PROBLEM, "no-jamming", **options),
    "own model": own_model,
}


def spoil_own_model(monkeypatch, spoil, solvers):
    """A model's surrogate has one variable: the scaled powers, and then the rates' changes."""
    honest = backend.call

    def call(problem, solver, *limits):
        status = honest(problem, solver, *limits)
        if solver in solvers and (scaled := problem.var_dict.get("scaled")) is not None:
            scaled.save_value(spoil(scaled.value))
        return status

    monkeypatch.setattr(backend, "call", call)


@pytest.fixture
def sabotage(monkeypatch):
    """Make some solvers return spoilt powers, and still claim that they are optimal."""
    honest = Subproblem.solve

    def install(fault, solvers=("CLARABEL",)):
        def solve_badly(self, solver, *limits):
            answer = honest(self, solver, *limits)
            if solver not in solvers:
                return answer
            powers = {name: FAULTS[fault](value) for name, value in answer.powers.items()}
            return dataclasses.replace(answer, powers=powers)

        def spoil(scaled):
            return np.append(FAULTS[fault](scaled[:3]), scaled[3:])

        monkeypatch.setattr(Subproblem, "solve", solve_badly)
        spoil_own_model(monkeypatch, spoil, solvers)

    return install


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("run", RUNS)
def test_another_solver_takes_over_and_is_recorded(sabotage, run, fault):
    expected = RUNS[run]()
    sabotage(fault)
    with pytest.warns(SolverWarning, match="ECOS took over"):
        solution = RUNS[run]()
    assert solution.rate == pytest.approx(expected.rate, rel=1e-4)
    assert (solution.solver, solution.fallbacks) == ("CLARABEL", 1)
    # A model's step is judged by the true objective, which a first short one can still satisfy.
    first_checked = 2 if (run, fault) == ("own model", "short") else 0
    assert set(solution.history["solver"][first_checked:]) - {"start"} == {"ECOS"}
    assert "fallbacks" in repr(solution)
    with pytest.raises(SolverError, match="fallback=True"):
        RUNS[run](fallback=False)


def test_a_solver_that_stalls_at_the_start_is_caught_by_a_second(monkeypatch):
    expected, move_to, scalings = own_model(), ConicSurrogate.move_to, []

    def remember(self, *arguments):
        move_to(self, *arguments)
        scalings.append(self.scaling)

    monkeypatch.setattr(ConicSurrogate, "move_to", remember)
    spoil_own_model(monkeypatch, lambda scaled: scalings[-1].scaled_now, ("CLARABEL",))
    with pytest.warns(SolverWarning, match="CLARABEL stopped at"):
        assert own_model().rate == pytest.approx(expected.rate, rel=1e-4)


def test_the_formulas_are_a_reserve(sabotage):
    sabotage("crash", ("CLARABEL", "ECOS", "SCS"))
    with pytest.warns(SolverWarning, match="closed-form took over"):
        assert RUNS["mm"]().rate == RUNS["mm"](solver="closed-form").rate


def test_when_all_fail_it_is_not_called_infeasible(sabotage):
    sabotage("crash", ("CLARABEL", "ECOS", "SCS"))
    with pytest.raises(SolverError, match="does not mean that the problem is infeasible"):
        own_model()
