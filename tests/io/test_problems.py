import numpy as np
import pytest

from cvxsec import InputError, Scenario
from cvxsec.io import load_problem, load_scenario

TEXT = '[scenario]\nreceiver = "II"\nnoise = "-90 dBm"  # µW\nd_sj = 1.5\n[draw]\nseed = 3\n'
SCENARIO = Scenario(receiver="II", noise=1e-12, d_sj=1.5)


@pytest.fixture
def write(tmp_path):
    def save(contents):
        path = tmp_path / "problem.toml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return save


@pytest.mark.parametrize(
    "contents",
    [
        f"version = 1\n{TEXT}",
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        TEXT.replace("\n", "\r\n").replace("-", "−"),
        TEXT.upper().replace("D_SJ", "d-sj"),
    ],
)
def test_reads_a_scenario_however_it_was_saved(write, contents):
    assert load_scenario(write(contents)) == SCENARIO
    assert load_problem(write(contents)) == SCENARIO.draw(3)


@pytest.mark.filterwarnings("error")
def test_amplitudes_in_the_file_itself_are_squared(write):
    links = "".join(f"{link} = [0.5]\n" for link in ("h_j", "h_d", "h_e", "g_d", "g_e"))
    problem = load_problem(write(f'[channels]\nvalues = "amplitudes"\n{links}'))
    assert problem.channels.gains["g_e"].tolist() == [0.25]


def test_arguments_replace_the_files(write):
    assert load_problem(write(TEXT), d_sj=2, trial=1) == SCENARIO.replace(d_sj=2).draw(3, 1)


def test_a_channel_file_is_found_beside_the_problem_and_gets_the_scenarios_path_loss(write):
    path = write(
        '[scenario]\nd_sj = 1\n[channels]\nfile = "h.npy"\nlinks = "data"\nnormalise = true'
    )
    np.save(path.with_name("h.npy"), np.tile([1j, 1, 2], (5, 1)))
    problem = load_problem(path)
    np.testing.assert_allclose(problem.channels.gains["h_j"], [0.5e-3, 0.5e-3, 2e-3])
    np.testing.assert_allclose(problem.channels.gains["g_e"].mean(), 1e-3 / 4**3)
    assert problem.noise_d == pytest.approx(1e-13 / 3, abs=0)
    with pytest.raises(InputError, match="seed would have no effect"):
        load_problem(path, seed=1)
    with pytest.warns(UserWarning, match="normalise them"):
        load_problem(write('[channels]\nfile = "h.npy"\nlinks = "data"'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("receiver", "reciever"), "Did you mean 'receiver'"),
        (TEXT.replace("scenario", "senario"), "Did you mean 'scenario'"),
        (TEXT.replace("1.5", "1,5"), "Not valid TOML.*d_sj = 1,5"),
        (TEXT.replace('"-90 dBm"', "-90"), 'pass "-90 dBm"'),
        (TEXT.replace("d_sj", "D_SJ = 2\nd_sj"), "given twice"),
        (f"version = 2\n{TEXT}", "Upgrade cvxsec"),
        ('[channels]\nfile = "data\\trial1.csv"', r"read \\t as a tab"),
        ("d_sj = 1", "must stand under"),
        ("[sweep]\ntrials = 2", "cvxsec sweep"),
        ("[problem]\nsource_power = 1\n[channels]", "lacks source_peak"),
        ("[channels]\nh_j = [1]\nh_d = [1]\nh_e = [1]\ng_d = [1]\ng_e = [1]", "say what they are"),
        ("#" * 2**20 + f"\n{TEXT}", "limit of 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(write, text, message):
    with pytest.raises(InputError, match=f"problem.toml: .*{message}"):
        load_problem(write(text))
