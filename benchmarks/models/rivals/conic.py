"""The convex cases in plain CVXPY on Clarabel: as they are in watts, and scaled by hand.

Each family returns its problem, and the variables that the judge reads. A rate is maximised through
its SINR, and a ratio by Charnes and Cooper's change of variables, as an expert would.
"""

import contextlib
import warnings

import cvxpy as cp
import numpy as np

from benchmarks.models.contest import Case
from tests.rate_models import families, neighbours
from tests.rate_models.neighbours import for_every_error, received, spent

AMPLITUDES = ("h", "g", "radius", "deviation", "wanted", "unwanted")


def in_watts(case: Case) -> dict | None:
    return _solve(case["family"], families.data(case))


def scaled(case: Case) -> dict | None:
    """Channels have entries near one. Powers are over the budget, or over what a floor needs."""
    data = families.data(case)
    gain = np.mean(abs(data.get("h", data.get("wanted"))) ** 2)
    if "wanted" in data:
        watt = 1.0
    else:
        watt = data.get("budget") or data.get("harvest", data["sinr"] * data["noise"]) / gain
    units = dict.fromkeys(AMPLITUDES, np.sqrt(gain))
    units |= {"noise": gain * watt, "harvest": gain * watt, "budget": watt}
    point = _solve(case["family"], {k: v / units[k] if k in units else v for k, v in data.items()})
    back = {"rho": 1, "w": np.sqrt(watt)}
    return point and {name: value * back.get(name, watt) for name, value in point.items()}


def _solve(family: str, data: dict) -> dict | None:
    """Return the point, or None if Clarabel calls the model infeasible, or {} if it fails."""
    problem, wanted = FAMILIES[family](**data)
    with contextlib.suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        problem.solve(solver=cp.CLARABEL)
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return None if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE) else {}
    return {name: _tidied(name, each.value) for name, each in wanted.items()}


def _tidied(name: str, value: np.ndarray) -> np.ndarray:
    """Drop a covariance's negative modes, as its user would."""
    if name in ("rho", "w"):
        return value
    modes, directions = np.linalg.eigh(value)
    return directions * modes.clip(0) @ directions.conj().T


def _covariances(size: int, *names: str) -> tuple[dict, list]:
    matrices = {name: cp.Variable((size, size), hermitian=True) for name in names}
    return matrices, [each >> 0 for each in matrices.values()]


def robust_downlink(h, radius, noise, sinr):
    beams, limits = _covariances(h.shape[1], *(f"user{k}" for k in range(len(h))))
    total = sum(beams.values())
    for q, each in zip(beams.values(), h, strict=True):
        limits.append(for_every_error((1 + 1 / sinr) * q - total, each, radius, -noise))
    return cp.Problem(cp.Minimize(spent(total)), limits), beams


def robust_harvest(h, g, radius, noise, sinr, harvest):
    beams, limits = _covariances(len(h), "signal", "cover")
    (signal, cover), rho = beams.values(), cp.Variable(nonneg=True)
    limits += [
        received(h, signal) / sinr >= received(h, cover) + noise * cp.inv_pos(rho),
        received(h, signal + cover) >= harvest * cp.inv_pos(1 - rho),
        *(for_every_error(cover - signal, each, radius, noise) for each in g),
        *(for_every_error(cover + signal, each, radius, -harvest) for each in g),
    ]
    return cp.Problem(cp.Minimize(spent(signal + cover)), limits), beams | {"rho": rho}


def robust_secrecy(h, g, radius, noise, budget, leak):
    beams, limits = _covariances(len(h), "signal", "cover")
    (signal, cover), scale = beams.values(), cp.Variable(nonneg=True)
    limits += [spent(signal + cover) <= budget * scale, noise * scale + received(h, cover) == noise]
    limits += [for_every_error(leak * cover - signal, x, radius, leak * noise * scale) for x in g]
    problem = cp.Problem(cp.Maximize(received(h, signal)), limits)
    return problem, {name: each / scale for name, each in beams.items()}


def outage(h, deviation, noise, sinr, chance):
    n, delta = h.shape[1], -np.log(chance)
    beams, limits = _covariances(n, *(f"user{k}" for k in range(len(h))))
    total = sum(beams.values())
    for q, each in zip(beams.values(), h, strict=True):
        a, x, y = (1 + 1 / sinr) * q - total, cp.Variable(), cp.Variable(nonneg=True)
        spread = [deviation**2 * cp.vec(a, order="F"), np.sqrt(2) * deviation * (a @ each)]
        mean = deviation**2 * spent(a) + received(each, a)
        limits += [mean - np.sqrt(2 * delta) * x - delta * y >= noise]
        limits += [cp.norm(cp.hstack(spread)) <= x, y * np.eye(n) + deviation**2 * a >> 0]
    return cp.Problem(cp.Minimize(spent(total)), limits), beams


def beam_cones(h, noise, sinr):
    problem = cp.Problem(*neighbours.beam_cones.declare(h, noise, sinr))
    return problem, problem.var_dict


def zero_forcing(h, g, noise, budget):
    beams, limits = _covariances(len(h), "signal")
    limits += [spent(beams["signal"]) <= budget, beams["signal"] @ g.T == 0]
    return cp.Problem(cp.Maximize(received(h, beams["signal"])), limits), beams


def surface(wanted, unwanted, noise):
    beams, limits = _covariances(wanted.shape[1], "phases")
    phases, scale = beams["phases"], cp.Variable(nonneg=True)
    signal, interference = (sum(received(x, phases) for x in rows) for rows in (wanted, unwanted))
    limits += [cp.real(cp.diag(phases)) == scale, noise * scale + interference == noise]
    return cp.Problem(cp.Maximize(signal), limits), {"phases": phases / scale}


FAMILIES = {
    family.__name__: family
    for family in (
        robust_downlink,
        robust_harvest,
        robust_secrecy,
        outage,
        beam_cones,
        zero_forcing,
        surface,
    )
}
