"""``check``: a formula against solvers, over many instances."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.model import checks
from cvxsec.model.display import progress_bar
from cvxsec.solving import backend
from cvxsec.validation import coverage, shrinking
from cvxsec.validation.finding import AGREES, FAULTS, INCONCLUSIVE
from cvxsec.validation.instances import Instance
from cvxsec.validation.judging import Judge
from cvxsec.validation.pairs import PAIRS
from cvxsec.validation.regimes import regime_of
from cvxsec.validation.report import Report

SOLVERS = ("CLARABEL", "ECOS", "SCS")
TOLERANCE = 1e-6


def check(
    problem: str | Callable[..., Any],
    formula: Callable[..., Any] | None = None,
    *,
    instances: Callable[[np.random.Generator], Instance] | Iterable[Instance] | None = None,
    trials: int = 200,
    seed: int = 0,
    solvers: str | Sequence[str] | None = None,
    tolerance: float = TOLERANCE,
    as_printed: bool = False,
    shrink: bool = True,
    progress: bool | None = None,
) -> Report:
    """Judge whether a formula solves a model, or a convex problem.

    Args:
        problem: A built-in pair's name, or a function that returns a ``RateProblem``, a
            ``cvxpy.Problem`` or a ``Subproblem``. Like ``formula``, it takes an instance as
            keyword arguments. A ``RateProblem`` is judged by its certified optimum.
        formula: Returns the variables' values, as one array, as a tuple in the order of their
            declaration, or as a dictionary by name. Multipliers for the first constraints may
            follow in the tuple, or under the key ``"multipliers"``, where they may also be a
            dictionary by the constraints' names. By default, a pair's own.
        instances: A function that draws a dictionary of arguments from a NumPy generator, or a
            list of such dictionaries. By default, a pair's own.
        trials: How many instances to draw.
        seed: The seed of the draws.
        solvers: By default, those of Clarabel, ECOS and SCS that are installed. A
            ``RateProblem`` takes only the first, since its bound trusts none.
        tolerance: The relative error allowed in the objective and in each constraint.
        as_printed: Whether to check a pair's formula exactly as the paper prints it.
        shrink: Whether to simplify a counterexample.
        progress: Whether to show a progress bar. By default, in a terminal or a notebook.

    Raises:
        InputError: An argument cannot be used, the model is refused, or the
            ``cvxpy.Problem`` is not convex.
    """
    call = [_name(problem), *([] if formula is None else [_name(formula)])]
    title = " by ".join(call).replace('"', "") + (" as printed" if as_printed else "")
    trials, seed = checks.count(trials, "trials", most=10**6), checks.count(seed, "seed", least=0)
    may_shrink = shrink and (instances is None or callable(instances))
    describe = coverage.of_a_pair if isinstance(problem, str) else coverage.of_any_problem
    if isinstance(problem, str):
        name = checks.choice(problem, "pair", PAIRS)
        pair, problem = PAIRS[name], PAIRS[name].problem
        if instances is None:
            instances = [pair.draw(_generator(seed, k), regime_of(k)) for k in range(trials)]
        if as_printed and (formula or not pair.as_printed):
            reason = "a formula is given" if formula else f"the paper prints none for {name}"
            raise InputError(f"as_printed picks the paper's formula, but {reason}.")
        formula = formula or (pair.as_printed if as_printed else pair.formula)
    elif not callable(problem) or instances is None or as_printed:
        raise InputError(
            f"problem must be one of {', '.join(PAIRS)}. Or it is a function that builds your "
            "RateProblem or cvxpy.Problem from an instance, and then needs instances= and takes no "
            "as_printed."
        )
    if not callable(formula):
        raise InputError(f"formula must be a function of an instance, got {formula!r:.60}.")
    drawn = _drawn(instances, trials, seed)
    _require_signature(problem, "problem", drawn[0])
    _require_signature(formula, "formula", drawn[0])
    judge = Judge(
        problem, formula, _solvers(solvers), checks.tolerance(tolerance, "tolerance", 1e-9)
    )

    findings = []
    with progress_bar(len(drawn), progress, desc=title, unit="instance", leave=False) as bar:
        for instance in drawn:
            findings.append(judge(instance))
            bar.update()
        groups = ([finding for finding in findings if finding.fault == kind] for kind in FAULTS)
        failures = next(filter(None, groups), [])
        example = failures[0] if failures else None
        if failures and may_shrink:
            bar.set_description(f"{title}, shrinking")
            example = shrinking.shrink(judge, failures, drawn)
    call.append("instances=[instance]")
    if as_printed:
        call.append("as_printed=True")
    if solvers is not None:
        call.append(f"solvers={list(judge.solvers)}")
    if tolerance != TOLERANCE:
        call.append(f"tolerance={tolerance:g}")
    judged = [finding.instance for finding in findings if finding.verdict != INCONCLUSIVE]
    covered = describe(judged) if judged else {}
    return Report(title, findings, example, f"validation.check({', '.join(call)})", covered)


def assert_agrees(
    problem: str | Callable[..., Any], formula: Callable[..., Any] | None = None, **options: Any
) -> Report:
    """Run ``check``, and raise ``AssertionError`` with its report unless the formula agrees."""
    __tracebackhide__ = True  # pytest then points at the caller.
    report = check(problem, formula, **options)
    if report.verdict != AGREES:
        raise AssertionError(str(report))
    return report


def _name(item: Any) -> str:
    if isinstance(item, str):
        return f'"{item}"'
    name = str(getattr(item, "__name__", ""))
    return name if name.isidentifier() else "your_function"


def _generator(seed: int, trial: int) -> np.random.Generator:
    return np.random.default_rng((seed, trial))


def _drawn(instances: Any, trials: int, seed: int) -> list[Instance]:
    if callable(instances):
        drawn = [instances(_generator(seed, trial)) for trial in range(trials)]
    else:
        drawn = list(instances) if isinstance(instances, list | tuple) else [instances]
    if not drawn or not all(isinstance(instance, Mapping) for instance in drawn):
        raise InputError(
            "instances must be a function of a NumPy generator that returns a dictionary of "
            f"arguments, or a list of at least one such dictionary. Got {drawn[:1]!r:.80}."
        )
    return [dict(instance) for instance in drawn]


def _require_signature(function: Callable[..., Any], role: str, instance: Instance) -> None:
    try:
        inspect.signature(function).bind(**instance)
    except TypeError as error:
        raise InputError(
            f"The {role} must take the keyword arguments {', '.join(instance)}: {error}."
        ) from None
    except ValueError:  # A compiled function may not tell its signature.
        return


def _solvers(given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return [name for name in SOLVERS if name in backend.fit_solvers()]
    names = given if isinstance(given, list | tuple) and given else [given]
    return list(dict.fromkeys(map(backend.fit_solver, names)))
