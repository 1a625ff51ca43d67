"""Solutions, saved whole as JSON, or exported to CSV and MATLAB."""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from cvxsec.errors import InputError, SolverError
from cvxsec.io import rate_solutions
from cvxsec.io.json_values import decode, encode
from cvxsec.io.problems import PROBLEM_KEYS
from cvxsec.io.reading import MEBIBYTE, PathLike, as_path, blaming, read_text
from cvxsec.io.toml import check_version
from cvxsec.io.writing import atomic_write, check_writable, write_csv
from cvxsec.model import checks
from cvxsec.model.allocation import Allocation, Multipliers
from cvxsec.model.channels import Channels
from cvxsec.model.problem import Problem
from cvxsec.model.solution import Outcome, Solution
from cvxsec.model.status import Status
from cvxsec.rate_models.solution import RateSolution

FORMAT = "cvxsec-solution"
VERSION = 1
MAX_BYTES = 128 * MEBIBYTE

RESULTS = (
    "method",
    "solver",
    "status",
    "rate",
    "upper_bound",
    "gap",
    "alpha2",
    "fallbacks",
    "seconds",
)


def save_solution(
    solution: Solution | RateSolution, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write a solution in the format that the name ends with.

    ``.json`` holds all of it, and ``load_solution`` reads it back bit for bit. ``.csv`` has a row
    per sub-carrier, and ``.mat`` the problem and the result as MATLAB variables. A ``start`` is
    stored as its allocation, and a function as a note that it was there. A ``RateSolution`` is
    stored without its model, and its ``.csv`` has a row for each entry of each variable.
    """
    if isinstance(solution, RateSolution):
        layouts = rate_solutions.LAYOUTS
    else:
        checks.instance(solution, "solution", Solution)
        layouts = {".json": _document, ".csv": _table, ".mat": _matlab_variables}
    suffix = check_destination(path, overwrite).suffix.lower()
    contents = layouts[suffix](solution)
    if suffix == ".csv":
        write_csv(contents, path, overwrite)
    elif suffix == ".mat":
        from scipy.io import savemat

        variables = {name: np.zeros((0, 0)) if v is None else v for name, v in contents.items()}
        with atomic_write(path, overwrite) as file:
            savemat(file, variables, oned_as="column", long_field_names=True)
    else:
        entries = encode(contents).items()
        lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in entries)
        with atomic_write(path, overwrite) as file:
            file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def load_solution(path: PathLike) -> Solution | RateSolution:
    """Read a solution that was saved as ``.json``.

    A ``Solution``'s rate and feasibility are checked anew. A ``RateSolution`` is checked against
    its checksum, and ``RateProblem.score`` can check it against its model.
    """
    with blaming(path):
        if as_path(path).suffix.lower() in (".csv", ".mat"):
            raise InputError("Only a solution saved as .json loads whole. This is an export.")
        text = read_text(path, MAX_BYTES)
        try:
            stored = json.loads(text, object_hook=decode)
            if isinstance(stored, dict) and stored.get("format") == rate_solutions.FORMAT:
                return rate_solutions.from_document(stored)
            return _solution(stored)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"The saved solution lacks {error}.") from None
        except (TypeError, ValueError, OverflowError, RecursionError, SolverError) as error:
            raise InputError(f"The file is damaged, or is not a saved solution: {error}") from None


def check_destination(path: PathLike, overwrite: bool) -> Path:
    """Refuse a name that ``save_solution`` would refuse."""
    given = as_path(path)
    if given.suffix.lower() not in (".json", ".csv", ".mat"):
        raise InputError(f"Cannot tell the format of {given}. End it with .json, .csv or .mat.")
    check_writable(given, overwrite)
    return given


def summary(solution: Solution) -> dict[str, Any]:
    """Return a solution's scalar results, by name."""
    return {name: getattr(solution, name) for name in RESULTS}


def _arguments(problem: Problem) -> dict[str, Any]:
    return {name: getattr(problem, name) for name in PROBLEM_KEYS}


def _gains(solution: Solution) -> dict[str, Any]:
    """The gains, under names that ``load_channels`` reads without asking."""
    return {f"{link}_gain": gain for link, gain in solution.problem.channels.gains.items()}


def _table(solution: Solution) -> Any:
    return solution.to_frame().reset_index().assign(alpha2=solution.alpha2, **_gains(solution))


def _document(solution: Solution) -> dict[str, Any]:
    problem, multipliers = solution.problem, solution.multipliers
    return {
        "format": FORMAT,
        "version": VERSION,
        **summary(solution),
        "multipliers": multipliers and multipliers._asdict(),
        "settings": solution.settings,
        "problem": _arguments(problem),
        "gains": problem.channels.gains,
        **vars(solution.allocation),
        "history": list(solution._outcome.history),
        "splits": list(solution._outcome.splits),
        "checksum": _checksum(solution),
    }


def _solution(stored: Any) -> Solution:
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError("This is not a saved solution. Write one with --out or save_solution.")
    check_version(stored["version"], VERSION)
    bound, multipliers = stored["upper_bound"], stored["multipliers"]
    outcome = Outcome(
        Allocation(stored["alpha2"], stored["p_pt"], stored["p_it"], stored["p_j"]),
        Status(stored["status"]),
        history=[dict(row) for row in stored["history"]],
        solver=stored["solver"],
        upper_bound=None if bound is None else float(bound),
        multipliers=None if multipliers is None else Multipliers(**multipliers),
        splits=[dict(row) for row in stored["splits"]],
        fallbacks=int(stored["fallbacks"]),
    )
    problem = Problem(Channels.from_gains(**stored["gains"]), **stored["problem"])
    settings, seconds = dict(stored["settings"]), float(stored["seconds"])
    solution = Solution(problem, str(stored["method"]), settings, seconds, outcome)
    same_rate = math.isclose(solution.rate, stored["rate"], rel_tol=1e-9)
    if not same_rate or _checksum(solution) != stored["checksum"]:
        raise InputError(
            "Its numbers have changed since it was saved, so its rate and bound no longer hold. "
            "To vary a saved problem, give its file to cvxsec solve with flags."
        )
    return solution


def _checksum(solution: Solution) -> str:
    """Tie the bound to its problem, since the evaluator cannot confirm a bound."""
    arguments = _arguments(solution.problem)
    digest = hashlib.sha256(f"{arguments.pop('receiver')} {solution.status}".encode())
    scalars = [*arguments.values(), solution.upper_bound or 0.0, solution.alpha2]
    powers = solution.p_pt, solution.p_it, solution.p_j
    for numbers in (scalars, *solution.problem.channels.gains.values(), *powers):
        digest.update(np.array(numbers, dtype="<f8").tobytes())
    return digest.hexdigest()


def _matlab_variables(solution: Solution) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": float(VERSION),
        **summary(solution),
        **dict(zip(Multipliers._fields, solution.multipliers or (None, None), strict=True)),
        **_arguments(solution.problem),
        **_gains(solution),
        **vars(solution.allocation),
        "status": str(solution.status),
        "fallbacks": float(solution.fallbacks),
        "rate_history": solution.history["rate"].to_numpy(),
        "subcarrier_rate": solution.to_frame()["rate"].to_numpy(),
    }
