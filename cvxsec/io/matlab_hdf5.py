"""MATLAB's ``.mat`` version 7.3, which is HDF5. Only the variables in use are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cvxsec.errors import InputError, MissingExtraError
from cvxsec.io.contents import Contents, Variable, check_unpacked, parsing
from cvxsec.io.matlab import check_nesting

_NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def read_mat73(path: Path) -> Contents:
    """List the variables. They load as ``read_mat`` would give them."""

    def load(name: str) -> Any:
        with _open(path) as file:
            return _Reader().value(_member(file, name), 0)

    with _open(path) as file:
        descriptions = {name: _describe(_member(file, name)) for name in file if name[0] != "#"}
    return Contents({k: Variable(v, cache(partial(load, k))) for k, v in descriptions.items()})


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise MissingExtraError(
            f"{path} is a MATLAB v7.3 file, which needs h5py. In cvxsec's folder, run "
            'pip install ".[hdf5]"; or in MATLAB, save it again with -v7.'
        ) from None
    with parsing("a MATLAB v7.3 file"), h5py.File(path, "r", locking=False) as file:
        yield file


def _member(group: Any, name: str) -> Any:
    if type(group.get(name, getlink=True)).__name__ != "HardLink":
        raise InputError(f"{name!r} is a link to other data, which is not followed.")
    return group[name]


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _describe(node: Any) -> str:
    if not hasattr(node, "shape"):
        return f"struct with the fields {', '.join(node)}" if _class(node) == "struct" else "sparse"
    shape = "empty" if "MATLAB_empty" in node.attrs else "×".join(map(str, node.shape[::-1]))
    return f"{shape} {'complex' if node.dtype.names else _class(node)}"


class _Reader:
    """Converts one variable, and counts what it has read against the limits."""

    def __init__(self) -> None:
        self.size = self.arrays = 0

    def value(self, node: Any, depth: int) -> Any:
        self.arrays += 1
        check_nesting(self.arrays, depth)
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if not hasattr(node, "shape"):
            return self._struct(node, depth) if _class(node) == "struct" else None
        if node.external or node.is_virtual:
            raise InputError(f"{node.name!r} is stored in another file, which is not read.")
        nested = node.dtype == object
        if not nested and _class(node) not in _NUMERIC:
            return None
        self.size += max(node.nbytes, int(np.prod(node.chunks or 0)) * node.dtype.itemsize)
        check_unpacked(self.size)
        check_nesting(self.arrays + node.size * nested, depth)
        array = node[...].T  # MATLAB stores columns first.
        if nested:
            for index, reference in np.ndenumerate(array):
                array[index] = self.value(node.file[reference], depth + 1)
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def _struct(self, group: Any, depth: int) -> Any:
        members = {name: _member(group, name) for name in group}
        fields = {name: self.value(member, depth + 1) for name, member in members.items()}
        # In an array of structs, each field is an array of references that has no class.
        several = bool(members) and not any(map(_class, members.values()))
        shape = next(iter(fields.values())).shape if several else (1, 1)
        array = np.empty(shape, [(name, object) for name in fields])
        for name, field in fields.items():
            array[name][... if several else (0, 0)] = field
        return array
