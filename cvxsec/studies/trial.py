"""One trial: every scheme on one problem, with whatever goes wrong written down."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from cvxsec.errors import InputError, MissingExtraError, SolverError, SolverWarning
from cvxsec.methods.dispatch import is_own_model, solve
from cvxsec.model import checks
from cvxsec.model.allocation import Allocation
from cvxsec.model.evaluator import evaluate
from cvxsec.model.problem import Problem
from cvxsec.model.scenario import Scenario
from cvxsec.model.solution import Solution
from cvxsec.rate_models.solution import RateSolution, Score
from cvxsec.studies.arguments import generator
from cvxsec.studies.grid import Base, Point, apply
from cvxsec.studies.recording import recorded
from cvxsec.studies.schemes import NAMED, SCHEMES, Scheme

Function = Callable[..., Any]
Entry = str | Function
Schemes = Entry | Iterable[Entry] | Mapping[str, Entry]
Record = dict[str, Any]

FAILED = "failed"

_NOT_OPTIONS = {"problem", "method", "alpha2", "fixed_split", "solver"}
_REFUSALS = (InputError, MissingExtraError)
_RESERVED = ("scheme", "trial", "status", "fallbacks", "message")


class Call(NamedTuple):
    """How a user's function is called: with the problem or not, and with which keywords."""

    takes_problem: bool
    keywords: list[str]


@dataclass(frozen=True)
class Lineup:
    """The schemes of a sweep by label, and the settings of those that are built in."""

    schemes: dict[str, Scheme | Function]
    solver: str
    options: dict[str, dict[str, Any]]
    calls: dict[str, Call] = field(default_factory=dict)


class Trial(NamedTuple):
    """All that a worker needs. ``place`` counts the grid's points, and ``number`` the draws."""

    place: int
    number: int
    base: Base
    point: Point
    seed: int
    lineup: Lineup


def line_up(schemes: Schemes | None, solver: str, options: Mapping[str, Any] | None) -> Lineup:
    """Check and label what the user asked to compare."""
    given = SCHEMES.keys() if schemes is None else schemes
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    labelled: dict[str, Scheme | Function] = {}
    pairs = given.items() if isinstance(given, Mapping) else [(None, entry) for entry in given]
    for label, entry in pairs:
        name = _name(entry)
        label = name if label is None else label
        if not isinstance(label, str) or not label.strip() or label in labelled:
            raise InputError(
                f"Each scheme needs its own text as a label, got {label!r} (twice, or not text). "
                'Name them in a dictionary: schemes={"mine": function, ...}.'
            )
        labelled[label] = entry if callable(entry) else NAMED[name]
    if not labelled:
        raise InputError("schemes is empty. Give at least one.")
    options = {} if options is None else options
    built_in = [label for label, scheme in labelled.items() if isinstance(scheme, Scheme)]
    if not isinstance(options, Mapping) or not all(
        label in built_in and isinstance(own, Mapping) and not _NOT_OPTIONS & set(own)
        for label, own in options.items()
    ):
        raise InputError(
            f"options must map a built-in scheme of this sweep ({', '.join(built_in)}) to its "
            f'method\'s options, such as {{"mm": {{"tolerance": 1e-4}}}}, got {options!r:.80}.'
        )
    return Lineup(labelled, str(solver).lower(), {k: dict(own) for k, own in options.items()})


def run_trial(trial: Trial) -> list[Record]:
    """Return a record for each scheme. On a sweep's first trial, a refused setting is raised."""
    base, split = apply(trial.base, trial.point)
    lineup, records = trial.lineup, []
    problem = None
    for label, scheme in lineup.schemes.items():
        with recorded() as caught:
            try:
                problem = problem or _problem(base, trial)
                if isinstance(scheme, Scheme):
                    options = lineup.options.get(label, {})
                    result = scheme.solve(problem, split, lineup.solver, **options)
                else:
                    result = _call(scheme, lineup.calls[label], problem, base, trial)
                record = _record(result, problem, trial.point)
            except Exception as error:
                first = trial.place == trial.number == 0
                if first and isinstance(scheme, Scheme) and isinstance(error, _REFUSALS):
                    raise
                record = {"status": FAILED, "message": _describe(error)}
        record.setdefault("fallbacks", sum(isinstance(w, SolverWarning) for w in caught))
        if caught:
            record.setdefault("message", _describe(caught[0]))
        records.append(record)
    return records


def _name(entry: Any) -> str:
    if callable(entry):
        return str(getattr(getattr(entry, "func", entry), "__name__", type(entry).__name__))
    return checks.choice(entry, "scheme", NAMED)


def _problem(base: Base, trial: Trial) -> Any:
    return base.draw(trial.seed, trial.number) if isinstance(base, Scenario) else base


def _call(function: Function, call: Call, problem: Problem | None, base: Base, trial: Trial) -> Any:
    offered = trial.point | {"scenario": base, "trial": trial.number}
    if "rng" in call.keywords:
        offered["rng"] = generator(trial.seed, trial.number)
    keywords = {name: offered[name] for name in call.keywords}
    return function(problem, **keywords) if call.takes_problem else function(**keywords)


def _describe(error: object) -> str:
    text = f"{type(error).__name__}: {error}"[:500]
    return text.encode(errors="replace").decode()


def _record(result: Any, problem: Problem | None, point: Point) -> Record:
    """Turn what a scheme returned into a row's cells."""
    if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
        return _record(result[1], problem, point) | _record(result[0], problem, point)
    if is_own_model(result):
        result = solve(result, progress=False)
    if isinstance(result, Solution | RateSolution):
        return _solved(result)
    if isinstance(result, Score):
        if not result.feasible:
            raise SolverError(f"The point is not feasible: it breaks {', '.join(result.broken)}.")
        result = {"rate": result.value, "value": result.value}
    if isinstance(result, Allocation):
        if problem is None:
            raise InputError(
                "This sweep has no problem to evaluate an Allocation on. Return a rate."
            )
        evaluation = evaluate(problem, result)
        if not evaluation.feasible:
            raise SolverError(f"The allocation is not feasible: {evaluation}.")
        result = {"rate": evaluation.rate, "alpha2": result.alpha2}
    elif isinstance(result, Real):
        result = {"rate": result} | ({"value": result} if problem is None else {})
    if not isinstance(result, Mapping) or not result:
        raise InputError(
            "A scheme must return a solution, a RateProblem, an Allocation, a rate or a "
            f"dictionary of numbers, got {type(result).__name__}."
        )
    for name in result:
        if not isinstance(name, str) or name in _RESERVED or name in point:
            raise InputError(f"{name!r} cannot name a result: it must be text, and a new column.")
    return {name: _cell(value, name) for name, value in result.items()} | {"status": "finished"}


def _solved(solution: Solution | RateSolution) -> Record:
    record: Record = {"rate": float(solution.rate)}
    # The rows themselves, since building ``history`` takes longer than some solves.
    if isinstance(solution, RateSolution):
        rows, record["value"] = solution._history, solution.value
        if solution.bound is not None:
            record["bound"] = solution.bound
    else:
        rows, record["alpha2"] = solution._outcome.history, solution.alpha2
        if solution.upper_bound is not None:
            record["upper_bound"] = float(solution.upper_bound)
    record["iterations"] = max((int(row["iteration"]) for row in rows), default=0)
    return record | {"status": str(solution.status), "fallbacks": int(solution.fallbacks)}


def _cell(value: Any, name: str) -> float:
    value = value.item() if getattr(value, "size", None) == 1 else value
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"The scheme's {name} must be one finite number, got {value!r:.60}.")
    return float(value)
