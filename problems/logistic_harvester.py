"""The paper's system with an S-shaped harvester, which gives next to nothing below its threshold.

The harvester is from Boshkovska, Ng, Zlatanov and Schober, "Practical Non-Linear Energy Harvesting
Model and Resource Allocation for SWIPT Systems", IEEE Commun. Lett., 2015. While it is charged, the
jammer receives P = Σ_n |h_J,n|² p_PT,n, and gains

    M·(1 − exp(−a·P)) / (1 + exp(−a·(P − b)))  watts

in the place of the paper's η·P. The rest of (P1) or (P2) stays.
"""

import cvxsec


def model(
    problem: cvxsec.Problem,
    saturation: float,
    steepness: float,
    threshold: float,
    alpha2: float | None = None,
):
    """``saturation`` is M and ``threshold`` is b, in watts. ``steepness`` is a, per watt."""
    paper = cvxsec.declare(problem, alpha2)
    received = problem.channels.gains["h_j"] @ paper.p_pt
    harvest = cvxsec.logistic_harvest(received, saturation, steepness, threshold)
    return paper.replace(charging=harvest)


if __name__ == "__main__":
    for distance in (0.5, 1.5):
        scenario = cvxsec.Scenario(receiver="II", subcarriers=8, d_sj=distance, noise="-70 dBm")
        problem = scenario.draw()
        solution = cvxsec.solve(model(problem, saturation=0.024, steepness=150, threshold=0.014))
        received = problem.channels.gains["h_j"] @ solution.powers["p_pt"]
        print(f"jammer at {distance} m: {solution.value:.1f} bit/s/Hz, {solution.status}")
        split = solution.powers["alpha2"]
        print(f"  it receives {1e3 * received:.1f} mW, and alpha2 = {split:.3f}")
        print(f"  a linear harvester would promise {cvxsec.solve(problem).rate:.1f} bit/s/Hz")
