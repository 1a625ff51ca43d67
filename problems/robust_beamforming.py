"""Secure beamforming with artificial noise, which holds for any bounded error in the channels.

After Li and Ma, "Spatially Selective Artificial-Noise Aided Transmit Optimization for MISO
Multi-Eves Secrecy Rate Maximization", IEEE Trans. Signal Process., 2013, with one antenna at each
listener. Over the covariances S of the signal and C of the cover:

    maximise    log2(1 + hᴴSh / (σ² + hᴴCh)) − log2(1 + γ)
    subject to  tr(S + C) ≤ P,
                xᴴSx / (σ² + xᴴCx) ≤ γ  for every x within ε of an eavesdropper's estimate g.

By the S-procedure, each ball of errors is one matrix inequality with one multiplier.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(h_d: np.ndarray, h_e: np.ndarray, radius: float, power: float, noise: float, leak: float):
    """``h_e`` has a row of estimates for each eavesdropper. ``radius`` is ε, and ``leak`` is γ."""
    size = len(h_d)
    signal, cover = (cvxsec.Covariance(size, name=name) for name in ("signal", "cover"))
    hidden = leak * cover - signal
    constraints = [cp.real(cp.trace(signal + cover)) <= power]
    for estimate in h_e:
        g, mu = estimate[:, None], cp.Variable(nonneg=True)
        corner = g.conj().T @ hidden @ g + leak * noise - mu * radius**2
        blocks = [[hidden + mu * np.eye(size), hidden @ g], [g.conj().T @ hidden, corner]]
        constraints.append(cp.bmat(blocks) >> 0)
    wanted, unwanted = (cp.real(h_d.conj() @ q @ h_d) for q in (signal, cover))
    return cvxsec.RateProblem(cvxsec.rate(wanted, noise, unwanted) - np.log2(1 + leak), constraints)


def sampled_leak(solution: cvxsec.RateSolution, h_e: np.ndarray, radius: float, noise: float):
    """Return the highest SINR of any eavesdropper, over random errors of the full radius."""
    errors = np.random.default_rng(0).normal(size=(50_000, *h_e.shape, 2)) @ [1, 1j]
    x = h_e + radius * errors / np.linalg.norm(errors, axis=-1, keepdims=True)
    signal, cover = (
        np.sum(x.conj() @ solution.powers[name] * x, axis=-1).real for name in ("signal", "cover")
    )
    return np.max(signal / (noise + cover))


if __name__ == "__main__":
    scenario, rng = cvxsec.Scenario(subcarriers=1), np.random.default_rng(0)
    places = [(5, 0), (4, 3), (4, -3)]
    links = np.array([scenario.draw_coefficients("source", at, rng, 3)[0] for at in places])
    h_d, h_e, noise = links[0], links[1:], 1e-9
    radius = 0.1 * np.linalg.norm(h_e, axis=1).mean()
    print("each eavesdropper's SINR may be 0.5, and its channel may be off by 10%")
    for name, assumed in (("trusting", radius / 100), ("robust", radius)):
        solution = cvxsec.solve(model(h_d, h_e, assumed, 0.1, noise, leak=0.5))
        worst = sampled_leak(solution, h_e, radius, noise)
        print(f"{name:>8}: claims {solution.value:.2f} bit/s/Hz, {solution.status}")
        print(f"          the worst sampled SINR is {worst:.3f}")
