"""A harvester whose output levels off: M·(1 − exp(−η·P/M)) watts from P watts received."""

import cvxpy as cp

import cvxsec


def model(problem: cvxsec.Problem, saturation: float, alpha2: float | None = None):
    """``saturation`` is M, the most watts that it can give."""
    paper = cvxsec.declare(problem, alpha2)
    return paper.replace(charging=saturation * (1 - cp.exp(-paper.charging / saturation)))


if __name__ == "__main__":
    problem = cvxsec.Scenario(receiver="II", subcarriers=16).draw()
    print(f"      linear: {cvxsec.solve(problem).rate:.1f} bit/s/Hz")
    for saturation in (0.1, 0.001):
        solution = cvxsec.solve(model(problem, saturation))
        print(f"M = {saturation * 1e3:5g} mW: {solution.value:.1f} bit/s/Hz, {solution.status}")
