"""A form as a scaled conic problem in CVXPY: MM's surrogate, or a convex model itself.

``scaling`` chooses the coordinates and ``problem`` declares it. ``bounding`` solves a convex form,
and has ``weak_duality`` check the solver's duals. ``levels`` serves a quasi-concave objective.
"""
