"""Each subproblem in formulas. The twins in ``cvxsec.convex`` share no code with these."""
