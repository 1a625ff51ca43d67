"""CVXPY objects that a scheme declares once and reuses in every trial.

Solving changes them: they gain values, a compiled form and a solver that cannot be pickled. A
checkpoint and a worker must each get the declaration without those.
"""

import copy
import io
from collections.abc import Callable
from typing import Any

import cloudpickle
import cvxpy as cp
import scipy.sparse
from cvxpy.lin_ops.lin_utils import ID_COUNTER

from cvxsec.studies.fingerprint import digest
from cvxsec.studies.held import held, is_cvxpy


def declared_digest(schemes: Any, run_once: Callable[[], object]) -> str:
    """Return a digest of schemes that is the same before and after they have run.

    A value that ``run_once`` assigns is the scheme's own working. Any other is the user's data, so
    it counts.
    """
    leaves = [item for item in held(schemes) if isinstance(item, cp.Parameter | cp.Variable)]
    before = [copy.copy(leaf._value) for leaf in leaves]
    for leaf, value in zip(leaves, before, strict=True):
        leaf._value = value  # A copy, so that even the same array assigned again shows.
    run_once()
    data = {id(leaf): v for leaf, v in zip(leaves, before, strict=True) if leaf._value is v}
    numbers: dict[int, int] = {}

    def declaration(item: Any) -> list[Any] | None:
        """What an object is made of, without the ids that CVXPY counts up in each process."""
        if not is_cvxpy(item):
            return None
        if isinstance(item, cp.Constant):
            return [_plain(item.value)]
        if isinstance(item, cp.Parameter | cp.Variable):
            number = numbers.setdefault(id(item), len(numbers))
            name = item.name().removesuffix(str(item.id))
            return [number, name, item.shape, item.attributes, _plain(data.get(id(item)))]
        settings = item.get_data() or []
        if isinstance(item, cp.Constraint):
            settings = settings[:-1]  # The last is its id.
        return [type(item), item.args, settings]

    return digest(schemes, declaration)


class Parcel(list[Any]):
    """A list that arrives on a worker with its CVXPY problems as yet unsolved."""

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        file = io.BytesIO()
        _Unsolved(file).dump(list(self))
        return _unpack, (file.getvalue(), ID_COUNTER.count)


class _Unsolved(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        if type(item) is cp.Problem:
            return cp.Problem, (item.objective, item.constraints)
        return super().reducer_override(item)


def _unpack(packed: bytes, ids_in_use: int) -> Any:
    # CVXPY tells variables apart by id. A new one here must not take that of one that arrives.
    ID_COUNTER.count = max(ID_COUNTER.count, ids_in_use)
    return cloudpickle.loads(packed)


def _plain(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        return [value.shape, *scipy.sparse.find(value)]
    return value
