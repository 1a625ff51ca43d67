"""From CVXPY's expressions to a numeric form. Nothing else knows CVXPY's atom classes."""
