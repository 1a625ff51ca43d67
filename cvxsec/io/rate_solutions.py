"""What the files of a ``RateSolution`` hold."""

import hashlib
import itertools
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.io.json_values import encode
from cvxsec.io.toml import check_version
from cvxsec.model import checks
from cvxsec.model.status import Status
from cvxsec.rate_models.solution import RateSolution

FORMAT = "cvxsec-rate-solution"
VERSION = 2
"""Of the JSON. Version 1 had no ``constraints``."""
_EXPORT_VERSION = 1

_RESULTS = ("method", "solver", "status", "value", "bound", "gap", "fallbacks", "seconds")
_LONGEST_MATLAB_NAME = 63


def document(solution: RateSolution, version: int = VERSION) -> dict[str, Any]:
    """Return the whole solution, for JSON."""
    contents = {
        "format": FORMAT,
        "version": version,
        **{name: getattr(solution, name) for name in _RESULTS},
        "powers": [{"variable": k, **_stored(value)} for k, value in solution.powers.items()],
        "prices": [{"constraint": k, **_stored(price)} for k, price in solution.prices.items()],
        "history": list(solution._history),
        "starts": list(solution._starts),
    }
    if version > 1:
        contents["constraints"] = list(vars(solution).get("_usage", ()))
    # The file has no model, so nothing else could tell that a number was edited.
    # It goes by the numbers and not by their spelling, which another tool may change.
    numbers = json.loads(json.dumps(encode(contents)), parse_int=float, parse_float=_unsigned_zero)
    text = json.dumps(numbers, sort_keys=True)
    return contents | {"checksum": hashlib.sha256(text.encode()).hexdigest()}


def from_document(stored: Mapping[str, Any]) -> RateSolution:
    """Undo ``document``."""
    check_version(version := stored["version"], VERSION)
    results: dict[str, Any] = {name: stored[name] for name in _RESULTS}
    results["status"] = Status(results["status"])
    solution = RateSolution(
        **results,
        powers={each["variable"]: _array(each) for each in stored["powers"]},
        prices={each["constraint"]: _array(each) for each in stored["prices"]},
        _history=[dict(row) for row in stored["history"]],
        _starts=[dict(row) for row in stored["starts"]],
        _usage=[dict(row) for row in stored["constraints"]] if version > 1 else (),
    )
    if document(solution, version)["checksum"] != stored["checksum"]:
        raise InputError(
            "Its names or numbers have changed since it was saved, so its value and bound cannot "
            "be trusted."
        )
    return solution


def table(solution: RateSolution) -> Any:
    """Return the variables' entries, each with the results."""
    return solution.to_frame().assign(
        objective=solution.value,
        bound=solution.bound,
        status=str(solution.status),
        version=_EXPORT_VERSION,
    )


def matlab_variables(solution: RateSolution) -> dict[str, Any]:
    """Return the results, with structs for the variables, the prices and their own names."""
    prices = {k if isinstance(k, str) else f"constraint_{k}": v for k, v in solution.prices.items()}
    return {
        "format": FORMAT,
        "version": float(_EXPORT_VERSION),
        **{name: getattr(solution, name) for name in _RESULTS},
        "status": str(solution.status),
        "fallbacks": float(solution.fallbacks),
        "powers": _struct(solution.powers),
        "prices": _struct(prices) or None,
        "power_names": _struct({name: name for name in solution.powers}),
        "price_names": _struct({name: name for name in prices}) or None,
        "value_history": solution.history["value"].to_numpy(),
    }


LAYOUTS: Mapping[str, Any] = {".json": document, ".csv": table, ".mat": matlab_variables}


def _unsigned_zero(text: str) -> float:
    return float(text) + 0.0


def _stored(array: Any) -> dict[str, Any]:
    parts = (
        {"real": array.real, "imaginary": array.imag} if np.iscomplexobj(array) else {"real": array}
    )
    return {name: np.asarray(part) for name, part in parts.items()}


def _array(stored: Mapping[str, Any]) -> Any:
    array = np.array(stored["real"], dtype=complex if "imaginary" in stored else float)
    if "imaginary" in stored:
        array.imag = stored["imaginary"]
    return checks.frozen(array)


def _struct(values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each value a name that MATLAB allows, and that no other has."""
    fields: dict[str, Any] = {}
    for name, value in values.items():
        field = re.sub(r"[^A-Za-z0-9_]", "_", name)
        field = (field if field[:1].isalpha() else f"x{field}")[: _LONGEST_MATLAB_NAME - 8]
        numbered = (f"{field}_{number}" for number in itertools.count(2))
        fields[next(f for f in itertools.chain([field], numbered) if f not in fields)] = value
    return fields
