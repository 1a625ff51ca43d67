"""Which reader a channel file needs."""

from cvxsec.errors import InputError
from cvxsec.io.contents import MAX_BYTES, Contents
from cvxsec.io.delimited import read_delimited
from cvxsec.io.hdf5 import read_hdf5
from cvxsec.io.matlab import read_mat
from cvxsec.io.numpy_files import read_npy, read_npz
from cvxsec.io.reading import PathLike, as_path, read_bytes, read_start

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_BLOCK = 512  # MATLAB puts this many bytes of its own in front of HDF5.


def read_contents(path: PathLike, decimal: str | None) -> Contents:
    """Read a file in the format that its first bytes announce, whatever it is called."""
    start = read_start(path, _MATLAB_BLOCK + len(_HDF5))
    if _HDF5 in (start[: len(_HDF5)], start[_MATLAB_BLOCK:]) or start.startswith(b"MATLAB 7.3"):
        return read_hdf5(as_path(path), matlab=start.startswith(b"MATLAB"))
    if start.startswith(b"PK\3\4"):
        return read_npz(read_bytes(path, MAX_BYTES))
    if start.startswith(b"\x93NUMPY"):
        return read_npy(read_bytes(path, MAX_BYTES))
    if start.startswith((b"# Created by Octave", b"# name: ", b"Octave-1-")):
        kind = "binary" if start.startswith(b"Octave") else "text"
        raise InputError(
            f"This is a {kind} .mat file in Octave's own format, which is not read. "
            "In Octave, load it and save it again with -v7."
        )
    binary_mat = as_path(path).suffix.lower() == ".mat" and 0 in start  # Version 4 has no mark.
    if start.startswith(b"MATLAB 5.0 MAT-file") or binary_mat:
        return read_mat(read_bytes(path, MAX_BYTES))
    return read_delimited(path, decimal)
