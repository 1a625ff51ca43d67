import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from cvxsec import Channels, InputError, Scenario, solve
from cvxsec.io import channels, contents, load_channels, load_frames, load_problem
from cvxsec.studies import sweep

LINKS = ("h_j", "h_d", "h_e", "g_d", "g_e")
H = np.random.default_rng(0).normal(0, 1e-3, size=(4, 5, 6, 2)) @ [1, 1j]
FRAMES = [Channels(*frame) for frame in H]
LONG = pd.concat(
    pd.DataFrame(frame.T, columns=LINKS).assign(trial=f"t{n}", tone=range(6))
    for n, frame in enumerate(H)
)


def cell(items):
    array = np.empty((len(items), 1), dtype=object)
    for n, item in enumerate(items):
        array[n, 0] = item
    return array


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {
        "first": H,
        "last": H.transpose(1, 2, 0),
        "cells": cell(H),
        "lone": cell(H[:1]),
        "packets": cell([{"csi": frame} for frame in H]),
        "records": np.array([(frame,) for frame in H], dtype=[("csi", object)]),
        "ragged": cell([H[0], H[1, :3], H[2, :, :4]]),
        "holed": np.where(np.arange(4)[:, None, None] == 2, np.nan, H),
        "I": H.real,
        "Q": H.imag,
    }
    savemat("capture.mat", variables)


@pytest.mark.parametrize(
    "links",
    [
        "first[*]",
        "last[..., *]",
        "last(:, :, *)",
        "cells{*}",
        "cells[*]",
        "packets{*}.csi",
        "records(*).csi",
        "complex(I[*], Q[*])",
        {link: f"last[{k}, :, *]" for k, link in enumerate(LINKS)},
        {link: f"cells{{*}}({k}, :)" for k, link in enumerate(LINKS, 1)},
    ],
    ids=str,
)
def test_a_star_stands_for_the_frame(links):
    assert load_frames("capture.mat", links) == FRAMES


def test_a_sweep_takes_the_frames():
    table = sweep(load_frames("capture.mat", "first[*]"), schemes=["optimal"], workers=1)
    assert table["rate"].tolist() == [solve(Scenario().with_channels(f)).rate for f in FRAMES]


def test_a_capture_of_one_frame_and_a_range_of_frames():
    assert load_frames("capture.mat", "lone{*}") == FRAMES[:1]
    assert load_frames("capture.mat", "first[1:3][*]") == FRAMES[1:3]


def test_a_link_with_no_star_is_the_same_in_every_frame():
    links = {link: f"first[*, {k}]" for k, link in enumerate(LINKS)} | {"h_j": "first[2, 0]"}
    assert load_frames("capture.mat", links) == [Channels(H[2, 0], *frame[1:]) for frame in H]


def test_normalising_keeps_the_fading_between_frames():
    frames = load_frames("capture.mat", "first[*]", normalise=True, path_loss_db=30)
    power = abs(H[:, 1]) ** 2
    np.testing.assert_allclose([f.gains["h_d"] for f in frames], power / power.mean() / 1000)


