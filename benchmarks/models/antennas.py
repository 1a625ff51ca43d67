"""The jammer with several antennas, a Type I receiver and a fixed split, against one antenna."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import cvxsec
from benchmarks.measuring import timed
from benchmarks.models.cases import SPLIT
from benchmarks.models.contest import Effort
from cvxsec.errors import ModelWarning
from problems import antenna_jammer

BANDS, ANTENNAS = (8, 32), (1, 2, 4)
PATHS = {"MM": cvxsec.RateProblem.solve, "solve": cvxsec.solve}


def solve(path: Callable, problem: cvxsec.Problem, links: list) -> cvxsec.RateSolution:
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # That there is no bound.
        return path(antenna_jammer.model(problem, *links, SPLIT))


def secrecy(problem: cvxsec.Problem, links: list, powers: dict) -> float:
    """Return the rate in plain NumPy."""
    covariances = np.array([powers[f"jam{n}"] for n in range(problem.subcarriers)])
    at_d, at_e = (np.einsum("ni,nij,nj->n", g, covariances, g.conj()).real for g in links[1:])
    gains = problem.channels.gains
    heard = np.log2(1 + gains["h_d"] * powers["p_it"] / (problem.noise_d + at_d))
    leaked = np.log2(1 + gains["h_e"] * powers["p_it"] / (problem.noise_e + at_e))
    return SPLIT * np.maximum(heard - leaked, 0).sum()


def draw(subcarriers: int, antennas: int) -> tuple[cvxsec.Problem, list]:
    """Return the problem and the jammer's links. Fewer antennas are the first of the same four."""
    scenario = cvxsec.Scenario(receiver="I", subcarriers=subcarriers)
    links = antenna_jammer.draw_links(scenario, max(ANTENNAS))
    return scenario.draw(), [link[:, :antennas] for link in links]


def run(effort: Effort) -> None:
    for antennas in ANTENNAS[:2]:
        solve(cvxsec.solve, *draw(2, antennas))
    rows = []
    for subcarriers, antennas in list(product(BANDS, ANTENNAS))[: effort.cases]:
        problem, links = draw(subcarriers, antennas)
        for name, path in PATHS.items():
            seconds, solution = timed(partial(solve, path, problem, links))
            rate = secrecy(problem, links, solution.powers)
            rows.append((subcarriers, antennas, name, seconds, rate, str(solution.status)))
    table = pd.DataFrame(rows, columns=["N", "antennas", "path", "seconds", "rate", "status"])
    with_one = table.groupby(["N", "path"])["seconds"].transform("first")
    table["time over one antenna's"] = table["seconds"] / with_one
    print(table.to_string(index=False, float_format="{:.5g}".format))
