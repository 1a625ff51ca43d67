"""The paper's system, for the most secret bits from each joule that the source spends."""

import cvxpy as cp

import cvxsec


def model(problem: cvxsec.Problem, circuit: float, least: float = 0, alpha2: float | None = None):
    """``circuit`` is the watts that are always spent, and ``least`` the lowest secrecy rate."""
    paper = cvxsec.declare(problem, alpha2)
    sent = (1 - paper.alpha2) * cp.sum(paper.p_pt) + paper.alpha2 * cp.sum(paper.p_it)
    floor = {"least_rate": paper.objective >= least} if least else {}
    return paper.replace(objective=paper.objective / (sent + circuit), constraints=floor)


if __name__ == "__main__":
    problem = cvxsec.Scenario(receiver="II", subcarriers=8, noise="-60 dBm").draw()
    for circuit in (0.1, 1):
        solution = cvxsec.solve(model(problem, circuit))
        rate = cvxsec.declare(problem).score(solution).value
        print(
            f"{circuit} W: {solution.value:.1f} bit/J/Hz at {rate:.1f} bit/s/Hz, {solution.status}"
        )
