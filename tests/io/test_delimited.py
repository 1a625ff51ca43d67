import numpy as np
import pandas as pd
import pytest

from cvxsec import InputError
from cvxsec.io import delimited, load_channels

LINKS = ["h_j", "h_d", "h_e", "g_d", "g_e"]
ROWS = np.array([[0.5, 1.25, 2, 0, 3e-7], [1.5, 0.75, 4, 1, 2e-7], [2.5, 3.5, 6, 2, 1e-7]])
CLEAN = "h_j,h_d,h_e,g_d,g_e\n0.5,1.25,2,0,3e-7\n1.5,0.75,4,1,2e-7\n2.5,3.5,6,2,1e-7\n"
FRAME = pd.DataFrame(ROWS, columns=LINKS)


@pytest.fixture
def read(tmp_path):
    def load(contents, *links, **options):
        path = tmp_path / "channels.csv"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return np.array(list(load_channels(path, *links, **options).gains.values())).T

    return load


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": f"Mesuré à 20°\n{CLEAN}".encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": FRAME.to_string(index=False),
    "a title": f"Run 12, 2 antennas\n\n{CLEAN}",
    "a padded title": f"Run 12,,,,\n,,,,\n{CLEAN}",
    "NumPy's header": f"# {CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "an index column": FRAME.to_csv(),
    "other columns": FRAME.assign(note="ok", frequency=750.5).to_csv(index=False),
    "another order": FRAME[LINKS[::-1]].to_csv(index=False),
    "capitals": CLEAN.upper(),
    "a Unicode minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_reads_a_table_as_people_save_it(read, form):
    np.testing.assert_array_equal(read(FORMS[form], values="gains"), ROWS)


@pytest.mark.parametrize("cell", ["3-4i", "3 - 4i", "(3-4j)", "(3+-4j)", "3−4I", "-4+3*i", "5i"])
def test_complex_cells_are_coefficients(read, cell):
    assert read(f"{','.join(LINKS)}\n{','.join([cell] * 5)}\n").tolist() == [[25] * 5]


def test_real_and_imaginary_columns(read):
    parts = {f"{link}_{part}": [3 + n] for link in LINKS for n, part in enumerate(("re", "im"))}
    assert read(pd.DataFrame(parts).to_csv(index=False)).tolist() == [[25] * 5]


def test_a_heading_can_say_decibels(read):
    text = ",".join(f"{link} (dB)" for link in LINKS) + "\n-30,-20,-10,0,10\n"
    np.testing.assert_allclose(read(text), [[1e-3, 1e-2, 0.1, 1, 10]])
    with pytest.raises(InputError, match="says that it holds dB"):
        read(text, values="gains")


def test_a_bare_matrix_needs_a_selector(read):
    text = CLEAN.partition("\n")[2]
    np.testing.assert_array_equal(read(text, "data", values="gains"), ROWS)
    with pytest.raises(InputError, match=r"Found no h_j.*3×5"):
        read(text, values="gains")


def test_a_doubtful_mark_is_asked_about(read):
    text = "h_j\th_d\th_e\tg_d\tg_e\n1,250\t1\t1\t1\t1\n"
    with pytest.raises(InputError, match="fraction or thousands"):
        read(text, values="gains")
    assert read(text, values="gains", decimal=",")[0, 0] == 1.25


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (CLEAN.replace("0.75", "n/a"), r"row 3, column 2 \('h_d'\) holds 'n/a'"),
        (CLEAN.replace("0.75", ""), r"row 3, column 2 \('h_d'\) is empty"),
        (CLEAN.replace("0.75", "nan"), "row 3, column 2.*not finite"),
        (CLEAN.replace("0.75", "-3"), 'row 3, column 2.*negative.*"dB"'),
        (CLEAN.replace("0.75", "1_0"), "not a number"),
        (CLEAN.replace("0.75", "0,75"), "Row 3.*6 cells"),
        (CLEAN.replace("h_e", "h_d"), "Several columns are named 'h_d'"),
        (CLEAN.replace("g_e", "g_w"), "Found no g_e.*'g_w'"),
        (FRAME.to_csv() + "Total,1,1,1,1,1\n", "no sub-carrier"),
        ("h_j,h_d,h_e,g_d,g_e\n", "no row of numbers"),
        ("", "empty"),
        (b"\x00\x01\x02\x81\x00\xff\xfe" * 9, "not text|no row of numbers"),
    ],
)
def test_a_fault_is_named(read, contents, message):
    with pytest.raises(InputError, match=f"channels.csv.*({message})"):
        read(contents, values="gains")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS", "MAX_ROWS"])
def test_each_limit_refuses(read, monkeypatch, limit):
    monkeypatch.setattr(delimited, limit, 3)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN, values="gains")
