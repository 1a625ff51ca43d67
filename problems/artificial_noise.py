"""A source with several antennas, which hides its signal under artificial noise.

The destination and each eavesdropper have one antenna. The best placed eavesdropper counts.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(h_d: np.ndarray, h_e: np.ndarray, power: float, noise: float):
    """``h_d`` has a complex coefficient for each antenna, and ``h_e`` a row per eavesdropper."""
    signal, cover = (cvxsec.Covariance(len(h_d), name=name) for name in ("signal", "cover"))

    def rate(h):
        return cvxsec.rate(cp.real(h @ signal @ h.conj()), noise, cp.real(h @ cover @ h.conj()))

    leaked = cp.max(cp.hstack([rate(h) for h in h_e]))
    return cvxsec.RateProblem(rate(h_d) - leaked, [cp.real(cp.trace(signal + cover)) <= power])


if __name__ == "__main__":
    scenario, rng = cvxsec.Scenario(subcarriers=1, rician_k=10), np.random.default_rng(0)
    places = [(5, 0), (4, 3), (4, -1.5), (2, -4), (1, 4)]
    h_d, *h_e = (scenario.draw_coefficients("source", place, rng, 3)[0] for place in places)
    solution = cvxsec.solve(model(h_d, np.array(h_e), 1, 1e-9))
    signal, cover = solution.powers["signal"], solution.powers["cover"]
    print(f"{solution.value:.2f} bit/s/Hz, with {np.trace(cover).real:.0%} of the power as noise")
    print(f"  outside the signal's one beam: {cvxsec.beam(signal).residual:.0e} of its power")
    # To see them: cvxsec.plots.beam_pattern(signal, cover, labels=["Signal", "Noise"])
