"""The paper's problem as a model to edit."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.allocation import Allocation
from cvxsec.model.problem import Problem, require_problem
from cvxsec.model.solution import Solution
from cvxsec.rate_models.atoms import Share, rate
from cvxsec.rate_models.given_points import Point
from cvxsec.rate_models.problem import RateProblem
from cvxsec.rate_models.showing.trees import walk
from cvxsec.rate_models.solution import RateSolution, Score

POWERS = ("p_pt", "p_it", "p_j")

_EXPRESSIONS = ("heard", "leaked", "charging", "harvested")
_PIECES = (*_EXPRESSIONS, "objective", "constraints")
_SYMBOLS = {
    "alpha2": (r"\alpha", "2"),
    "p_pt": ("p", r"\mathrm{PT}"),
    "p_it": ("p", r"\mathrm{IT}"),
    "p_j": ("p", r"\mathrm{J}"),
    "(efficiency * h_j)": (r"\eta \, h", r"\mathrm{J}"),
    "h_d": ("h", r"\mathrm{D}"),
    "h_e": ("h", r"\mathrm{E}"),
    "g_d": ("g", r"\mathrm{D}"),
    "g_e": ("g", r"\mathrm{E}"),
    "noise_d": (r"\sigma^2", r"\mathrm{D}"),
    "noise_e": (r"\sigma^2", r"\mathrm{E}"),
    "source_power": ("P", r"\mathrm{S}"),
    "source_peak": ("P", r"\mathrm{S,peak}"),
    "jammer_peak": ("P", r"\mathrm{J,peak}"),
}


def declare(problem: Problem, alpha2: float | None = None) -> "Declaration":
    """Return (P1) or (P2) as a ``RateProblem`` whose pieces can be replaced.

    Args:
        problem: The paper's problem.
        alpha2: The time split, or ``None`` to make it a ``Share``.
    """
    size = require_problem(problem).subcarriers
    split = Share(name="alpha2") if alpha2 is None else checks.fraction(alpha2, "alpha2")
    powers = [cp.Variable(size, nonneg=True, name=name) for name in POWERS]
    return Declaration(problem, split, powers, {})


class Declaration(RateProblem):
    """The paper's problem, line for line. ``declare`` builds it, and ``replace`` edits it.

    Attributes:
        problem: The problem that it states.
        alpha2, p_pt, p_it, p_j: The split, a number or a ``Share``, and the powers in watts.
        heard, leaked: Each sub-carrier's rate at the destination and at the eavesdropper, while
            the source sends.
        charging: The watts that the jammer harvests while it is charged.
        harvested: The same, averaged over the block.
        objective: The secrecy rate.
    """

    objective: Any = None  # The expression, where another model has its cvxpy.Maximize.

    def __init__(
        self, problem: Problem, alpha2: Any, powers: list[cp.Variable], changes: Mapping[str, Any]
    ) -> None:
        self.problem, self.alpha2, self._changes = problem, alpha2, changes
        self.p_pt, self.p_it, self.p_j = p_pt, p_it, p_j = powers
        given = {name: cp.Constant(value, name=name) for name, value in _data(problem).items()}
        piece = changes.get  # The user's own, or else the paper's.

        # Section II: the rates, the harvest, and then (P1) or (P2).
        alpha1 = 1 - alpha2
        jamming = cp.multiply(given["g_d"], p_j) if problem.receiver == "I" else 0
        self.heard = piece(
            "heard", rate(cp.multiply(given["h_d"], p_it), given["noise_d"], jamming)
        )
        self.leaked = piece("leaked", self._leak(given["h_e"], given["g_e"]))
        self.charging = piece("charging", given["(efficiency * h_j)"] @ p_pt)
        self.harvested = piece("harvested", alpha1 * self.charging)

        self.objective = piece("objective", alpha2 * cp.sum(cp.pos(self.heard - self.leaked)))
        constraints = {
            "source_power": alpha1 * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= given["source_power"],
            "jammer_energy": alpha2 * cp.sum(p_j) <= self.harvested,
            "charging_peak": p_pt <= given["source_peak"],
            "sending_peak": p_it <= given["source_peak"],
            "jammer_peak": p_j <= given["jammer_peak"],
        }

        constraints |= changes.get("constraints", {})
        self._named = {name: each for name, each in constraints.items() if each is not None}
        super().__init__(self.objective, self._named)

    @property
    def constraints(self) -> Mapping[str, Any]:
        """The constraints by name. The paper's are ``source_power``, ``jammer_energy``,
        ``charging_peak``, ``sending_peak`` and ``jammer_peak``."""
        return MappingProxyType(self._named)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) or name == "constraints":
            raise InputError(
                f"A declaration cannot be changed in place. Use .replace({name}=...), which "
                "returns a new one."
            )
        super().__setattr__(name, value)

    def leak(self, h_e: ArrayLike, g_e: ArrayLike) -> cp.Expression:
        """Return an eavesdropper's rates, given its gains from the source and from the jammer."""
        gains = {"h_e": checks.gains(h_e, "h_e"), "g_e": checks.gains(g_e, "g_e")}
        for name, gain in gains.items():
            if gain.size != self.problem.subcarriers:
                raise InputError(
                    f"{name} has {gain.size} gains, for {self.problem.subcarriers} sub-carriers."
                )
        return self._leak(gains["h_e"], gains["g_e"])

    def _leak(self, h_e: Any, g_e: Any) -> cp.Expression:
        noise = cp.Constant(self.problem.noise_e, name="noise_e")
        return rate(cp.multiply(h_e, self.p_it), noise, cp.multiply(g_e, self.p_j))

    def _symbols(self) -> dict[str, tuple[str, str]]:
        return _SYMBOLS

    def replace(self, **changes: Any) -> "Declaration":
        """Return a declaration in the same variables, with some pieces and what follows from them.

        Args:
            **changes: New expressions for ``heard``, ``leaked``, ``charging``, ``harvested`` or
                ``objective``. ``constraints`` is a dictionary: a known name replaces that
                constraint, a new one adds to them, and ``None`` removes one.
        """
        changes = {checks.choice(name, "piece", _PIECES): value for name, value in changes.items()}
        constraints = changes.pop("constraints", {})
        if not isinstance(constraints, Mapping):
            raise InputError('constraints must name each one, as in {"mask": p_j <= 1e-6}.')
        for name in (name for name, each in constraints.items() if each is None):
            checks.choice(name, "constraint", self.constraints)
        for name in changes.keys() & _EXPRESSIONS:
            shape = getattr(self, name).shape
            if not isinstance(changes[name], cp.Expression) or changes[name].shape != shape:
                raise InputError(
                    f"{name} must be a CVXPY expression of the shape {shape}, got "
                    f"{type(changes[name]).__name__} of the shape {np.shape(changes[name])}."
                )
        changes["constraints"] = {**self._changes.get("constraints", {}), **constraints}
        powers = [self.p_pt, self.p_it, self.p_j]
        edited = Declaration(self.problem, self.alpha2, powers, {**self._changes, **changes})
        used = set(map(id, walk([edited._objective, *edited._constraints.values()])))
        for name in changes.keys() & _EXPRESSIONS:
            if id(changes[name]) not in used:
                raise InputError(
                    f"The new {name} would change nothing, because what uses it has been replaced "
                    f"too. Replace {name} first, and build the other piece from that declaration."
                )
        return edited

    def score(self, point: Point) -> Score:
        split = point.alpha2 if isinstance(point, Solution | Allocation) else None
        if isinstance(point, RateSolution):
            split = point.powers.get("alpha2")
        if split is not None and not isinstance(self.alpha2, Share) and split != self.alpha2:
            raise InputError(
                f"The point has the split {split}, but this model fixes it at {self.alpha2}."
                " Declare the model with a free split, or with the point's."
            )
        return super().score(point)


def _data(problem: Problem) -> dict[str, Any]:
    """Return the problem's numbers, by the names under which the model shows them."""
    powers = ("noise_d", "source_power", "source_peak", "jammer_peak")
    harvest = {"(efficiency * h_j)": problem.efficiency * problem.channels.gains["h_j"]}
    return {
        **problem.channels.gains,
        **harvest,
        **{name: getattr(problem, name) for name in powers},
    }
