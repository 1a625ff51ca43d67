"""Draw a model, solve it, and list what is wrong with the answer."""

import time
import warnings
from dataclasses import dataclass, field

import numpy as np

import cvxsec
from cvxsec.errors import CvxsecError, InfeasibleError, ModelWarning, SolverWarning
from tests.rate_models.awkward import (
    antenna_shapes,
    choice_shapes,
    cone_shapes,
    power_shapes,
    product_shapes,
    share_shapes,
)
from tests.rate_models.awkward.languages import Numbers, Symbols
from tests.rate_models.awkward.parts import Parts
from tests.rate_models.awkward.rival import Rival, evaluate
from tests.rate_models.awkward.unknowns import ROUNDING, TOLERANCE, WIDE, WIDE_COMPLEX, Covariance

SHAPES = (
    *power_shapes.SHAPES,
    *share_shapes.SHAPES,
    *antenna_shapes.SHAPES,
    *cone_shapes.SHAPES,
    *choice_shapes.SHAPES,
    *product_shapes.SHAPES,
)
GAP = 1e-4
ZERO = 1e-8  # An optimum of zero has no relative gap. Its bound may be this part of the terms.


@dataclass
class Outcome:
    """``faults`` are broken promises. ``status`` is the solution's, or the name of an error."""

    seed: int
    shape: str
    status: str = ""
    seconds: float = np.nan
    value: float = np.nan
    bound: float = np.nan
    gap: float = np.nan
    scratch: float = np.nan
    rival: float = np.nan
    said: str = ""
    faults: list[str] = field(default_factory=list)


class Trial:
    """One seed's model of a shape. By default, the seeds take the shapes in turn."""

    def __init__(self, seed, shape=None):
        self.seed, self.shape = seed, shape or SHAPES[seed % len(SHAPES)]
        self.write = self.shape(Parts(seed))
        self.symbols = Symbols(self.write)
        self.sign = 1 if self.symbols.goal.NAME == "maximize" else -1
        self.rival = Rival(self.write, self.symbols.unknowns, self.sign, seed)

    def solve(self, time_limit=60, **options):
        return cvxsec.solve(self.symbols.model(), gap=GAP, time_limit=time_limit, **options)

    def run(self, time_limit=60, **options):
        outcome = Outcome(self.seed, self.shape.__name__)
        self.rival.search()
        outcome.scratch = self._found()
        solution, began = None, time.perf_counter()
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                solution = self.solve(time_limit, **options)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # A panic in a solver is no Exception.
                outcome.status, outcome.said = type(error).__name__, str(error)
                if not isinstance(error, CvxsecError):
                    outcome.faults.append("crash")
                if isinstance(error, InfeasibleError) and self.rival.point:
                    outcome.faults.append("falsely infeasible")
        outcome.seconds = time.perf_counter() - began
        for warning in caught:
            outcome.said = outcome.said or str(warning.message)
            if not issubclass(warning.category, ModelWarning | SolverWarning):
                outcome.faults = [*{*outcome.faults, "stray warning"}]
        if solution is not None:
            outcome.status, outcome.value = str(solution.status), solution.value
            if solution.bound is None:
                outcome.status = "no bound"
            else:
                outcome.bound, outcome.gap = solution.bound, solution.gap
            outcome.faults += self.faults(solution)
        outcome.rival = self._found()
        return outcome

    def faults(self, solution):
        """Check a solution's point and claims, and search near it for a point above its bound."""
        point = {name: self._row(name, value) for name, value in solution.powers.items()}
        (value, low, high), (value_blur, slack_blur) = self.blurred(point, TOLERANCE)
        self.rival.polish(solution.powers)
        value_blur += np.finfo(float).tiny
        meets_limits = np.all(low - high <= TOLERANCE * abs(high) + slack_blur)
        promises = {
            "infeasible point": meets_limits and self._in_domain(point),
            "wrong value": abs(value - solution.value) <= TOLERANCE * abs(value) + value_blur,
            "optimal without the gap": solution.status != "optimal" or self._closed(solution),
        }
        if solution.bound is not None:
            promises["value beyond bound"] = self.sign * (solution.bound - solution.value) >= 0
            promises["bound beaten"] = not self.beats(solution.bound)
        return [fault for fault, kept in promises.items() if not kept]

    def beats(self, bound):
        """Say whether the rival's best point is better than a bound, by more than rounding."""
        if self.rival.point is None:
            return False
        _, (blur, _) = self.blurred(self.rival.point, ROUNDING)
        return self.rival.best > self.sign * bound + blur

    def _found(self):
        return float(self.sign * self.rival.best) if self.rival.point else np.nan

    def _closed(self, solution):
        if solution.bound is None:
            return False
        larger = max(abs(solution.bound), abs(solution.value))
        if abs(solution.bound - solution.value) <= GAP * larger:
            return True
        return larger <= ZERO * self.rival.size_of_terms()

    def _row(self, name, value):
        if isinstance(self.symbols.unknowns.get(name), Covariance):
            return np.asarray(value, WIDE_COMPLEX)
        return np.ravel(value).astype(WIDE_COMPLEX if np.iscomplexobj(value) else WIDE)

    def _in_domain(self, point):
        return all(unknown.holds(point[name]) for name, unknown in self.symbols.unknowns.items())

    def blurred(self, point, blur):
        """Evaluate a point, and say how far its objective and slacks move under a relative blur."""
        rng = np.random.default_rng(0)

        def shake(rows):
            signs = rng.choice([-1, 1], rows.shape)
            signs[0] = 0
            return rows * (1 + WIDE(blur) * signs)

        copies = {name: np.stack([value] * 32) for name, value in point.items()}
        value, low, high = evaluate(self.write, Numbers(copies, shake, lenient=True))
        with np.errstate(invalid="ignore"):
            moves = abs(value - value[0]).max(), abs(high - low - (high - low)[0]).max(0)
        return (value[0], low[0], high[0]), moves
