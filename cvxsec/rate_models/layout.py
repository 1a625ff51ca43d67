"""The block assignment: which variables, terms and rows make up each block of a reduced form.

Call a term *hard* if it is not concave. Variables that share a hard term are in one block. A row or
a term that reaches no further than one block is that block's own. The rest is the master's, and
couples the blocks.

A block's terms are homogeneous in its variables and in one more column, its *phase*. That is the
scale variable of a perspective reformulation, such as a share of time, or else the constant 1.
"""

import math

import numpy as np
from scipy.sparse import csgraph

from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.numeric.arrays import Indices, Mask
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.form import Form, tangents
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    altered,
    build,
    one_per_row,
    ones_like,
    stacked,
)
from cvxsec.rate_models.numeric.rows import masked, row_maxima, row_of, row_sums, touches
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.settings import Tuning

MASTER = -1

_MOST_VARIABLES = 64  # In a block. The kernels' allowance for rounding is for sums of this length.


class Layout:
    """The blocks of a reduced form. It raises ``Unprovable`` if no search can cover them.

    Attributes:
        block_of: Each column's block, or ``MASTER``.
        phases: Each block's phase, as a column.
        part_of: The same, with each covariance as one more block. The master mixes those too, but
            no box is searched for them, and their rows are all coupling rows.
        phase_of_column: The phase of each column's block, and for the master the constant.
        is_variable: Which columns are a block's variables.
        is_searched: Which are rates that a block's search takes as they are, with no tangents.
        sizes: Each block's number of variables.
        choices: The columns of the maxima that are left to the master.
    """

    def __init__(self, form: Form) -> None:
        self.form = form
        self.is_phase = form.mask((0, *form.phases))
        self._reach = _dependencies(form)
        is_maximum, is_plain_rate, hard = _kinds_of_terms(form)
        self._refuse_what_no_search_covers(hard, is_maximum | is_plain_rate)
        hard &= ~self._wide_maxima(hard)

        tied = self._tied_variables(hard)
        self.count = int(tied.max()) + 1
        self.phases = self._phases(tied, hard)
        of_variables = self._with_auxiliary_variables(tied)
        of_terms = self._within(self._reach, of_variables)
        self.block_of = np.where(form.is_term, of_terms, of_variables)
        self.part_of = self.block_of.copy()
        for number, cone in enumerate(form.cones, self.count):
            self.part_of[cone.columns] = number

        in_block = self.block_of != MASTER
        self.phase_of_column = np.append(self.phases, 0)[self.block_of]
        self.is_variable, self.is_searched = in_block & ~form.is_term, in_block & is_plain_rate
        self.sizes = np.bincount(self.block_of[self.is_variable], minlength=self.count)
        self.choices: list[int] = np.flatnonzero(is_maximum & ~in_block).tolist()
        if self.sizes.max(initial=0) > _MOST_VARIABLES:
            name = self._name(np.flatnonzero((self.block_of == self.sizes.argmax()) & hard)[-1])
            raise Unprovable(
                f"{name} ties {self.sizes.max()} variables into one block, and the search takes "
                f"{_MOST_VARIABLES} at most"
            )

    def block_of_rows(self, rows: Matrix) -> Indices:
        """Return the block that each row lies within, or ``MASTER``."""
        return self._within(ones_like(rows) @ self._reach, self.block_of)

    def within_one_phase(self, rows: Matrix) -> Mask:
        """Say which rows have only blocks of one phase, and that phase."""
        reach = ones_like(rows) @ self._reach
        phases = np.where(self.is_phase, np.arange(self.form.width), self.phase_of_column)
        is_alike = phases[reach.indices] == _highest(reach, phases)[row_of(reach)]
        return ~touches(reach, ~(self.is_phase | self.is_variable)) & ~_any(reach, ~is_alike)

    def _within(self, reach: Matrix, block_of: Indices) -> Indices:
        """Return the block that has all of each row's variables, and its phase, or ``MASTER``."""
        blocks, rows, columns = _highest(reach, block_of), row_of(reach), reach.indices
        phases = np.append(self.phases, 0)[blocks]
        is_foreign = np.where(
            self.is_phase[columns], columns != phases[rows], block_of[columns] != blocks[rows]
        )
        return np.where(_any(reach, is_foreign), MASTER, blocks)

    def _under(self, terms: Mask) -> Matrix:
        """Return what some columns depend on, other than phases."""
        return masked(self._reach, terms[row_of(self._reach)] & ~self.is_phase[self._reach.indices])

    def _tied_variables(self, hard: Mask) -> Indices:
        """Return the block of each variable that is under a hard term."""
        reach, blocks = self._under(hard), np.full(self.form.width, MASTER)
        blocks[reach.indices] = np.unique(_components(reach)[reach.indices], return_inverse=True)[1]
        return blocks

    def _phases(self, tied: Indices, hard: Mask) -> Indices:
        """Return each block's phase, which all its hard terms must have in common."""
        reach = masked(self._reach, hard[row_of(self._reach)])
        blocks, is_phase = _highest(reach, tied)[row_of(reach)], self.is_phase[reach.indices]
        phases = np.zeros(self.count + 1, dtype=np.intp)
        phases[blocks[is_phase]] = reach.indices[is_phase]
        astray = _any(reach, (blocks == MASTER) | (is_phase & (reach.indices != phases[blocks])))
        if astray.any():
            name = self._name(int(astray.argmax()))
            raise Unprovable(f"{name} has a variable that another share has too")
        return phases[:-1]

    def _with_auxiliary_variables(self, tied: Indices) -> Indices:
        """Give a block the few variables that reach no other, such as the t of rates ≥ t.

        Its own search then covers their rows, where prices could leave a duality gap.
        """
        form, blocks = self.form, tied.copy()
        is_loose = (tied == MASTER) & ~self.is_phase & ~form.is_term
        if not self.count or not is_loose.any():
            return blocks
        reach = stacked([self._reach, ones_like(form.rows) @ self._reach])
        islands = _components(masked(reach, ~self.is_phase[reach.indices]))
        loose = np.bincount(islands[is_loose], minlength=form.width)
        for island in np.intersect1d(islands[tied != MASTER], islands[is_loose]):
            members = islands == island
            block, *others = np.unique(tied[members & ~is_loose])
            if others or loose[island] > Tuning.auxiliary_variables or form.in_cone[members].any():
                continue
            is_foreign = self.is_phase & (np.arange(form.width) != self.phases[block])
            if not (touches(reach, members) & touches(reach, is_foreign)).any():
                blocks[members] = block
        return blocks

    def _wide_maxima(self, hard: Mask) -> Mask:
        """Find maxima that would join many small blocks, such as cp.pos of a long sum."""
        for size, most_choices in Tuning.wide_maxima:
            wide, doublings = self._maxima_wider_than(size, hard)
            if doublings <= math.log2(most_choices):
                return wide
        return np.zeros_like(hard)

    def _maxima_wider_than(self, size: int, hard: Mask) -> tuple[Mask, float]:
        """Return those maxima, and log2 of the number of ways to choose their branches."""
        form, reach = self.form, self._reach
        wide, joining, doublings = np.zeros_like(hard), hard.copy(), 0.0
        maxima = [(term, span) for term, span in form.each_term() if isinstance(term, Maxima)]
        for _, span in maxima:
            joining[span] = False
        phases = reach @ self.is_phase
        for term, span in maxima:
            parts = _components(self._under(joining))
            joining[span] = True
            joined = ones_like(self._under(joining) @ one_per_row(1.0, parts, form.width))
            count, variables = np.diff(joined.indptr), joined @ np.bincount(parts, None, form.width)
            # One that is over no variable, or over several phases, can be in no block.
            wide[span] = (((count > 1) & (variables > size)) | (count == 0) | (phases > 1))[span]
            joining[span] = ~wide[span]
            doublings += wide[span].sum() * math.log2(term.width)
        return wide, doublings

    def _refuse_what_no_search_covers(self, hard: Mask, is_searchable: Mask) -> None:
        over_matrix = touches(self._reach, self.form.in_cone)
        refused = np.flatnonzero(hard & (over_matrix | ~is_searchable))
        if refused.size:
            name = self._name(refused[0])
            if isinstance(self.form.term_at(refused[0]), Rates) and not over_matrix[refused[0]]:
                raise Unprovable(f"the signal or the interference of {name} is not affine")
            raise Unprovable(f"{name} is not concave in a matrix")

    def _name(self, column: int) -> str:
        return short(self.form.term_at(column).source)


