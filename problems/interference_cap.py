"""The paper's problem, with a spectral mask and a cap on the jamming at a third party."""

import cvxsec

problem = cvxsec.Scenario(receiver="II", subcarriers=16).draw(seed=0)
to_neighbour = cvxsec.Scenario(subcarriers=16).draw(seed=1).channels.gains["g_d"]


def limits(p_pt, p_it, p_j):
    """Return the extra constraints, in watts."""
    return [p_it[:4] <= 1e-3, p_pt[:4] <= 1e-3, to_neighbour @ p_j <= 1e-9]


if __name__ == "__main__":
    for constraints in (None, limits):
        solution = cvxsec.solve(problem, constraints=constraints)
        print(f"{solution.rate:.1f} bit/s/Hz, {to_neighbour @ solution.p_j:.2e} W at the neighbour")
