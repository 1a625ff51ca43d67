"""A jammer with a battery, which adds to what it harvests."""

import cvxsec


def model(problem: cvxsec.Problem, battery: float, alpha2: float | None = None):
    """``battery`` is the watts that it gives, averaged over the block."""
    paper = cvxsec.declare(problem, alpha2)
    return paper.replace(harvested=paper.harvested + battery)


if __name__ == "__main__":
    problem = cvxsec.Scenario(receiver="II", subcarriers=16).draw()
    for battery in (0, 0.001, 0.1):
        solution = cvxsec.solve(model(problem, battery))
        split = solution.powers["alpha2"]
        print(f"{battery:5} W: {solution.value:.1f} bit/s/Hz at {split:.3f}, {solution.status}")
