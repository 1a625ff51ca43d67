import numpy as np
import pytest
from matplotlib import pyplot

from cvxsec import Covariance, InputError, Scenario, beam, plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("angle", [30, -50])
def test_a_beam_matched_to_a_drawn_link_points_at_its_receiver(angle):
    scenario = Scenario(subcarriers=1, rician_k=1e12, angle_e=angle)
    h = scenario.draw_coefficients("source", "eavesdropper", np.random.default_rng(0), 8)[0]
    weights = h.conj() / np.linalg.norm(h)
    q = Covariance(8, name="aimed")
    q.value = np.outer(weights, weights.conj())
    ax = plots.beam_pattern(q, q.value, weights, beam(q))
    assert [line.get_label() for line in ax.lines] == ["aimed", "Beam 2", "Beam 3", "Beam 4"]
    for line in ax.lines:
        degrees, dbm = line.get_data()
        assert degrees[dbm.argmax()] == angle
        assert dbm.max() == pytest.approx(30 + 10 * np.log10(8))


def test_independent_antennas_send_alike_at_every_angle():
    np.testing.assert_allclose(
        plots.beam_pattern(np.eye(4) / 4000).lines[0].get_ydata(), 0, atol=1e-9
    )


@pytest.mark.parametrize(
    ("beams", "labels", "message"),
    [
        ((), None, "Pass a covariance"),
        ((Covariance(2),), None, "no value yet"),
        ((np.ones((2, 3)),), None, "square matrix"),
        ((np.zeros(3),), None, "No power"),
        ((np.eye(2),), ["a", "b"], "2 labels for 1"),
    ],
)
def test_what_has_no_pattern_is_refused(beams, labels, message):
    with pytest.raises(InputError, match=message):
        plots.beam_pattern(*beams, labels=labels)
