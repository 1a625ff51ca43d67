"""The random parts of a model: gains over many decades, ties, zeros, and units of any size."""

import numpy as np


class Parts:
    """One draw's units, and its supply of numbers. A power of ``watt`` is a natural one."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.watt = self.pick(1.0, self.decades(-3, 2), self.decades(-9, 6))
        self.noise = self.pick(1.0, 1e-13, self.decades(-21, 3))
        self.unit = self.pick(1.0, 1.0, self.decades(-6, 9))
        # Half of the draws are near 0 dB, where duality gaps live.
        self.snr = self.pick(self.decades(-1, 2), self.decades(-5, 9))
        self.fading = self.pick("fading", "fading", "fading", "fading", "wild", "flat", "near-flat")
        self.zeros = self.pick(0, 0, 0, 0.25)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def count(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def decades(self, low, high, shape=None):
        return 10 ** self.rng.uniform(low, high, shape)

    def gains(self, *shape):
        if self.fading == "fading":
            spread = self.rng.exponential(size=shape) * self.decades(-0.7, 0.7)
        elif self.fading == "wild":
            spread = self.decades(-5, 5, shape)
        elif self.fading == "flat":
            spread = np.ones(shape)
        else:
            spread = 1 + self.decades(-15, -1) * self.rng.uniform(-1, 1, shape)
        kept = self.rng.random(shape) >= self.zeros
        return kept * spread * self.snr * self.noise / self.watt

    def coefficients(self, *shape):
        """Return complex channels."""
        normal = self.rng.normal(size=(*shape, 2)) @ [1, 1j]
        return normal * np.sqrt(self.snr * self.noise / self.watt / 2)

    def ball(self, h):
        """Return a channel and the radius of its error. Some balls come near zero, or hold it."""
        share = self.pick(self.decades(-3, -1), self.decades(-1, -0.3), self.rng.uniform(0.5, 1.5))
        return h, share * np.linalg.norm(h)

    def weights(self, size, signed=False):
        """Return weights in the objective's unit. Unless they are signed, one is positive."""
        weights = self.pick(np.ones(size), self.rng.random(size), self.decades(-3, 3, size))
        weights[1:] *= self.rng.random(size - 1) >= self.zeros
        signs = self.rng.choice([1, 1, -1], size) if signed else 1
        return self.unit * weights * signs

    def fraction(self):
        """Return how much of a rate that is known to be reachable a limit asks for."""
        return self.pick(self.rng.random(), self.rng.random(), 0.999, self.decades(-6, -1))


class Budget:
    """Linear limits on a vector of powers: peaks, a sum, weighted sums, or some of these."""

    def __init__(self, parts, size, name="p", kind=None):
        self.name, self.size, self.peak, self.rows = name, size, None, None
        kind = kind or parts.pick("peaks", "sum", "both", "rows")
        self.most = np.full(size, np.inf)
        if kind in ("peaks", "both"):
            self.peak = parts.watt * parts.decades(-1, 0.3, size) ** parts.pick(0, 1, 1, 5)
            self.peak[1:] *= parts.rng.random(size - 1) >= parts.zeros / 2
            self.most = self.peak
        if kind != "peaks":
            self.rows, self.total = np.ones((1, size)), parts.watt
            if kind == "rows":
                scale = parts.decades(-9, 3)
                self.rows = scale * parts.decades(-1, 1, (2, size))
                self.total = scale * parts.watt
            self.most = np.minimum(self.most, self.total / self.rows.max(0))
        self.inside = self.most * parts.rng.uniform(0.1, 1, size) / size

    def __call__(self, m):
        """Return the powers and their limits."""
        p = m.power(self.name, self.size, self.most)
        limits = [] if self.peak is None else [(p, self.peak)]
        if self.rows is not None:
            limits.append((m.times(self.rows, p), self.total))
        return p, limits


class Links:
    """Links that interfere, in one block or on several tones. There is a power for each rate."""

    def __init__(self, parts, tones=None, links=None):
        if tones is None:
            tones, links = parts.pick(
                (1, parts.count(1, 5)), (parts.count(2, 4), 2), (parts.count(2, 6), 1), (2, 3)
            )
        self.size, self.noise = tones * links, parts.noise
        self.owners = np.tile(np.eye(links), tones)
        self.direct = parts.gains(self.size)
        same_tone = np.kron(np.eye(tones), 1 - np.eye(links))
        self.cross = parts.gains(self.size, self.size) * same_tone * parts.pick(1, 1, 0.1, 1e-3)

    def __call__(self, m, p):
        return m.rate(m.multiply(self.direct, p), self.noise, m.times(self.cross, p))

    def at(self, p):
        return np.log1p(self.direct * p / (self.noise + self.cross @ p)) / np.log(2)


class Wiretap:
    """Tones with a source, a jammer, a destination and eavesdroppers, some of them near ties."""

    def __init__(self, parts):
        self.size, self.noise = parts.count(1, 4), parts.noise
        listeners = 1 + parts.pick(1, 1, 2, 3)
        self.h, self.g = (
            np.array([parts.gains(self.size) for _ in range(listeners)]) for _ in range(2)
        )
        self.g[0] *= parts.pick(0, 1, 0.1)
        for gains in (self.h, self.g):
            if parts.rng.random() < 0.1:
                gains[1] = gains[0] * (1 + parts.pick(-1, 0, 1) * parts.decades(-10, -2))

    def __call__(self, m, p, jam):
        """Return each tone's rate at the destination, less the best eavesdropper's."""
        heard, leaked, *others = (
            m.rate(m.multiply(h, p), self.noise, m.multiply(g, jam))
            for h, g in zip(self.h, self.g, strict=True)
        )
        for other in others:
            leaked = m.maximum(leaked, other)
        return heard - leaked
