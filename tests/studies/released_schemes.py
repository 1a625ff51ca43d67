"""The schemes with which release 0.1.0 wrote ``checkpoint-v1-own.jsonl``. Do not edit them."""

import cvxpy as cp

from cvxsec import RateProblem, rate, solve


def own(problem):
    power, gains = cp.Variable(4, nonneg=True), problem.channels.gains
    heard = rate(cp.multiply(gains["h_d"], power), problem.noise_d)
    leaked = rate(cp.multiply(gains["h_e"], power), problem.noise_e)
    limits = [cp.sum(power) <= problem.source_power, power <= problem.source_peak]
    return RateProblem(cp.sum(heard - leaked), limits).solve()


def paper(problem):
    return solve(problem, "no-jamming")


SCHEMES = [own, paper]
