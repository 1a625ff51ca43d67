"""A user's own model, from CVXPY expressions to a ``RateSolution``.

The way from ``cvxsec.solve`` to a bound:

1. ``problem`` is the user's ``RateProblem``. Each solve has ``formulation`` make a ``Model`` of it.
2. ``reading`` turns the expressions into a ``numeric`` form, which is also the evaluator.
   ``reductions`` take away its shares, choices and ratios.
3. ``certify`` sets up the ``incumbent``, and ``routes`` picks the method: ``conic``, ``intervals``
   or ``branch_and_price``. ``mm`` only supplies points.
4. ``weak_duality`` turns the method's prices into the bound.
5. ``handover`` has the evaluator judge the best point, for the ``solution``.
"""
