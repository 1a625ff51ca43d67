"""NumPy's ``.npy`` and ``.npz``. Nothing is unpickled."""

import io
import math
import zipfile
from typing import Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from cvxsec.errors import InputError
from cvxsec.io.contents import Contents, Variable, check_unpacked, parsing

MAX_ARRAYS = 10_000


def read_npy(data: bytes) -> Contents:
    """Read one array, which is called ``data``. If it has fields, each is a variable too."""
    with parsing("a .npy file"):
        whole = _variable(data)
        array = whole.load()
    fields = {name: Variable.of(array[name]) for name in array.dtype.names or ()}
    return Contents({"data": whole} | fields)


def read_npz(data: bytes) -> Contents:
    """Read an archive of named arrays."""
    with parsing("a .npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                "The file is a spreadsheet or a zip archive, with no NumPy array in it. "
                "Save the sheet as CSV, or unpack the archive."
            )
        if len(members) > MAX_ARRAYS:
            raise InputError(f"The file has more than the limit of {MAX_ARRAYS:,} arrays.")
        check_unpacked(sum(member.file_size for member in members))
        variables = {}
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("The archive is not compressed as NumPy's savez does it.")
            with archive.open(member) as file:
                variables[member.filename.removesuffix(".npy")] = _variable(
                    file.read(member.file_size)
                )
    return Contents(variables)


def _variable(data: bytes) -> Variable:
    file = io.BytesIO(data)
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return Variable("Python objects", _refuse_pickle)
    check_unpacked(math.prod(shape) * max(dtype.itemsize, 1))
    return Variable.of(npy.read_array(io.BytesIO(data), allow_pickle=False))


def _refuse_pickle() -> NDArray[Any]:
    raise InputError(
        "The array holds pickled Python objects, which are never loaded, since they can run code. "
        "Save plain arrays, as in np.savez(path, h_j=..., h_d=...)."
    )
