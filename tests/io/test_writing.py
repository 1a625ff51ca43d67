import pandas as pd
import pytest

from cvxsec import InputError
from cvxsec.io.writing import atomic_write, write_csv


def test_nothing_is_overwritten_unasked(tmp_path):
    path = tmp_path / "mine"
    with pytest.raises(InputError, match="already exists"), atomic_write(path):
        path.write_text("arrived meanwhile")
    with pytest.raises(InputError, match="already exists"), atomic_write(path):
        pytest.fail("The refusal should come before the work.")
    assert path.read_text() == "arrived meanwhile"
    with atomic_write(path, overwrite=True) as file:
        file.write(b"new")
    assert path.read_text() == "new"


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "mine"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path, overwrite=True) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_label_stays_text_and_a_number_a_number(tmp_path):
    write_csv(pd.DataFrame({"scheme": ["=1+1", 'a,"b"'], "@x": [-1.5, 2]}), tmp_path / "t.csv")
    read = pd.read_csv(tmp_path / "t.csv").to_dict("list")
    assert read == {"scheme": ["'=1+1", 'a,"b"'], "'@x": [-1.5, 2]}
