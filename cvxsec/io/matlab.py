"""MATLAB's ``.mat`` up to version 7, which SciPy reads."""

import inspect
import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, Variable, check_unpacked, parsing

MAX_ARRAYS = 1_000_000
MAX_DEPTH = 32

# The numbers of the data types and array classes in MathWorks' "MAT-File Format".
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_NOT_IEEE = 2000  # In version 4, a type from here on is that of a VAX or a Cray.


def read_mat(data: bytes) -> Contents:
    """Read every variable."""
    from scipy.io import loadmat

    # SciPy is changing its default class for sparse arrays, and warns unless it is told which.
    options: dict[str, Any] = {}
    if "spmatrix" in inspect.signature(loadmat).parameters:
        options["spmatrix"] = False
    with parsing("a MATLAB file"):
        if 0 not in data[:4]:  # Version 4 has a zero there, and is neither nested nor compressed.
            if not data.startswith(b"MATLAB") and data[126:128] not in (b"IM", b"MI"):
                raise InputError("This is not a MATLAB file. In MATLAB or Octave, save with -v7.")
            survey = _Survey("<" if data[126:128] == b"IM" else ">")
            options["variable_names"] = survey.file(memoryview(data)[128:])
        elif min(int.from_bytes(data[:4], "little"), int.from_bytes(data[:4], "big")) >= _NOT_IEEE:
            raise ValueError("its numbers are not in IEEE's format")  # SciPy only warns of it.
        variables = loadmat(io.BytesIO(data), **options)
        return Contents({k: Variable.of(v) for k, v in variables.items() if k[:2] != "__"})


def check_nesting(arrays: int, depth: int) -> None:
    """Refuse cells and structs that are too many or too deep."""
    if arrays > MAX_ARRAYS or depth > MAX_DEPTH:
        raise InputError(
            f"The cells and structs pass the limit of {MAX_ARRAYS:,} arrays, nested "
            f"{MAX_DEPTH} deep. Save the channels in a file of their own."
        )


class _Survey:
    """Checks a file's sizes and structure.

    SciPy trusts both: it allocates whatever a file declares, and a wrong data type crashes it.
    """

    def __init__(self, order: str) -> None:
        self.order, self.size, self.arrays = order, 0, 0

    def file(self, data: memoryview) -> list[str]:
        """Return the variables' names, without MATLAB's objects, which SciPy all calls None."""
        names = []
        for kind, body in self._elements(data, padded=False):
            if kind == _COMPRESSED:
                [(kind, body)] = self._elements(self._inflate(body))
            self.size += len(body)
            check_unpacked(self.size)
            self._matrix(body, 0)
            (_, flags), _, (_, name), *_ = self._elements(body)
            if struct.unpack(f"{self.order}II", flags)[0] & 0xFF != _OPAQUE:
                names.append(bytes(name).decode("latin1"))
        return names

    def _inflate(self, body: memoryview) -> memoryview:
        _, size = struct.unpack(f"{self.order}II", zlib.decompressobj().decompress(body, 8))
        check_unpacked(self.size + size)
        return memoryview(zlib.decompressobj().decompress(body, 8 + size))

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            start, end = at + 8, at + 8 + size + (-size % 8 if padded else 0)
            if kind >> 16:  # Up to four bytes share the eight of their tag.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > min(end, len(data)):
                raise ValueError("it is cut short")
            yield kind, data[start : start + size]
            at = end

    def _matrix(self, body: memoryview, depth: int) -> None:
        self.arrays += 1
        check_nesting(self.arrays, depth)
        if not body:
            return
        elements = self._elements(body)
        flags, _ = struct.unpack(f"{self.order}II", next(elements)[1])
        group, imaginary = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        if group not in (_SPARSE, _OPAQUE):
            shape = next(elements)[1]
            count = math.prod(struct.unpack(f"{self.order}{len(shape) // 4}I", shape[:128]))
            check_nesting(self.arrays + count * (group <= _OBJECT), depth)
            check_unpacked(count)
        # After the dimensions come the name and the data, and only then any nested arrays.
        plain = {_CELL: 1, _STRUCT: 3, _OBJECT: 4, _CHAR: 2, _FUNCTION: 1, _OPAQUE: 3}.get(
            group, (5 if group == _SPARSE else 2) + imaginary
        )
        if any(next(elements, (0,))[0] not in _PLAIN_TYPES for _ in range(plain)):
            raise ValueError("an array has an unknown data type")
        for kind, nested in elements:
            if kind != _MATRIX:
                raise ValueError("an array has more parts than its class")
            self._matrix(nested, depth + 1)
