"""A form multiplied through by each of t − l and u − t, for one scalar t in [l, u].

With θ = (t − l) / (u − l), every column z becomes (1 − θ)·z and θ·z. Each half meets all the rows,
since the terms are homogeneous. What joins them is that θ·(1 − θ)·g can be reckoned in either half.
This is the first level of the reformulation-linearisation technique, for the whole form. Its error
is of second order in u − l, where that of McCormick's inequalities alone is of first.
"""

from dataclasses import replace

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, altered, build, stacked, widened


def in_halves(form: Form, above: Matrix, below: Matrix) -> Form:
    """Return the form whose variables are the two halves of the constant and of each variable.

    Args:
        form: The relaxation on the interval.
        above, below: Rows for (t − l)·g and for (u − t)·g.
    """
    count, entries = 1 + form.size, int(form.is_term.sum())
    width = 1 + 2 * form.width
    columns = 1 + np.arange(form.width) + count * form.is_term
    places = columns, columns + np.where(form.is_term, entries, count)

    def both(matrix: Matrix) -> list[Matrix]:
        return [altered(matrix, columns=each[matrix.indices], width=width) for each in places]

    pairs = ([replace(term, arguments=a) for a in both(term.arguments)] for term in form.terms)
    copies = zip(*pairs, strict=True)
    result = Form(
        size=2 * count,
        terms=tuple(term for half in copies for term in half),
        objective=sum(both(form.objective), Matrix((1, width))),
        rows=stacked(both(form.rows)),
        equal=np.tile(form.equal, 2),
        sources=np.tile(form.sources, 2),
        cones=tuple(
            replace(c, start=int(each[c.start + 1]) - 1) for each in places for c in form.cones
        ),
        phases=tuple(int(each[phase]) for each in places for phase in (0, *form.phases)),
    )
    shares = build(1.0, [0, 1], [1, 1 + count], (2, width))
    whole = build([-1.0, 1.0, 1.0], 0, [0, 1, 1 + count], (1, width))
    links = both(widened(above, form.width))[0] - both(widened(below, form.width))[1]
    return result.with_rows(shares).with_rows(stacked([whole, links]), equal=True)


def halved(x: Vector) -> Vector:
    """Return a point in the variables of ``in_halves``, for θ = ½."""
    return np.tile(np.append(1, x) / 2, 2)


def rejoined(values: Vector, size: int) -> Vector:
    """Return the constant and the ``size`` variables, given the columns of ``in_halves``."""
    return np.asarray(values[1 : 3 + 2 * size].reshape(2, -1).sum(axis=0))
