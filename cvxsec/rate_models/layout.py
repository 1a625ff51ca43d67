"""The block assignment: which variables, terms and rows make up each block of a reduced form.

Call a term *hard* if it is not concave. Variables that share a hard term are in one block. A row or
a term that reaches no further than one block is that block's own. The rest is the master's, and
couples the blocks.

A block's terms are homogeneous in its variables and in one more column, its *phase*. That is the
scale variable of a perspective reformulation, such as a share of time, or else the constant 1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from cvxsec.rate_models.goal import Unprovable
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Indices, Mask, Matrix, build, row_of, touches
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.settings import Tuning

MASTER = -1


class Reach(NamedTuple):
    """What each of ``size`` items depends on: item ``items[i]`` on column ``columns[i]``."""

    items: Indices
    columns: Indices
    size: int

    def only(self, chosen: Mask) -> "Reach":
        """Keep some of the pairs."""
        return Reach(self.items[chosen], self.columns[chosen], self.size)

    def any(self, flags: Mask) -> Mask:
        """Say which items have a pair that is flagged."""
        return np.bincount(self.items[flags], minlength=self.size) > 0

    def highest(self, labels: Indices) -> Indices:
        """Return each item's highest label, given one for each pair, and -1 if it has no pair."""
        found = np.full(self.size, -1)
        np.maximum.at(found, self.items, labels)
        return found


