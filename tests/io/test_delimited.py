import numpy as np
import pandas as pd
import pytest

from cvxsec import InputError
from cvxsec.io import delimited, load_channels

pytestmark = pytest.mark.filterwarnings("error")

LINKS = ["h_j", "h_d", "h_e", "g_d", "g_e"]
ROWS = np.array([[0.5, 1.25, 2, 0, 3e-7], [1.5, 0.75, 4, 1, 2e-7], [2.5, 3.5, 6, 2, 1e-7]])
CLEAN = "h_j,h_d,h_e,g_d,g_e\n0.5,1.25,2,0,3e-7\n1.5,0.75,4,1,2e-7\n2.5,3.5,6,2,1e-7\n"
BARE = CLEAN.partition("\n")[2]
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
    "a padded title with a number": f"Run,12,,,\n{CLEAN}",
    "a padded title that starts with a number": f"12,June,,,\n{CLEAN}",
    "a rule above the header": f"---,---,---,---,---\n{CLEAN}",
    "NumPy's header": f"# {CLEAN}",
    "double spacing": CLEAN.replace("\n", "\r\r\n"),
    "empty rows around": f",,,,\n\n{CLEAN}\n,,,,\n",
    "a comment that names the links": f"# Measured h_j, h_d, h_e, g_d, g_e in lab 3\n{CLEAN}",
    "a title that names the links": f"Measured h_j, h_d, h_e, g_d, g_e\n{CLEAN}",
    "links in rows": FRAME.T.to_csv(header=False),
    "links in rows under a header": FRAME.T.add_prefix("tone ").to_csv(index_label="link"),
    "links in numbered rows": FRAME.T.to_csv(),
    "one trial": FRAME.assign(trial=7, subcarrier=[1, 2, 3], pilot=[0, 1, 0]).to_csv(),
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
    np.testing.assert_array_equal(read(BARE, "data", values="gains"), ROWS)
    with pytest.raises(InputError, match=r"Found no h_j.*3×5"):
        read(BARE, values="gains")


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
        (CLEAN.replace("0.75", '"0.75'), "Row . cannot be cut"),
        ("h_j,h_d,h_e,g_d,g_e\n" + "-1 dB,-2 dB,-3 dB,-4 dB,-5 dB\n" * 3, "the cell '-1 dB'"),
        ("AP,-70,[-28 14 -20 15 -11 4 ]\n" * 3, "Column 3 holds a bracketed list"),
        ("H =\n\n   1.0e-03 *\n\n" + FRAME.to_string(header=False), r"'1.0e-03 \*'"),
        (FRAME.T.assign(metres=5).to_csv(), "Found no h_j"),
        (pd.concat([FRAME] * 2).to_csv(), "Column 1 repeats"),
        (FRAME.assign(Frame_ID=[1, 1, 2]).to_csv(), "'Frame_ID'. repeats"),
        (FRAME.assign(subcarrier=[1, 2, 1]).to_csv(), "'subcarrier'. repeats"),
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


@pytest.mark.parametrize("form", ["clean", "quoted decimal commas", "aligned with spaces"])
def test_the_limit_on_cells_is_exact(read, monkeypatch, form):
    monkeypatch.setattr(delimited, "MAX_CELLS", 20)
    np.testing.assert_array_equal(read(FORMS[form], values="gains"), ROWS)
    monkeypatch.setattr(delimited, "MAX_CELLS", 19)
    with pytest.raises(InputError, match="limit of 19 cells"):
        read(FORMS[form], values="gains")


@pytest.mark.parametrize("gap", [",,,,", ""])
def test_an_empty_row_among_the_numbers_is_reported(read, gap):
    with pytest.warns(UserWarning, match="empty row 3 among"):
        gains = read(CLEAN.replace("\n1.5", f"\n{gap}\n1.5"), values="gains")
    np.testing.assert_array_equal(gains, ROWS)


def test_a_column_of_any_name_that_cycles_is_reported(read):
    with pytest.warns(UserWarning, match=r"\('MHz'\) repeats"):
        read(pd.concat([FRAME.assign(MHz=[1, 2, 3])] * 2).to_csv(index=False), values="gains")


@pytest.mark.parametrize(
    ("contents", "message", "remedy"),
    [
        (pd.DataFrame(ROWS.T).to_csv(), "Column 1 .* an index", "data[:, 1:]"),
        (pd.DataFrame(ROWS.T, index=[9, 7, 5, 3, 1]).to_csv(), "an index", "data[:, 1:]"),
        (pd.DataFrame(ROWS.T).to_csv(header=False), "Column 1 .* an index", "data[:, 1:]"),
        (f"1,2,3,4,5\n{BARE}", "Row 1 .* a header", "data[1:, :]"),
        (f"NA,NA,NA,NA,NA\n{BARE}", "row 1, column 1 holds 'NA'", "data[1:, :]"),
        (f"0.1,#N/A,#DIV/0!,,\n{BARE}", "row 1, column 2 holds '#N/A'", "data[1:, :]"),
        (f"0.1,lost,,,\n{BARE}", "row 1, column 2 holds 'lost'", "data[1:, :]"),
        (f"lost,0.1,lost,,\n{BARE}", "row 1, column 1 holds 'lost'", "data[1:, :]"),
        (FORMS["another order"], "has 'g_e' where h_j would be", None),
    ],
)
def test_a_whole_table_is_not_taken_against_its_layout(read, contents, message, remedy):
    with pytest.raises(InputError, match=message):
        read(contents, "data", values="gains")
    np.testing.assert_array_equal(read(contents, remedy, values="gains"), ROWS)


def test_a_counting_row_among_whole_numbers_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="Is it a header"):
        assert read("1,2,3,4,5\n9,7,8,1,1\n", "data", values="gains").shape == (2, 5)
