"""Users who charge together from an access point, and then send to it in turn.

The model is from Ju and Zhang, "Throughput Maximization in Wireless Powered Communication
Networks", IEEE Trans. Wireless Commun. 13(1), 2014.
"""

import cvxpy as cp
import numpy as np

import cvxsec


def model(harvest: np.ndarray, uplink: np.ndarray, noise: float, fair: bool = False):
    """``harvest`` is the watts that each user gathers, and ``uplink`` its gain to the access point.

    The objective is the sum of the users' rates, or if ``fair`` the least of them.
    """
    charge, send = cvxsec.Share(name="charge"), cvxsec.Share(len(uplink), name="send")
    power = cp.Variable(len(uplink), nonneg=True, name="power")
    rates = cp.multiply(send, cvxsec.rate(cp.multiply(uplink, power), noise))
    constraints = [charge + cp.sum(send) <= 1, cp.multiply(send, power) <= charge * harvest]
    return cvxsec.RateProblem(cp.min(rates) if fair else cp.sum(rates), constraints)


if __name__ == "__main__":
    gains = 1e-3 * np.array([4.0, 6.0, 10.0]) ** -2
    for fair in (False, True):
        solution = cvxsec.solve(model(0.5 * 0.1 * gains, gains, 1e-12, fair))
        print(f"{'least' if fair else 'sum'}: {solution.value:.3f} bit/s/Hz, {solution.status}")
        print(f"  charge {solution.powers['charge']:.3f}, send {solution.powers['send'].round(3)}")