class Layout:
    """The blocks of a reduced form.

    Attributes:
        block_of: Each column's block, or ``MASTER``.
        phases: Each block's phase, as a column.
        phase_of_column: The phase of each column's block, and for the master the constant.
        is_variable: Which columns are a block's variables.
        is_searched: Which are rates that a block's search takes as they are, with no tangents.
        sizes: Each block's number of variables.
        choices: The columns of the maxima that are left to the master.
    """

    def __init__(self, form: Form) -> None:
        self.form = form
        self.is_phase = np.isin(np.arange(form.width), (0, *form.phases))
        self._reach = _variables_under_each_column(form)
        is_maximum, is_plain_rate, hard = _kinds_of_terms(form)
        self._refuse_what_no_search_covers(hard, is_maximum | is_plain_rate)
        hard &= ~self._wide_maxima(hard)

        tied = self._tied_variables(hard)
        self.count = int(tied.max()) + 1
        self.phases = self._phases(tied, hard)
        of_variables = self._with_auxiliary_variables(tied)
        self.block_of = np.where(
            form.is_term, self._within(self._reach, of_variables), of_variables
        )

        in_block = self.block_of != MASTER
        self.phase_of_column = np.append(self.phases, 0)[self.block_of]
        self.is_variable, self.is_searched = in_block & ~form.is_term, in_block & is_plain_rate
        self.sizes = np.bincount(self.block_of[self.is_variable], minlength=self.count)
        self.choices: list[int] = np.flatnonzero(is_maximum & ~in_block).tolist()

    def block_of_rows(self, rows: Matrix) -> Indices:
        """Return the block that each row lies within, or ``MASTER``."""
        return self._within(_through(self._reach, rows), self.block_of)

    def within_one_phase(self, rows: Matrix) -> Mask:
        """Say which rows have only blocks of one phase, and that phase."""
        reach = _through(self._reach, rows)
        columns = reach.columns
        phases = np.where(self.is_phase[columns], columns, self.phase_of_column[columns])
        is_loose = ~(self.is_phase | self.is_variable)[columns]
        return ~reach.any(is_loose | (phases != reach.highest(phases)[reach.items]))

    def _within(self, reach: Reach, block_of: Indices) -> Indices:
        """Return the block that has all of each item's variables, and its phase, or ``MASTER``."""
        items, columns = reach.items, reach.columns
        blocks = reach.highest(block_of[columns])
        phases = np.append(self.phases, 0)[blocks]
        is_foreign = np.where(
            self.is_phase[columns], columns != phases[items], block_of[columns] != blocks[items]
        )
        return np.where(reach.any(is_foreign), MASTER, blocks)

    def _under(self, terms: Mask) -> Reach:
        """Return what some columns depend on, other than phases."""
        return self._reach.only(terms[self._reach.items] & ~self.is_phase[self._reach.columns])

    def _components(self, reach: Reach) -> Indices:
        """Label the columns, alike for those that are linked by having an item in common."""
        width, first = self.form.width, reach.highest(reach.columns)[reach.items]
        graph = build(1.0, first, reach.columns, (width, width))
        labels: Indices = csgraph.connected_components(graph, directed=False)[1]
        return labels

    def _tied_variables(self, hard: Mask) -> Indices:
        """Return the block of each variable that is under a hard term."""
        reach, blocks = self._under(hard), np.full(self.form.width, MASTER)
        components = self._components(reach)[reach.columns]
        blocks[reach.columns] = np.unique(components, return_inverse=True)[1]
        return blocks

    def _phases(self, tied: Indices, hard: Mask) -> Indices:
        """Return each block's phase, which all its hard terms must have in common."""
        reach = self._reach.only(hard[self._reach.items])
        blocks = reach.highest(tied[reach.columns])[reach.items]
        is_phase = self.is_phase[reach.columns]
        phases = np.zeros(self.count + 1, dtype=np.intp)
        phases[blocks[is_phase]] = reach.columns[is_phase]
        astray = (blocks == MASTER) | (is_phase & (reach.columns != phases[blocks]))
        if astray.any():
            name = self._name(reach.items[astray.argmax()])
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
        rows, terms = _through(self._reach, form.rows), self._reach
        reach = Reach(
            np.append(terms.items, terms.size + rows.items),
            np.append(terms.columns, rows.columns),
            terms.size + rows.size,
        )
        islands = self._components(reach.only(~self.is_phase[reach.columns]))
        loose = np.bincount(islands[is_loose], minlength=form.width)
        for island in np.intersect1d(islands[tied != MASTER], islands[is_loose]):
            members = islands == island
            block, *others = np.unique(tied[members & ~is_loose])
            if others or loose[island] > Tuning.auxiliary_variables or form.in_cone[members].any():
                continue
            is_foreign = self.is_phase[reach.columns] & (reach.columns != self.phases[block])
            if not (reach.any(members[reach.columns]) & reach.any(is_foreign)).any():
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
        phases = np.bincount(reach.items, self.is_phase[reach.columns], form.width)
        for term, span in maxima:
            parts = self._components(self._under(joining))
            joining[span] = True
            under = self._under(joining)
            items, joined = np.divmod(
                np.unique(under.items * form.width + parts[under.columns]), form.width
            )
            count = np.bincount(items, minlength=form.width)
            variables = np.bincount(items, np.bincount(parts)[joined], form.width)
            # One that is over no variable, or over several phases, can be in no block.
            wide[span] = (((count > 1) & (variables > size)) | (count == 0) | (phases > 1))[span]
            joining[span] = ~wide[span]
            doublings += wide[span].sum() * math.log2(term.width)
        return wide, doublings

    def _refuse_what_no_search_covers(self, hard: Mask, is_searchable: Mask) -> None:
        over_matrix = self._reach.any(self.form.in_cone[self._reach.columns])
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


def _variables_under_each_column(form: Form) -> Reach:
    """Return the variables, and the constant, that each column depends on. Its items are sorted."""
    items = columns = np.arange(1 + form.size)
    for term, span in form.each_term():
        under = _through(Reach(items, columns, form.width), term.arguments)
        pairs = np.unique((span.start + under.items // term.width) * form.width + under.columns)
        items, columns = np.hstack([[items, columns], np.divmod(pairs, form.width)])
    return Reach(items, columns, form.width)


def _through(of_columns: Reach, rows: Matrix) -> Reach:
    """Return what some rows depend on, given what each column does."""
    starts = np.searchsorted(of_columns.items, rows.indices)
    counts = np.searchsorted(of_columns.items, rows.indices, side="right") - starts
    pairs = np.arange(counts.sum()) + (starts - counts.cumsum() + counts).repeat(counts)
    return Reach(row_of(rows).repeat(counts), of_columns.columns[pairs], rows.shape[0])
