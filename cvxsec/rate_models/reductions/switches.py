"""Choices as switches: which exclude each other, and what they turn off."""

from collections import defaultdict

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.evaluator import cone_excesses, row_excesses
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.products import Bilinear
from cvxsec.rate_models.numeric.rows import row_of, touches
from cvxsec.rate_models.numeric.terms import DOWN
from cvxsec.rate_models.reductions.expansion import Row, rows_of

_ROUNDING = 1e-12  # Of a score.
_MOST_TRIALS = 64


def rows_on_choices(form: Form) -> Matrix:
    """Return the inequalities on choices alone, with each equality in both directions."""
    rows = form.inequalities[0]
    return rows[~touches(rows, ~np.isin(np.arange(form.width) - 1, (-1, *form.choices)))]


def is_exclusion(row: Row) -> bool:
    """Whether a row on choices says that at most one of them is on."""
    return row.get(0, 0) > 0 and all(weight == -row[0] for t, weight in row.items() if t)


def switched_by_signal(form: Form) -> set[int]:
    """Find each choice times a rate that has a power in common with another, which can be on too.

    The perspectives of two such rates would be blocks with a copy each of that power.
    """
    choices = {place + 1 for place in form.choices}
    under: dict[int, set[int]] = {}  # The variables under each term's column.
    hard: dict[int, set[int]] = {}  # Those of them that are under a term that is not concave.
    switch: dict[int, int] = {}
    for term, span in form.each_term() if choices else ():
        rows, is_concave = rows_of(term.arguments, form.size), term.concave()
        for entry, column in enumerate(range(span.start, span.stop)):
            own = rows[entry * term.width : (entry + 1) * term.width]
            used = {abs(c) for row in own for c in row} - {0, *form.phases}
            under[column] = set().union(*(under.get(c, {c}) for c in used))
            hard[column] = set().union(*(hard.get(c, ()) for c in used))
            if isinstance(term, Rates | Maxima) and not is_concave[entry]:
                hard[column] = under[column]
            x = max(own[1], default=0) if isinstance(term, Bilinear) else 0
            if x in choices and own[1] in ({x: own[1][x]}, {0: -own[1][x], x: own[1][x]}):
                switch[column] = x
    switches_of = defaultdict(set)
    for column, x in switch.items():
        for v in hard[column]:
            switches_of[v].add(x)
    groups = [set(row) for row in rows_of(rows_on_choices(form), form.size) if is_exclusion(row)]
    shared = {
        v for v, xs in switches_of.items() if len(xs) > 1 and not any(xs <= g for g in groups)
    }
    return {column for column in switch if hard[column] & shared}


def without_idle_powers(form: Form, x: Vector) -> Vector:
    """Put zeros in a feasible point for what its choices switch off, where that costs nothing."""
    values, is_choice = form.values(x), form.is_choice
    is_off, is_on = np.zeros(form.width, dtype=bool), np.zeros(form.width, dtype=bool)
    for term, span in reversed(list(form.each_term())):
        off, on = is_off[span] & ~is_on[span], is_on[span]
        if isinstance(term, Bilinear):
            is_switch = touches(term.arguments[1::2], is_choice)
            off = off | (is_switch & (term.at(values)[:, 1] == 0))
            on = (on | is_switch) & ~off
        entries = row_of(term.arguments) // term.width
        is_off[term.arguments.indices[off[entries]]] = True
        # What only interferes with a link that is on is not in use by it.
        is_use = on[entries] & (term.directions[row_of(term.arguments) % term.width] != DOWN)
        is_on[term.arguments.indices[is_use]] = True
    idle = np.flatnonzero((is_off & ~is_on & ~is_choice)[form.variables] & (x != 0))
    least = form.score(x) - _ROUNDING * abs(form.score(x))
    # They are tried all together, and where that fails, in halves.
    groups = [idle] if idle.size else []
    for places in groups:
        trial = x.copy()
        trial[places] = 0
        is_broken = row_excesses(form, trial).any() or cone_excesses(form, trial).any()
        if form.score(trial) >= least and not is_broken:
            x = trial
        elif places.size > 1 and len(groups) < _MOST_TRIALS:
            groups += np.array_split(places, 2)
    return x
