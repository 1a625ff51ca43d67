"""Each subproblem declared in CVXPY."""
