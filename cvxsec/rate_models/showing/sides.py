"""The two sides of each constraint at a point.

They are for reading. Whether a constraint holds is the evaluator's to say.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, NonPos, Zero

from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reading.space import dense
from cvxsec.rate_models.showing.plain import Plain
from cvxsec.rate_models.showing.statement import leaves
from cvxsec.rate_models.showing.trees import is_fixed, values_at
from cvxsec.rate_models.solution import EIGENVALUE

_AGAINST_ZERO = {NonNeg: ">=", NonPos: "<=", Zero: "=="}
_DEMANDS = {"<=": "at most ", ">=": "at least ", "==": ""}


class Sides(NamedTuple):
    """One entry of a constraint. ``excess`` is the share of its two sides by which it is over."""

    used: Any
    relation: str
    limit: Any
    note: str
    excess: float


def usage(
    objective: Any, constraints: Mapping[Any, Any], point: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Return a solution's row for each constraint. One with no name is as the model prints it."""
    writer, rows = Plain(leaves(objective, constraints)), []
    writer.row(objective.expr)
    found = _all_sides(list(constraints.values()), point)
    for (label, constraint), sides in zip(constraints.items(), found, strict=True):
        text = writer.row(constraint)
        row = {"constraint": label, "name": label if isinstance(label, str) else text}
        if sides is None:
            rows.append(row | {"used": "", "limit": "", "note": ""})
        else:
            limit = f"{sides.relation} {sides.limit:.4g}"
            rows.append(row | {"used": f"{sides.used:.4g}", "limit": limit, "note": sides.note})
    return rows


def breaches(limits: Sequence[tuple[Any, Any]], point: Mapping[str, Any]) -> dict[str, str]:
    """Give the two sides of each labelled constraint that is passed, by its name in a score."""
    worst: dict[str, Sides] = {}
    found = _all_sides([constraint for _, constraint in limits], point)
    for (label, constraint), sides in zip(limits, found, strict=True):
        if sides and sides.excess > 0:
            name = label if isinstance(label, str) else short(constraint).strip("`")
            # Constraints without a name may read the same, and then share an entry.
            worst[name] = max(worst.get(name, sides), sides, key=lambda each: each.excess)
    return {name: _sentence(sides) for name, sides in worst.items()}


def _sentence(sides: Sides) -> str:
    digits = next((n for n in range(4, 17) if f"{sides.used:.{n}g}" != f"{sides.limit:.{n}g}"), 17)
    demand = f"{_DEMANDS[sides.relation]}{sides.limit:.{digits}g}"
    note = f" ({sides.note})" if sides.note else ""
    return f"{sides.used:.{digits}g}, but must be {demand}{note}"


def _all_sides(constraints: Sequence[Any], point: Mapping[str, Any]) -> list[Sides | None]:
    """A constraint has none if it is empty or of an unknown kind, or the point leaves a domain."""
    with np.errstate(all="ignore"):
        values = values_at(constraints, point)
        return [_sides(each, [values[id(arg)] for arg in each.args]) for each in constraints]


def _sides(constraint: Any, values: list[Any]) -> Sides | None:
    if any(value is None for value in values):
        return None
    values = [dense(value) for value in values]
    if not values[0].size or any(np.isnan(value).any() for value in values):
        return None
    if isinstance(constraint, Inequality | Equality):
        left, right = values
        relation = "<=" if isinstance(constraint, Inequality) else "=="
        if is_fixed(constraint.args[0]):
            return _tightest(right, relation.replace("<", ">"), left)
        return _tightest(left, relation, right)
    if type(constraint) in _AGAINST_ZERO:
        return _tightest(values[0], _AGAINST_ZERO[type(constraint)], 0.0)
    if isinstance(constraint, PSD) and np.isfinite(values[0]).all():
        matrices = values[0].reshape(-1, *values[0].shape[-2:])
        return _tightest(min(map(_least_eigenvalue, matrices)), ">=", 0.0)._replace(note=EIGENVALUE)
    if isinstance(constraint, SOC):
        axis = constraint.axis if values[1].ndim == 2 else None
        return _tightest(np.linalg.norm(values[1], axis=axis), "<=", values[0])
    if isinstance(constraint, ExpCone) and (values[1] > 0).all():
        x, y, z = values
        return _tightest(y * np.exp(x / y), "<=", z)
    return None


def _tightest(used: Any, relation: str, limit: Any) -> Sides:
    """Pick the entry that is nearest to its limit, or furthest past it, in proportion."""
    used, limit = np.broadcast_arrays(used, limit)
    if relation == "==":
        over = abs(used - limit)
    else:
        used, limit = used.real, limit.real
        over = used - limit if relation == "<=" else limit - used
    share = np.where(np.isinf(over), np.sign(over), np.nan_to_num(over / (abs(used) + abs(limit))))
    at = np.unravel_index(np.lexsort((-over.ravel(), -share.ravel()))[0], used.shape)
    note = f"at [{', '.join(map(str, at))}], the worst of {used.size}" if used.size > 1 else ""
    return Sides(used[at] + 0.0, relation, limit[at] + 0.0, note, float(share[at]))


def _least_eigenvalue(matrix: Any) -> float:
    """Return that of the Hermitian part. In watts it can be far below the largest one's rounding,
    and LAPACK keeps its digits only if the large entries come first."""
    order = np.argsort(-abs(np.diag(matrix)))
    return float(np.linalg.eigvalsh((matrix + matrix.conj().T)[np.ix_(order, order)] / 2)[0])
