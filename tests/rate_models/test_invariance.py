"""Units, the scale of a row and a diagonal congruence change no point's value or verdict."""

from itertools import count

import cvxpy as cp
import numpy as np
import pytest

import cvxsec
from cvxsec.errors import InputError
from tests.rate_models.awkward.languages import Numbers, Symbols
from tests.rate_models.awkward.rival import evaluate
from tests.rate_models.awkward.trial import SHAPES, Trial
from tests.rate_models.awkward.unknowns import Beam, Choices, Covariance, Shares

SLIGHTLY = 1e-5  # How far an infeasible point is beyond its limit, relative to that limit.


class Rescaled(Symbols):
    """The same model, with a factor from twenty decades on each entry of each variable and row."""

    def __init__(self, write, seed):
        self.rng, self.units = np.random.default_rng(seed), {}
        super().__init__(write)

    def factors(self, shape=()):
        return 10 ** self.rng.uniform(-10, 10, shape)

    def sized(self, variable):
        if isinstance(variable, cvxsec.Covariance):
            amplitudes = np.sqrt(self.factors(variable.shape[0]))
            self.units[variable.name()] = np.outer(amplitudes, amplitudes)
            return np.diag(amplitudes) @ variable @ np.diag(amplitudes)
        self.units[variable.name()] = unit = self.factors(variable.shape)
        return cp.multiply(unit, variable)

    def at_most(self, low, high):
        factors = self.factors((low - high).shape)
        return cp.multiply(factors, low) <= cp.multiply(factors, high)

    def equal(self, left, right):
        factors = self.factors(left.shape)
        return cp.multiply(factors, left) == factors * right

    def semidefinite(self, matrix):
        diagonal = np.diag(self.factors(matrix.shape[0]))
        return diagonal @ matrix @ diagonal >> 0

    def second_order(self, length, vector):
        factor = self.factors()
        return cp.SOC(factor * length, factor * vector)


def excess(trial, z):
    """How far each point of the unit cube is beyond its worst limit. It is ≤ 0 if feasible."""
    value, low, high = evaluate(trial.write, Numbers(trial.rival.points(z)))
    beyond = ((low - high) / np.maximum(abs(low) + abs(high), 1e-300)).max(1)
    return np.where(np.isfinite(value), beyond, np.nan)


def crossing(trial, inside, outside, level):
    """Return the points just before and just after the excess rises above a level."""
    for _ in range(6):
        line = np.linspace(inside, outside, 33)
        after = np.argmax(excess(trial, line) > level)
        inside, outside = line[after - 1], line[after]
    return inside, outside


def at_the_edge(shape, first_seed):
    """Return a draw with a feasible point on the edge, and a point that is slightly infeasible."""
    for seed in count(first_seed):
        trial = Trial(seed, shape)
        z = trial.rival.scatter().clip(1e-6, 1 - 1e-6)
        feasible = z[excess(trial, z) <= 0]
        if not len(feasible):
            continue
        pairs = zip(trial.symbols.unknowns.values(), trial.rival.widths, strict=True)
        kinds = [unknown for unknown, width in pairs for _ in range(width)]
        z = np.where([isinstance(kind, Shares) for kind in kinds], z, 1.5 * z)
        z = np.where([isinstance(kind, Choices) for kind in kinds], feasible[0], z)
        infeasible = z[excess(trial, z) > SLIGHTLY]
        if len(infeasible):
            ends = feasible[0], infeasible[0]
            on, off = crossing(trial, *ends, 0)[0], crossing(trial, *ends, SLIGHTLY)[1]
            return trial, trial.rival.points(on[None]), trial.rival.points(off[None])


def spoiled(unknown, value):
    """Yield values that are slightly not of the variable's kind."""
    if isinstance(unknown, Covariance):
        modes, directions = np.linalg.eigh(value[0].astype(complex))
        weakest, step = np.outer(directions[:, 0], directions[:, 0].conj()), SLIGHTLY * modes[-1]
        yield value - (modes[0] + step) * weakest
        if unknown.nulls is not None or unknown.diagonal is not None:
            yield value + step * np.eye(unknown.size)
    elif isinstance(unknown, Beam):
        if unknown.real_at is not None:
            yield value * np.exp(1j * SLIGHTLY)
    elif isinstance(unknown, Choices):
        yield abs(value - SLIGHTLY)
    elif unknown.total is not None:
        yield value * (1 - SLIGHTLY)
    elif value.any():
        yield np.where(value == value.max(), -SLIGHTLY * value, value)


def score(symbols, model, point):
    """Return a point's value in a model, or None if it is refused."""
    units = getattr(symbols, "units", {})
    values = {
        variable.name(): np.reshape(point[variable.name()], variable.shape)
        / units.get(variable.name(), 1)
        for variable in cp.Problem(symbols.goal, symbols.constraints).variables()
    }
    doubles = {k: v.astype(complex if np.iscomplexobj(v) else float) for k, v in values.items()}
    try:
        result = model.score(doubles)
    except InputError:
        return None
    return None if result.broken else result.value


def completed(trial, point):
    """Add the best levels and multipliers."""
    numbers = Numbers(point)
    evaluate(trial.write, numbers)
    return point | numbers.helpers


def assert_invariant(shape, seed):
    trial, on, off = at_the_edge(shape, seed)
    (value, _, _), (rounding, _) = trial.blurred({k: v[0] for k, v in on.items()}, 1e-12)
    on, refused = completed(trial, on), {"a limit": completed(trial, off)}
    for name, unknown in trial.symbols.unknowns.items():
        refused |= {(name, n): on | {name: x} for n, x in enumerate(spoiled(unknown, on[name]))}
    for symbols in [trial.symbols, *(Rescaled(trial.write, [seed, n]) for n in range(2))]:
        model = symbols.model()
        assert score(symbols, model, on) == pytest.approx(float(value), 1e-11, float(rounding))
        assert [why for why, x in refused.items() if score(symbols, model, x) is not None] == []


@pytest.mark.parametrize("seed", range(len(SHAPES)), ids=lambda seed: SHAPES[seed].__name__)
def test_no_change_of_scale_changes_a_score(seed):
    assert_invariant(SHAPES[seed], seed)
