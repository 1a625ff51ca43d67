"""The certified optimum of a model, or else MM's answer and the reason that it has no bound."""

import contextlib
import time
import warnings

from cvxsec.errors import ModelWarning
from cvxsec.model.status import Status
from cvxsec.rate_models.attempt import Attempt, Proof
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.handover import hand_over, local_solution, solvers_for
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.routes import prove
from cvxsec.rate_models.settings import Settings
from cvxsec.rate_models.solution import RateSolution, explained
from cvxsec.solving.ascent import MAX_ITERATIONS, TOLERANCE, Stopping

_RESTARTS = 4  # Of MM, where there is no bound.


def certify(model: Model, solver: str, settings: Settings) -> RateSolution:
    """Find a point within the gap of a true bound, or say why there is no bound."""
    began = time.perf_counter()
    stop = Stopping.checked(min(TOLERANCE, settings.gap / 10), MAX_ITERATIONS, settings.time_limit)
    runs = Runs(model, solvers_for(model, solver, True, stop.deadline), stop)
    with contextlib.closing(Log(settings)) as log:
        best = Incumbent(runs, settings.gap, log)
        try:
            proof = prove(Attempt(model, runs, best, settings, log))
            return _solution(runs, best, proof, log, began)
        except Unprovable as error:
            verdict = f"No bound is proved, because {error}."
        log.say(verdict)
    found = runs.best(None, _RESTARTS, seed=0, must_step=False)
    if best.point is not None and best.score > found.run.rate:
        found = found._replace(run=runs.best(best.point, 0, seed=0, must_step=False).run)
    solution = local_solution(runs, found, "optimal", began)
    warnings.warn(
        f"{verdict} This is the best of {len(solution._starts)} starts of MM, and may be only a "
        "local optimum.",
        ModelWarning,
        stacklevel=4,
    )
    return solution


def _solution(runs: Runs, best: Incumbent, proof: Proof, log: Log, began: float) -> RateSolution:
    model, (bound, status, prices) = runs.model, proof
    assert best.point is not None
    if not (best.is_met(bound) or best.is_late()):  # A short search may not have run MM yet.
        best.climb()
        best.climb_from_default()
        bound = max(bound, best.score)
    best.report(bound)
    gap = best.gap_to(bound)
    if gap <= best.gap:
        status = Status.OPTIMAL
    elif status == Status.OPTIMAL:
        status = Status.PRECISION_LIMIT
    log.say(f"Stopped, {explained(status)}.")
    value, powers = hand_over(model, best.point)
    return RateSolution(
        value=value,
        powers=powers,
        status=status,
        solver=runs.solvers.asked,
        fallbacks=runs.solvers.fallbacks,
        seconds=time.perf_counter() - began,
        _history=log.history,
        _starts=[],
        method="optimal",
        bound=model.value_of(bound),
        gap=gap,
        prices=prices,
    )
