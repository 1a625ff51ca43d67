"""A jammer with a battery, which adds to what it harvests."""

import cvxpy as cp

import cvxsec


def model(problem: cvxsec.Problem, battery: float, alpha2: float):
    """``battery`` is the watts that it gives, averaged over the block. The receiver is Type II."""
    n, gains = problem.subcarriers, problem.channels.gains
    p_pt, p_it, p_j = (cp.Variable(n, nonneg=True, name=name) for name in ("p_pt", "p_it", "p_j"))
    harvested = (1 - alpha2) * problem.efficiency * gains["h_j"] @ p_pt
    jamming = cp.multiply(gains["g_e"], p_j)
    heard = cvxsec.rate(cp.multiply(gains["h_d"], p_it), problem.noise_d)
    leaked = cvxsec.rate(cp.multiply(gains["h_e"], p_it), problem.noise_e, jamming)
    constraints = [
        alpha2 * cp.sum(p_j) <= harvested + battery,
        (1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= problem.source_power,
        p_pt <= problem.source_peak,
        p_it <= problem.source_peak,
        p_j <= problem.jammer_peak,
    ]
    return cvxsec.RateProblem(alpha2 * cp.sum(heard - leaked), constraints)


if __name__ == "__main__":
    problem = cvxsec.Scenario(receiver="II", subcarriers=16).draw()
    for battery in (0, 0.01, 0.1):
        solution = model(problem, battery, alpha2=0.9).solve()
        charging = solution.powers["p_pt"].sum()
        print(f"{battery:4} W battery: {solution.rate:.1f} bit/s/Hz, charging at {charging:.2f} W")
