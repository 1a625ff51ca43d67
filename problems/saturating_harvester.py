"""A harvester whose output levels off: M·(1 − exp(−η·P/M)) watts from P watts received."""

import cvxpy as cp

import cvxsec


def model(problem: cvxsec.Problem, saturation: float, alpha2: float):
    """``saturation`` is M, the most watts that it can give. The receiver is Type II."""
    n, gains = problem.subcarriers, problem.channels.gains
    p_pt, p_it, p_j = (cp.Variable(n, nonneg=True, name=name) for name in ("p_pt", "p_it", "p_j"))
    linear = problem.efficiency * gains["h_j"] @ p_pt
    output = saturation * (1 - cp.exp(-linear / saturation))  # Concave, so it may be a budget.
    constraints = [
        alpha2 * cp.sum(p_j) <= (1 - alpha2) * output,
        (1 - alpha2) * cp.sum(p_pt) + alpha2 * cp.sum(p_it) <= problem.source_power,
        p_pt <= problem.source_peak,
        p_it <= problem.source_peak,
        p_j <= problem.jammer_peak,
    ]
    signal_d, signal_e = (cp.multiply(gains[link], p_it) for link in ("h_d", "h_e"))
    leaked = cvxsec.rate(signal_e, problem.noise_e, cp.multiply(gains["g_e"], p_j))
    secrecy = cvxsec.rate(signal_d, problem.noise_d) - leaked
    return cvxsec.RateProblem(alpha2 * cp.sum(secrecy), constraints)


if __name__ == "__main__":
    problem = cvxsec.Scenario(receiver="II", subcarriers=16).draw()
    print(f"      linear: {cvxsec.solve(problem, alpha2=0.9).rate:.1f} bit/s/Hz")
    for saturation in (0.1, 0.001):
        solution = model(problem, saturation, alpha2=0.9).solve()
        print(f"M = {saturation * 1e3:5g} mW: {solution.rate:.1f} bit/s/Hz, {solution.status}")
