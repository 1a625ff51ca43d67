"""The heuristic's two convex problems, solved on any solver and checked."""

import numpy as np

from cvxsec.closed_form.power_transfer import fill_strongest
from cvxsec.closed_form.water_filling import water_fill
from cvxsec.model.checks import Vector
from cvxsec.model.problem import Problem
from cvxsec.solving.solvers import CLOSED_FORM, Solvers, require_near


def transfer_power(problem: Problem, solvers: Solvers) -> Vector:
    """Return the p_PT within P_S from which the jammer harvests most."""
    gain, budget, peak = problem.coefficients.harvest, problem.source_power, problem.source_peak
    best = fill_strongest(gain, budget, peak)

    def attempt(solver: str) -> Vector:
        if solver == CLOSED_FORM:
            return best
        from cvxsec.convex import PowerTransfer

        answer = PowerTransfer(gain, budget, peak).solve(solver)
        p_pt = _within(answer.powers["p_pt"], budget, peak)
        require_near(solver, float(gain @ p_pt), float(gain @ best), slack=0.0)
        return p_pt

    return solvers.run(attempt, "the power transfer")


def fill_water(problem: Problem, p_j: Vector, budget: float, solvers: Solvers) -> Vector:
    """Return the p_IT within a budget that gives the best secrecy rate under this jamming.

    Every answer is held to one bound. The objective is concave, so its tangent at the formula's
    answer lies above it, and the tangent's maximum at any level ϑ ≥ 0 follows by weak duality.
    """
    a, b = problem.coefficients.given_jamming(p_j)
    lead, peak = np.maximum(a - b, 0), min(problem.source_peak, budget)

    def nats(x: Vector) -> float:
        return float(np.log1p(lead * x / (1 + b * x)).sum())

    formula, level = water_fill(a, b, budget, peak)
    slope = lead / (1 + a * formula) / (1 + b * formula)
    room = level * budget + peak * np.maximum(slope - level, 0).sum() - slope @ formula
    value = nats(formula)

    def attempt(solver: str) -> Vector:
        if solver == CLOSED_FORM:
            require_near(solver, value, value + room, slack=0.0)
            return formula
        from cvxsec.convex import WaterFilling

        answer = WaterFilling(a, b, budget, peak).solve(solver)
        p_it = _within(answer.powers["p_it"], budget, peak)
        require_near(solver, nats(p_it), value + room, slack=0.0)
        return p_it

    return solvers.run(attempt, "the water-filling")


def _within(powers: Vector, budget: float, peak: float) -> Vector:
    """Project onto the peaks and the budget. A NaN stays, and fails the check that follows."""
    powers = powers.clip(0, peak)
    return powers * (budget / powers.sum()) if powers.sum() > budget else powers
