"""Monte Carlo sweeps, and the figures of the paper."""
