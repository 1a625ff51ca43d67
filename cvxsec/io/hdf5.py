"""HDF5, and so MATLAB's ``.mat`` version 7.3. Only the variables in use are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cvxsec.errors import InputError, MissingExtraError
from cvxsec.io.contents import Contents, Variable, check_unpacked, listing, parsing
from cvxsec.io.matlab import check_nesting

_NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def read_hdf5(path: Path, matlab: bool) -> Contents:
    """List the variables. They load as ``read_mat`` would give them, and a group is a struct."""

    def load(name: str) -> Any:
        with _open(path) as file:
            return _Reader(file, matlab).value(_member(file, name), 0)

    variables = {}
    with _open(path) as file:
        for name in file:
            if name[0] != "#":
                description, fields = _describe(file, name, matlab)
                variables[name] = Variable(description, cache(partial(load, name)), fields)
    return Contents(variables)


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise MissingExtraError(
            f"{path} is an HDF5 or MATLAB v7.3 file, which needs h5py. In cvxsec's folder, run "
            'pip install ".[hdf5]"; or in MATLAB, save it again with -v7.'
        ) from None
    # Given a stream, HDF5 takes no lock, and so has no quarrel with whoever else has the file open.
    with path.open("rb") as stream, parsing("an HDF5 file"), h5py.File(stream, "r") as file:
        yield file


def _is_link(group: Any, name: str) -> bool:
    return type(group.get(name, getlink=True)).__name__ != "HardLink"


def _member(group: Any, name: str) -> Any:
    if _is_link(group, name):
        raise InputError(f"{name!r} is a link to other data, which is not followed.")
    return group[name]


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _describe(file: Any, name: str, matlab: bool) -> tuple[str, tuple[str, ...]]:
    """Return a variable's description, and its fields if it is a struct."""
    if _is_link(file, name):
        return "a link to other data", ()
    node = file[name]
    if hasattr(node, "keys"):
        if matlab and _class(node) != "struct":
            return "sparse", ()
        return f"struct with the fields {listing(node)}", tuple(node)
    shape = getattr(node, "shape", None)
    if shape is None or "MATLAB_empty" in node.attrs:
        return "empty", ()
    size = "×".join(map(str, shape[::-1] if matlab else shape)) or "scalar"
    return f"{size} {'complex' if _is_pair(node) else _class(node) or node.dtype.name}", ()


def _is_pair(node: Any) -> bool:
    return bool(node.dtype.names == ("real", "imag"))


class _Reader:
    """Converts one variable, and counts what it has read against the limits."""

    def __init__(self, file: Any, matlab: bool) -> None:
        self.file, self.matlab = file, matlab
        self.size = self.arrays = 0

    def value(self, node: Any, depth: int) -> Any:
        self.arrays += 1
        check_nesting(self.arrays, depth)
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if hasattr(node, "keys"):
            is_struct = not self.matlab or _class(node) == "struct"
            return self._struct(node, depth) if is_struct else None
        if getattr(node, "shape", None) is None:
            return None
        if node.external or node.is_virtual:
            raise InputError(f"{node.name!r} is stored in another file, which is not read.")
        nested = self.matlab and node.dtype == object
        numeric = _class(node) in _NUMERIC if self.matlab else not node.dtype.hasobject
        if not nested and not numeric:
            return None
        loaded = np.result_type(node.dtype[0], np.complex64) if _is_pair(node) else node.dtype
        self.size += max(node.size, int(np.prod(node.chunks or 0))) * loaded.itemsize
        check_unpacked(self.size)
        check_nesting(self.arrays + node.size * nested, depth)
        array = node[...].T if self.matlab else node[...]  # MATLAB stores columns first.
        if nested:
            for index, reference in np.ndenumerate(array):
                array[index] = self.value(self.file[reference], depth + 1)
        if not _is_pair(array):
            return array
        joined = array["real"].astype(loaded)
        joined.imag = array["imag"]
        return joined

    def _struct(self, group: Any, depth: int) -> Any:
        members = {name: _member(group, name) for name in group}
        fields = {name: self.value(member, depth + 1) for name, member in members.items()}
        # In an array of structs, each field is an array of references that has no class.
        several = self.matlab and bool(members) and not any(map(_class, members.values()))
        shape = next(iter(fields.values())).shape if several else (1, 1)
        array = np.empty(shape, [(name, object) for name in fields])
        for name, field in fields.items():
            array[name][... if several else (0, 0)] = field
        return array
