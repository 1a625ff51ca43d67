import numpy as np
import pandas as pd
import pytest

from cvxsec import InputError
from cvxsec.io import load_channels

pytestmark = pytest.mark.filterwarnings("error")

LINKS = ("h_j", "h_d", "h_e", "g_d", "g_e")
GAINS = np.random.default_rng(0).uniform(1e-6, 1e-3, (5, 3))
DB = 10 * np.log10(GAINS)


@pytest.fixture(params=["variables", "columns by name", "columns by position", "matrix"])
def read(request, tmp_path):
    """Save the links under names with an ending, and select them in each way that there is."""

    def load(ending, numbers, values=None):
        named = {link + ending: row for link, row in zip(LINKS, numbers, strict=True)}
        path, links = tmp_path / "links.npz", dict(zip(LINKS, named, strict=True))
        if request.param == "variables":
            np.savez(path, **named)
        else:
            pd.DataFrame(named).to_csv(path := tmp_path / "links.csv", index=False)
        if request.param == "columns by position":
            links = {link: f"data[:, {k}]" for k, link in enumerate(LINKS)}
        links = "data" if request.param == "matrix" else links
        return list(load_channels(path, links, values=values).gains.values())

    return load


@pytest.mark.parametrize(
    ("ending", "numbers", "values"),
    [
        ("_gain", GAINS, None),
        ("_gain", DB, "dB"),
        ("_gain", 1j * np.sqrt(GAINS), None),
        ("_gain", GAINS * (1 + 1e-17j), None),
        (" amplitude", np.sqrt(GAINS), None),
        (" magnitude squared", GAINS, None),
        (" magnitude^2", GAINS, None),
        (" amplitude²", GAINS, None),
        (" Amplitude 2", np.sqrt(GAINS), None),
        ("_run_2_amplitude", np.sqrt(GAINS), "amplitudes"),
        ("_magnitude_2_4GHz", np.sqrt(GAINS), None),
        ("_snr_10_dB", np.sqrt(GAINS), "amplitudes"),
        ("_snr_10_dB", 1j * np.sqrt(GAINS), None),
        ("_gain_2_dB", DB, "dB"),
        ("_S21_dB", DB, None),
        (" 2 (dB)", DB, None),
        ("_dB", DB, None),
        (" loss (dB)", -DB, None),
        ("PathLossdB", -DB, None),
        ("_path_loss", -DB, "decibels"),
        ("_path_loss", 1 / GAINS, "gains"),
        (" loss (dB)", DB, None),
        ("_at_10dB", np.sqrt(GAINS), "amplitudes"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_name_keeps_its_meaning_under_any_selector(read, ending, numbers, values):
    np.testing.assert_allclose(read(ending, numbers, values), GAINS)


def test_a_name_that_only_mentions_a_loss_is_no_loss(read):
    np.testing.assert_allclose(read("_without_loss", 1 / GAINS, "gains"), 1 / GAINS)


@pytest.mark.parametrize(
    ("ending", "numbers", "values", "message"),
    [
        ("_gain", GAINS, "coefficients", "says that it holds gains"),
        ("_amplitude", GAINS, "gains", "says that it holds coefficients"),
        ("_dB", DB + 1j, None, "complex, so they are not dB"),
        (" loss (dB)", DB - DB.mean(axis=1, keepdims=True), None, "sign is in doubt"),
        ("_snr_10_dB", np.sqrt(GAINS), None, "amplitudes, power gains or decibels"),
        ("_snr10_dB", np.sqrt(GAINS), None, "amplitudes, power gains or decibels"),
        ("_gain_2_dB", -DB, None, "amplitudes, power gains or decibels"),
        ("_loss", -DB, None, "amplitudes, power gains or decibels"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_conflict_with_the_name_is_refused(read, ending, numbers, values, message):
    with pytest.raises(InputError, match=message):
        read(ending, numbers, values)


def test_a_real_link_among_complex_gains_stays_a_coefficient(tmp_path):
    np.savez(tmp_path / "h.npz", gains=np.sqrt(GAINS) * np.array([[1, 1j, 1j, 1j, 1j]]).T)
    with pytest.warns(UserWarning, match="read as coefficients"):
        gains = load_channels(tmp_path / "h.npz", "gains").gains
    np.testing.assert_allclose(list(gains.values()), GAINS)
