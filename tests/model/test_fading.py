"""The statistics of drawn channels."""

import numpy as np
import pytest
from scipy import stats

from cvxsec import Scenario

MODELS = [{}, {"rician_k": 4}, {"taps": 4}, {"taps": 6, "tap_decay_db": 3, "rician_k": 1.5}]
TRIALS = 1000


def fading(scenario, seed=0, trial=0):
    gains = scenario.draw(seed, trial).channels.gains
    return np.array([gains[link] / mean for link, mean in scenario.mean_gains.items()])


@pytest.fixture(scope="module", params=MODELS, ids=str)
def sample(request):
    """A scenario, and its fading by trial, link and sub-carrier."""
    scenario = Scenario(subcarriers=16, **request.param)
    return scenario, np.array([fading(scenario, 1, trial) for trial in range(TRIALS)])


@pytest.mark.parametrize("subcarrier", [0, 5])
def test_a_gain_is_noncentral_chi_squared_with_unit_mean(sample, subcarrier):
    scenario, gains = sample
    k = scenario.rician_k
    law = stats.ncx2(df=2, nc=2 * k, scale=1 / (2 * (k + 1)))
    assert stats.kstest(gains[..., subcarrier].ravel(), law.cdf).pvalue > 1e-3
    assert gains.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("lag", [1, 2, 4, 8])
def test_correlation_across_subcarriers_is_the_transform_of_the_delay_profile(sample, lag):
    scenario, gains = sample
    rho, k = 0j, scenario.rician_k
    if scenario.taps:
        delays = np.arange(scenario.taps)
        profile = 10 ** (-scenario.tap_decay_db * delays / 10)
        rho = profile @ np.exp(-2j * np.pi * lag * delays / 16) / profile.sum()
    measured = np.corrcoef(gains[..., :-lag].ravel(), gains[..., lag:].ravel())[0, 1]
    assert measured == pytest.approx((abs(rho) ** 2 + 2 * k * rho.real) / (1 + 2 * k), abs=0.03)


def test_links_and_trials_are_independent(sample):
    gains = sample[1][..., 3]
    correlations = np.corrcoef(np.hstack([gains[1:], gains[:-1]]).T)
    assert np.abs(correlations - np.eye(10)).max() < 4 / TRIALS**0.5


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_fading_ignores_geometry_power_and_receiver(model):
    scenario = Scenario(**model)
    other = scenario.replace(
        receiver="II", source_power=1, noise=1, d_sj=2, d_se=9, angle_e=70, path_loss_exponent=2
    )
    np.testing.assert_allclose(fading(other, 4, 2), fading(scenario, 4, 2), rtol=1e-14)


@pytest.mark.parametrize(
    "model", [{"taps": 1}, {"taps": 8, "tap_decay_db": 1e9}, {"rician_k": 1e308}]
)
def test_one_path_gives_flat_channels(model):
    assert np.ptp(fading(Scenario(**model)), axis=1).max() < 1e-14


def test_a_seeded_draw_never_changes():
    gains = Scenario().draw(3, 7).channels.gains
    pinned = [
        0.006325908711592808,
        2.2447943669576712e-05,
        9.179653515925887e-06,
        1.3809974702853723e-05,
        1.7988454635744397e-05,
    ]
    assert [link[5] for link in gains.values()] == pytest.approx(pinned, rel=1e-14, abs=0)
