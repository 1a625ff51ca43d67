"""A user's own model, from CVXPY expressions to a ``RateSolution``.

``reading`` turns the expressions into a ``numeric`` form, which is also the evaluator.
``reductions`` take away its shares and ratios. ``mm`` climbs on what is left, and ``dual`` bounds
it. ``Model`` holds one model in both forms.
"""
