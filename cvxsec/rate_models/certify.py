"""The certified optimum of a model, or else MM's answer and the reason that it has no bound."""

import contextlib
import time
import warnings

from cvxsec.errors import ModelWarning
from cvxsec.model.status import Status
from cvxsec.rate_models.formulation import Model
from cvxsec.rate_models.goal import Proof, Unprovable
from cvxsec.rate_models.handover import hand_over, local_solution, solvers_for
from cvxsec.rate_models.incumbent import Incumbent
from cvxsec.rate_models.log import Log
from cvxsec.rate_models.mm.runs import Runs
from cvxsec.rate_models.routes import Routes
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
            proof = Routes(runs, best, settings.max_nodes, log).prove()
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
    assert best.point is not None
    model, prices = runs.model, runs.model.by_constraint(proof.prices, best.score)
    if not (best.is_met(proof.bound) or best.is_late()):  # A short search may not have run MM yet.
        best.climb()
        best.climb_from_default()
    bound, status = max(proof.bound, best.score), proof.status
    best.report(bound)
    gap = best.gap_to(bound)
    if gap <= best.gap:
        status = Status.OPTIMAL
    elif status in (Status.OPTIMAL, Status.PRECISION_LIMIT):
        status = Status.TIME_LIMIT if best.is_late() else Status.PRECISION_LIMIT
    log.say(f"Stopped, {explained(status)}.")
    proved = {"method": "optimal", "bound": model.value_of(bound), "gap": gap, "prices": prices}
    return hand_over(runs, best.point, status, began, _history=log.history, _starts=[], **proved)