def _kinds_of_terms(form: Form) -> tuple[Mask, Mask, Mask]:
    """Say which columns are maxima, which are rates with affine arguments, and which are hard."""
    is_maximum, is_plain_rate, hard = np.zeros((3, form.width), dtype=bool)
    for term, span in form.each_term():
        is_maximum[span], hard[span] = isinstance(term, Maxima), ~term.concave()
        if isinstance(term, Rates):
            is_plain_rate[span] = ~term.table(touches(term.arguments, form.is_term)).any(axis=1)
    return is_maximum, is_plain_rate, hard


def _dependencies(form: Form) -> Matrix:
    """Return a row for each column, with a one for each variable and constant that it rests on."""
    parts = [one_per_row(1.0, np.arange(1 + form.size), form.width)]
    for term, span in form.each_term():
        uses = altered(tangents(term, np.ones(term.places.shape)), width=span.start)
        parts.append(ones_like(ones_like(uses) @ stacked(parts)))
    return stacked(parts)


def _components(reach: Matrix) -> Indices:
    """Label the columns, alike for those that are linked by having a row in common."""
    width = reach.shape[1]
    last = _highest(reach, np.arange(width))[row_of(reach)]
    graph = build(1.0, last, reach.indices, (width, width))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _highest(reach: Matrix, labels: Indices) -> Indices:
    """Return the highest label of each row's columns, and -1 if it has none."""
    return np.asarray(row_maxima(reach, labels[reach.indices], -1))


def _any(reach: Matrix, flags: Mask) -> Mask:
    return row_sums(reach, flags) > 0
