"""A copy of a variable for each phase whose blocks need it: Lagrangian decomposition.

A block is searched per unit of its phase, so nothing in its rates may belong to another. In
s·ln(1 + 10 / s), the 10 belongs to the constant. It becomes 10·e, with the coupling row e = 1.
"""

from dataclasses import replace

import numpy as np

from cvxsec.rate_models.numeric.arrays import Indices, Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import altered, one_per_row
from cvxsec.rate_models.numeric.rows import row_of
from cvxsec.rate_models.reductions.reduction import Reduction


class Copies(Reduction):
    """The same form, in which each variable of a block is under one phase."""

    def __init__(self, form: Form) -> None:
        self.before, uses = form, _uses(form)
        pairs = np.unique(np.concatenate([[], *uses.values()]).astype(np.intp))
        columns = pairs[pairs >= 0] // form.width
        is_foreign = np.isin(columns, (0, *form.phases)) | (np.diff(columns, prepend=-1) == 0)
        pairs, self._originals = pairs[pairs >= 0][is_foreign], columns[is_foreign]
        if not pairs.size:
            self.form = form
            return
        first, form = 1 + form.size, form.with_variables(pairs.size)
        terms = list(form.terms)
        for number, keys in uses.items():
            rows = terms[number].arguments
            of_copies = first + np.searchsorted(pairs, keys)
            places = np.where(np.isin(keys, pairs), of_copies, rows.indices)
            terms[number] = replace(terms[number], arguments=altered(rows, columns=places))
        copies = one_per_row(1.0, first + np.arange(pairs.size), form.width)
        links = copies - one_per_row(1.0, self._originals, form.width)
        self.form = replace(form, terms=tuple(terms)).with_rows(links, equal=True)

    def forward(self, x: Vector, least_share: float) -> Vector:
        return np.append(x, np.append(1, x)[self._originals])


def _uses(form: Form) -> dict[int, Indices]:
    """Number the column and the phase of each coefficient of a rate in a block, or else give -1."""
    in_block, found = np.zeros(form.width, dtype=bool), {}
    for number, (term, span) in reversed(list(enumerate(form.each_term()))):
        entries, columns = row_of(term.arguments) // term.width, term.arguments.indices
        is_inside = (in_block[span] | ~term.concave())[entries]
        in_block[columns[is_inside]] = True
        if isinstance(term, Rates):
            phases = term.share_columns[entries]
            is_inside &= (columns != phases) & ~(form.is_term | form.in_cone)[columns]
            found[number] = np.where(is_inside, columns.astype(np.intp) * form.width + phases, -1)
    return found