def test_a_table_holds_frames_one_under_another_or_one_in_each_row():
    for table in (LONG, LONG.sort_values(["tone", "trial"])):
        table.to_csv("long.csv", index=False)
        assert load_frames("long.csv", by="trial") == FRAMES
    pd.DataFrame(H.reshape(4, 30)).to_csv("wide.csv", index=False)
    links = {link: f"data[*, {6 * k}:{6 * k + 6}]" for k, link in enumerate(LINKS)}
    assert load_frames("wide.csv", links) == FRAMES


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG[:-1], "trial 't3' has 5 rows"),
        (LONG.drop(columns="trial"), "the columns are 'h_j'"),
        (pd.concat([LONG, LONG]), r"\('tone'\) repeats"),
    ],
)
def test_a_table_whose_frames_are_not_whole_is_refused(table, message):
    table.to_csv("long.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_frames("long.csv", by="trial")


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("first", "4×5×6.*with a \\*"),
        ("first[0]", "Say where the frames are"),
        ("first[*, *]", "at most one"),
        ("ragged{*}", "Frame 2 is 3×6"),
        (dict.fromkeys(LINKS, "ragged{*}(5, :)"), "Frame 2 of 3: '5' is outside"),
        ("holed[*]", "entry 1 of 6 in frame 3 of 4"),
        (dict.fromkeys(LINKS, "first[*, 0]") | {"g_e": "first[:3][*, 0]"}, "g_e has 3"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_a_fault_names_its_frame(links, message):
    with pytest.raises(InputError, match=message):
        load_frames("capture.mat", links)


def test_one_problem_takes_one_frame():
    with pytest.raises(InputError, match="load_frames"):
        load_channels("capture.mat", "first[*]")


def test_each_link_comes_from_its_own_file_and_each_file_is_read_once(monkeypatch):
    np.save("jammer.npy", H[:, 0])
    np.savez("bob.npz", csi=H[:, [1, 3]])
    savemat("eve.mat", {"csi": H[:, [2, 4]]})
    files = dict(zip(LINKS, ["jammer.npy", *["bob.npz", "eve.mat"] * 2], strict=True))
    links = dict(zip(LINKS, ["data[*]", *["csi[*, 0]"] * 2, *["csi[*, 1]"] * 2], strict=True))
    reads, read = [], channels.read_contents
    monkeypatch.setattr(channels, "read_contents", lambda *a: reads.append(a[0]) or read(*a))
    assert load_frames(files, links) == FRAMES
    assert reads == ["jammer.npy", "bob.npz", "eve.mat"]
    with pytest.raises(InputError, match=r"^eve.mat: g_e = 'H'"):
        load_frames(files, links | {"g_e": "H"})
    with pytest.raises(InputError, match="No file is given for h_d, h_e, g_d, g_e"):
        load_frames({"h_j": "jammer.npy"}, links)


def test_files_whose_frames_are_labelled_differently_are_refused():
    LONG.to_csv("bob.csv")
    LONG.replace({"trial": {"t2": "t9"}}).to_csv("eve.csv")
    with pytest.raises(InputError, match="same frames"):
        load_frames(dict.fromkeys(LINKS, "bob.csv") | {"h_e": "eve.csv"}, by="trial")


def test_a_problem_file_and_the_command_take_a_file_for_each_link(command, tmp_path):
    (tmp_path / "lab").mkdir()
    for link, h in zip(LINKS, H[0], strict=True):
        np.savez(f"lab/{link}.npz", **{link: h})
    np.savez("all.npz", **dict(zip(LINKS, H[0], strict=True)) | {"g_e": H[1, 4]})
    lines = ["[channels.file]", *(f'{link} = "{link}.npz"' for link in LINKS)]
    (tmp_path / "lab" / "lab.toml").write_text("\n".join(lines))
    assert load_problem("lab/lab.toml").channels == FRAMES[0]
    clean, other = command("solve", "lab/lab.toml"), command("solve", "all.npz")
    assert (clean[0], other[0], clean == other) == (0, 0, False)
    assert command("solve", *(f"--link-file={link}=lab/{link}.npz" for link in LINKS)) == clean
    assert command("solve", "all.npz", "--link-file", "g_e=lab/g_e.npz") == clean
    assert command("solve", "lab/lab.toml", "--link-file", "g_e=all.npz") == other


def test_shuffled_rows_are_put_in_the_order_of_the_first_frame():
    shuffled = pd.concat([LONG[:6], LONG[6:].sample(frac=1, random_state=0)])
    shuffled.to_csv("long.csv")
    order = [int(label[1]) for label in shuffled["trial"].unique()]
    assert load_frames("long.csv", by="trial") == [FRAMES[n] for n in order]


def test_each_frame_may_have_a_band_of_its_own():
    LONG.assign(tone=LONG["tone"] + np.repeat(range(4), 6)).to_csv("long.csv")
    assert load_frames("long.csv", by="trial") == FRAMES


@pytest.fixture
def two_files():
    """Write Eve's links in the order 1, 2, 3, -3, -2, -1, under the labels that are given."""

    def write(labels):
        table = pd.DataFrame(H[0].T, columns=LINKS)
        table.assign(subcarrier=[-3, -2, -1, 1, 2, 3]).to_csv("bob.csv", index=False)
        table.iloc[[3, 4, 5, 0, 1, 2]].assign(subcarrier=labels).to_csv("eve.csv", index=False)
        return dict.fromkeys(LINKS, "bob.csv") | {"h_e": "eve.csv", "g_e": "eve.csv"}

    return write


def test_files_are_paired_by_their_subcarrier_columns(two_files):
    assert load_channels(two_files([1.0, 2.0, 3.0, -3.0, -2.0, -1.0])) == FRAMES[0]
    mirrored = load_channels("bob.csv", {"h_e": "h_e[::-1]"})
    assert mirrored == Channels(*H[0, :2], H[0, 2, ::-1], *H[0, 3:])


def test_subcarriers_that_cannot_be_paired_are_named(two_files):
    with pytest.raises(InputError, match=r"h_j has the sub-carriers -3, -2.*h_e has 0, 1, 2"):
        load_channels(two_files(range(6)))
    with pytest.warns(UserWarning, match="paired by position"):
        load_channels(two_files(range(10, 16)))
    np.savez("jammer.npz", h_j=H[0, 0])  # Nothing says which of the two orders this is in.
    with pytest.raises(InputError, match="Give every link a sub-carrier column"):
        load_channels(two_files([1, 2, 3, -3, -2, -1]) | {"h_j": "jammer.npz"})


def test_the_limit_counts_what_is_loaded(monkeypatch):
    monkeypatch.setattr(contents, "MAX_BYTES", 2**20)
    with h5py.File("capture.h5", "w") as file:
        file["csi"] = np.ones((400, 5, 256), np.int16)
        file["pairs"] = np.ones((200, 5, 256), [("real", np.int16), ("imag", np.int16)])
        file["narrow"] = np.ones((10_000, 5, 1), np.int8)
    each = {link: f"csi[*, {k}]" for k, link in enumerate(LINKS)}
    for links in ("csi[*]", each, "pairs[:1][*]", "narrow[*]"):
        with pytest.raises(InputError, match=r"limit of 1 MiB\. Select fewer frames"):
            load_frames("capture.h5", links, values="amplitudes")
    assert len(load_frames("capture.h5", "csi[:100][*]", values="amplitudes")) == 100
