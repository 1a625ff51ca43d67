"""Values as strict JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxsec.model.allocation import Allocation
from cvxsec.model.solution import Solution


def encode(value: Any) -> Any:
    """Return plain JSON values. What JSON lacks becomes an object with one ``$`` key."""
    if isinstance(value, Solution):
        value = value.allocation
    if isinstance(value, Allocation):
        return {"$allocation": encode(vars(value))}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": repr(value)}
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return f"<not stored: {getattr(value, '__qualname__', type(value).__name__)}>"


def decode(stored: dict[str, Any]) -> Any:
    """Undo ``encode``, as the ``object_hook`` of ``json.loads``."""
    if "$allocation" in stored:
        return Allocation(**stored["$allocation"])
    return float(stored["$float"]) if "$float" in stored else stored
