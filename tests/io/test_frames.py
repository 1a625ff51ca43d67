import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from cvxsec import Channels, InputError, Scenario, solve
from cvxsec.io import channels, load_channels, load_frames, load_problem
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
