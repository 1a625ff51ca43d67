import io
import struct
import sys
import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from cvxsec import Channels, InputError
from cvxsec.errors import MissingExtraError
from cvxsec.io import contents, load_channels

LINKS = ("h_j", "h_d", "h_e", "g_d", "g_e")
H = np.random.default_rng(0).normal(size=(5, 6, 2)) @ [1, 1j]
NAMED = dict(zip(LINKS, H, strict=True))
EXPECTED = Channels(*H)


def save_mat73(path, variables, header=b"MATLAB 7.3 MAT-file"):
    """Lay arrays out as MATLAB does: transposed, with a compound complex type and a header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.atleast_2d(value).T
            stored = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file.create_dataset(name, data=stored, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(header)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value, compression="gzip")


WRITERS = {
    "v4.mat": lambda path, variables: savemat(path, variables, format="4"),
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
    "early-v73.mat": lambda path, variables: save_mat73(path, variables, b"MATLAB 7.0 MAT-file"),
    "plain.h5": save_hdf5,
    "arrays.npz": lambda path, variables: np.savez_compressed(path, **variables),
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def save(**variables):
        WRITERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return save


def test_links_are_found_by_name_or_in_a_matrix(write):
    path = write(**NAMED, rows=H, columns=H.T)
    for links in (None, "rows", "columns", {"h_d": "rows[1]", "h_e": "columns(:, 3)"}):
        assert load_channels(path, links) == EXPECTED


def test_a_missing_variable_gets_the_files_contents(write):
    with pytest.raises(InputError, match=r"Did you mean 'capture'.*'capture' \(5×6 complex"):
        load_channels(write(capture=H), "captur")


def test_a_damaged_file_is_named(write):
    path = write(**NAMED)
    path.write_bytes(path.read_bytes()[:-70])
    with pytest.raises(InputError, match=f"{path.name}.*damaged"):
        load_channels(path)


@pytest.mark.parametrize("name", list(WRITERS)[1:])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name, {"H": np.zeros((5, 60_000), dtype=complex)})
    monkeypatch.setattr(contents, "MAX_BYTES", 2**20)
    assert (tmp_path / name).stat().st_size < 2**17
    with pytest.raises(InputError, match="unpack to more than the limit"):
        load_channels(tmp_path / name, "H")


@pytest.fixture
def capture(tmp_path):
    """A cell of frames, and a struct, as capture tools write them."""
    frames = np.empty((2, 1), dtype=object)
    frames[0, 0], frames[1, 0] = np.zeros((2, 3, 6)), np.vstack([H, H[:1]]).reshape(2, 3, 6)
    savemat(tmp_path / "capture.mat", {"csi": frames, "run": {"I": H.real, "Q": H.imag}, **NAMED})
    return tmp_path / "capture.mat"


@pytest.mark.parametrize(
    "selector",
    [
        "csi{2}(2, 1, :)",
        "csi{end}(2, 1, 1:end)",
        "csi[1][1, 0, :]",
        "csi[-1][1, 0, [0:2, 2, 3:]]",
        "csi{end-0}(end - 0, end-2, [1:end-4, end - 3:end])",
        "csi[1][1, ..., 0, :]",
        "csi[1][1, 0, ...]",
        "complex(run.I[3], run.Q(4, :))",
    ],
)
def test_selectors_count_as_matlab_or_numpy_does(capture, selector):
    assert load_channels(capture, {"g_d": selector}) == EXPECTED


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        ("csi{0}", "count from 1"),
        ("csi[1][0, 0, :7]", "outside a dimension of length 6"),
        ("csi{end-2}", "outside a dimension of length 2"),
        ("csi[1][..., 0, ...]", "not an index"),
        ("csi[1]", "2×3×6"),
        ("csi", "opens a cell"),
        ("run.R", "no field 'R'"),
        ("csi[1][0, 0, :3]", "different lengths"),
        ("csi[print(1)]", "Cannot read"),
    ],
)
def test_a_bad_selector_is_named(capture, selector, message):
    with pytest.raises(InputError, match=message):
        load_channels(capture, {"g_d": selector})


def test_real_numbers_are_never_guessed_at(tmp_path):
    path = tmp_path / "real.npy"
    np.save(path, np.full((5, 2), 20.0))
    with pytest.raises(InputError, match="amplitudes, power gains or decibels"):
        load_channels(path, "data")
    for values, gain in {"coefficients": 400, "amplitudes": 400, "gains": 20, "db": 100}.items():
        assert load_channels(path, "data", values=values).gains["g_e"].tolist() == [gain] * 2


def test_normalises_and_then_applies_a_path_loss(capture):
    gains = load_channels(capture, normalise=True, path_loss_db=[10, 20, 30, 40, 50]).gains
    for power, (name, h) in enumerate(NAMED.items(), 1):
        np.testing.assert_allclose(gains[name], abs(h) ** 2 / np.mean(abs(h) ** 2) / 10**power)
    with pytest.raises(InputError, match="is a loss"):
        load_channels(capture, path_loss_db=-30)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez(tmp_path / "objects.npz", **NAMED | {"h_d": np.array([Trap()])})
    with pytest.raises(InputError, match="never loaded"):
        load_channels(tmp_path / "objects.npz")
    assert not (tmp_path / "sprung").exists()


def test_a_header_that_claims_a_huge_array_is_refused(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "huge.npy").write_bytes(header.getvalue())
    with pytest.raises(InputError, match="limit"):
        load_channels(tmp_path / "huge.npy", "data")


def test_what_is_no_channel_file_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    for name, message in {"book.xlsx": "as CSV", "absent.csv": "No such", ".": "folder"}.items():
        with pytest.raises(InputError, match=message):
            load_channels(tmp_path / name)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    save_mat73(tmp_path / "new.mat", NAMED)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MissingExtraError, match=r"pip install .*\[hdf5\]"):
        load_channels(tmp_path / "new.mat")


def one_cell(value):
    cell = np.empty((1, 1), dtype=object)
    cell[0, 0] = value
    return cell


@pytest.mark.parametrize(
    "selector",
    ["c", "c{1}", "c{1, 1}", "c(1)", "c[0]", "c[0, 0]", "c{1}(:)", "c[:]", "s.c{1}", "cc{1}{1}"],
)
@pytest.mark.parametrize("shape", [(1, 6), (6, 1)])
def test_a_lone_cell_is_opened_once(tmp_path, selector, shape):
    cell = one_cell(H[0].reshape(shape))
    savemat(tmp_path / "a.mat", NAMED | {"c": cell, "s": {"c": cell}, "cc": one_cell(cell)})
    assert load_channels(tmp_path / "a.mat", {"h_j": selector}) == EXPECTED


def test_a_lone_cell_has_no_second_entry(tmp_path):
    savemat(tmp_path / "a.mat", NAMED | {"csi": one_cell(H[None])})
    assert load_channels(tmp_path / "a.mat", {"h_d": "csi{1}(1, 2, :)"}) == EXPECTED
    with pytest.raises(InputError, match="outside a dimension of length 1"):
        load_channels(tmp_path / "a.mat", {"h_d": "csi{2}"})


def test_rows_of_a_matrix_in_a_lone_cell_are_read_with_a_warning(tmp_path):
    savemat(tmp_path / "a.mat", {"csi": one_cell(H)})
    assert load_channels(tmp_path / "a.mat", "csi[0]") == EXPECTED
    links = {link: f"csi[{k}]" for k, link in enumerate(LINKS)}
    with pytest.warns(UserWarning, match="inside a 1×1 cell"):
        assert load_channels(tmp_path / "a.mat", links) == EXPECTED


def test_links_are_found_in_one_struct_or_group(tmp_path):
    savemat(tmp_path / "one.mat", {"ch": NAMED, "settings": {"n": 6}})
    save_hdf5(tmp_path / "one.h5", {f"ch/{link}": h for link, h in NAMED.items()})
    assert load_channels(tmp_path / "one.mat") == load_channels(tmp_path / "one.h5") == EXPECTED
    savemat(tmp_path / "two.mat", {"monday": NAMED, "friday": NAMED})
    with pytest.raises(InputError, match="any of 'monday', 'friday'"):
        load_channels(tmp_path / "two.mat")


@pytest.mark.filterwarnings("error")
def test_sparse_arrays_and_matlab_objects_are_passed_over_quietly(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    savemat(tmp_path / "a.mat", NAMED | {"mask": sparse.csc_array(np.eye(3))})
    texts = b"".join(element(1, text) for text in (b"when", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, b""))
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes() + 2 * opaque)
    assert load_channels(tmp_path / "a.mat") == EXPECTED


def test_a_version_4_file_from_a_vax_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", NAMED, format="4")
    (tmp_path / "a.mat").write_bytes(
        struct.pack("<I", 2000) + (tmp_path / "a.mat").read_bytes()[4:]
    )
    with pytest.raises(InputError, match="not in IEEE's format"):
        load_channels(tmp_path / "a.mat")


def test_hdf5_is_read_while_it_is_open_and_whatever_else_it_holds(tmp_path):
    save_hdf5(tmp_path / "a.h5", NAMED)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["latest"], file["note"] = h5py.SoftLink("/h_j"), "lab 3"
    with h5py.File(tmp_path / "a.h5", "r"):
        assert load_channels(tmp_path / "a.h5") == EXPECTED
        with pytest.raises(InputError, match="not followed"):
            load_channels(tmp_path / "a.h5", "latest")


def test_a_mat_file_of_text_is_read_or_named(tmp_path):
    np.savetxt(tmp_path / "ascii.mat", abs(H) ** 2)
    assert load_channels(tmp_path / "ascii.mat", "data", values="gains") == EXPECTED
    (tmp_path / "octave.mat").write_text("# Created by Octave 8.4.0\n# name: h_j\n1 2 3\n")
    with pytest.raises(InputError, match=r"a text \.mat file.*-v7"):
        load_channels(tmp_path / "octave.mat")
