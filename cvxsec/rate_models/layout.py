"""Which variables, terms and rows make up each block, and which are left to the master.

Variables that share a term which is not concave are in one block. A row, or a concave term, that
reaches no further than one block is that block's own. The rest couples the blocks.
"""

import math

import numpy as np
from scipy.sparse import csgraph

from cvxsec.rate_models.boxes.block import MOST_VARIABLES
from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import (
    Indices,
    Mask,
    Matrix,
    build,
    one_per_row,
    ones_like,
    row_of,
    row_sums,
    stacked,
    touches,
)
from cvxsec.rate_models.reading.naming import short

MASTER = -1

_FEW_VARIABLES = 8  # That a block takes in, beside those that its terms tie together.
# A maximum that would join blocks into one of more than so many variables is tried branch by
# branch instead, if all such have no more than so many choices. The first pair that fits counts.
_WIDE_MAXIMA = ((3, 8), (8, 64))


class Layout:
    """The blocks of a reduced form.

    Attributes:
        block_of: Each column's block, or ``MASTER``.
        phases: Each block's phase: the column that stands for its constant.
        choices: The columns of the maxima that are left to the master.
        phase_of_column: The phase of each column's block, and for the master the constant.
        is_variable: Which columns are a block's variables.
        is_searched: Which are rates that a block's search takes as they are, with no tangents.
        sizes: Each block's number of variables.
    """

    def __init__(self, form: Form) -> None:
        self.form = form
        self.is_phase = np.isin(np.arange(form.width), (0, *form.phases))
        self._reach = self._variables_under_each_column()
        hard = np.zeros(form.width, dtype=bool)
        for term, span in form.each_term():
            hard[span] = ~term.concave()
        self._refuse_what_no_search_covers(hard)
        hard &= ~self._wide_maxima(hard)

        parts = self._components(self._reach[hard])
        in_block = (np.ones(hard.sum()) @ self._reach[hard] > 0) & ~self.is_phase
        self.block_of = np.full(form.width, MASTER)
        self.block_of[in_block] = np.unique(parts[in_block], return_inverse=True)[1]
        self.count = int(self.block_of.max()) + 1
        self.phases = self._phases(hard)
        self._absorb_satellites()
        self.block_of[form.is_term] = self.block_of_rows(self._reach[form.is_term])
        self.choices = [
            column
            for term, span in form.each_term()
            for column in range(span.start, span.stop)
            if isinstance(term, Maxima) and self.block_of[column] == MASTER
        ]
        self.phase_of_column = np.append(self.phases, 0)[self.block_of]
        self.is_searched = np.zeros(form.width, dtype=bool)
        for term, span in form.each_term():
            if isinstance(term, Rates):
                self.is_searched[span] = (self.block_of[span] != MASTER) & _has_affine_arguments(
                    form, term
                )
        self.is_variable = (self.block_of != MASTER) & ~form.is_term
        self.sizes = np.bincount(self.block_of[self.is_variable], minlength=self.count)
        self._refuse_large_blocks(hard)

    def block_of_rows(self, rows: Matrix) -> Indices:
        """Return the block that each row lies within, or ``MASTER``."""
        reach = ones_like(rows) @ self._reach
        row, columns = row_of(reach), reach.indices
        homes = np.full(rows.shape[0], MASTER)
        np.maximum.at(homes, row, self.block_of[columns])
        phases = np.append(self.phases, 0)[homes]
        foreign = np.where(
            self.is_phase[columns], columns != phases[row], self.block_of[columns] != homes[row]
        )
        return np.where(row_sums(reach, foreign) > 0, MASTER, homes)

    def within_one_phase(self, rows: Matrix) -> Mask:
        """Say which rows have only blocks of one phase, and that phase."""
        reach = ones_like(rows) @ self._reach
        row, columns = row_of(reach), reach.indices
        phases = np.where(self.is_phase[columns], columns, self.phase_of_column[columns])
        highest = np.zeros(rows.shape[0], dtype=np.intp)
        np.maximum.at(highest, row, phases)
        foreign = (phases != highest[row]) | ~(self.is_phase | self.is_variable)[columns]
        return ~(row_sums(reach, foreign) > 0)

    def _variables_under_each_column(self) -> Matrix:
        form = self.form
        parts = [one_per_row(1.0, np.arange(1 + form.size), form.width)]
        for term, span in form.each_term():
            entries = build(
                1.0, np.arange(term.size)[:, None], term.places, (term.size, term.places.size)
            )
            parts.append(entries @ ones_like(term.arguments)[:, : span.start] @ stacked(parts))
        return ones_like(stacked(parts))

    def _components(self, reach: Matrix) -> Indices:
        """Label the columns, alike for the variables that some row of ``reach`` links."""
        width, linked = self.form.width, ~self.is_phase[reach.indices]
        nodes = width + reach.shape[0]
        graph = build(1.0, width + row_of(reach)[linked], reach.indices[linked], (nodes, nodes))
        labels: Indices = csgraph.connected_components(graph, directed=False)[1][:width]
        return labels

    def _wide_maxima(self, hard: Mask) -> Mask:
        """Find maxima that would join many small blocks, such as cp.pos of a long sum."""
        for size, most_choices in _WIDE_MAXIMA:
            wide, doublings = self._maxima_wider_than(size, hard)
            if doublings <= math.log2(most_choices):
                return wide
        return np.zeros_like(hard)

    def _maxima_wider_than(self, size: int, hard: Mask) -> tuple[Mask, float]:
        """Return those maxima, and log2 of the number of ways to choose their branches."""
        form = self.form
        wide, joining, doublings = np.zeros_like(hard), hard.copy(), 0.0
        maxima = [(term, span) for term, span in form.each_term() if isinstance(term, Maxima)]
        for _, span in maxima:
            joining[span] = False
        for term, span in maxima:
            parts = self._components(self._reach[joining])
            reach, sizes = self._reach[span], np.bincount(parts)
            member = build(
                ~self.is_phase * 1.0, np.arange(form.width), parts, (form.width, sizes.size)
            )
            joined = ones_like(reach @ member)
            wide[span] = (np.diff(joined.indptr) > 1) & (joined @ sizes > size)
            # One that is over no variable, or over several phases, can be in no block.
            wide[span] |= (np.diff(joined.indptr) == 0) | (reach @ self.is_phase > 1)
            joining[span] = ~wide[span]
            doublings += wide[span].sum() * math.log2(term.width)
        return wide, doublings

    def _phases(self, hard: Mask) -> Indices:
        """Return each block's phase, which all its hard terms must have in common."""
        reach = self._reach[hard]
        row, is_phase = row_of(reach), self.is_phase[reach.indices]
        homes = np.full(reach.shape[0], MASTER)
        np.maximum.at(homes, row, self.block_of[reach.indices])
        phases = np.zeros(self.count + 1, dtype=np.intp)
        phases[homes[row[is_phase]]] = reach.indices[is_phase]
        astray = (homes[row] == MASTER) | (is_phase & (reach.indices != phases[homes[row]]))
        if astray.any():
            column = np.flatnonzero(hard)[row[astray.argmax()]]
            raise Unprovable(f"{self._name(column)} has a variable that another share has too")
        return phases[:-1]

    def _absorb_satellites(self) -> None:
        """Give a block the few variables that reach no other, such as the t of rates ≥ t.

        Its own search then covers their rows, where prices could leave a duality gap.
        """
        form = self.form
        if not self.count or not (self.block_of[form.variables] == MASTER).any():
            return
        reach = stacked([ones_like(form.rows) @ self._reach, self._reach[form.is_term]])
        islands = self._components(reach)
        in_block = self.block_of != MASTER
        pairs = np.unique(np.column_stack([islands, self.block_of])[in_block], axis=0)
        loose = ~in_block & ~self.is_phase & ~form.is_term
        alone = np.bincount(pairs[:, 0], minlength=form.width) == 1
        counts = np.bincount(islands[loose], minlength=form.width)
        for island, block in pairs[
            (alone & (counts > 0) & (counts <= _FEW_VARIABLES))[pairs[:, 0]]
        ]:
            members = (islands == island) & ~form.is_term
            foreign = self.is_phase & (np.arange(form.width) != self.phases[block])
            mixed = touches(reach, members) & touches(reach, foreign)
            if not mixed.any() and not form.in_cone[members].any():
                self.block_of[members] = block

    def _refuse_what_no_search_covers(self, hard: Mask) -> None:
        form = self.form
        for term, span in form.each_term():
            if not hard[span].any():
                continue
            if (
                not isinstance(term, Rates | Maxima)
                or (hard & touches(self._reach, form.in_cone))[span].any()
            ):
                raise Unprovable(f"{self._name(span.start)} is not concave in a matrix")
            if isinstance(term, Rates) and (hard[span] & ~_has_affine_arguments(form, term)).any():
                raise Unprovable(
                    f"the signal or the interference of {self._name(span.start)} is not affine"
                )

    def _refuse_large_blocks(self, hard: Mask) -> None:
        if self.count and self.sizes.max() > MOST_VARIABLES:
            column = np.flatnonzero(hard & (self.block_of == self.sizes.argmax()))[-1]
            raise Unprovable(
                f"{self._name(column)} ties {self.sizes.max()} variables into one block, and the "
                f"search takes {MOST_VARIABLES} at most"
            )

    def _name(self, column: int) -> str:
        return short(self.form.term_at(column).source)


def _has_affine_arguments(form: Form, term: Rates) -> Mask:
    affine: Mask = ~term.table(touches(term.arguments, form.is_term)).any(axis=1)
    return affine
