"""The perspective reformulation: from powers under shares to energies.

A phase is a share that multiplies or divides something, such as α or 1 − α. Each gets a scale
variable s, and each power p under it gives way to the energy s·p. Everything in a phase is then
multiplied through by s, which only puts s in the place of the constant: a peak p ≤ P becomes
s·p ≤ P·s. The products and quotients cancel, and leave no trace.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import Indices, Mask, Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, altered, build, one_per_row, stacked
from cvxsec.rate_models.numeric.products import Bilinear, Products, uses_share
from cvxsec.rate_models.numeric.rows import masked, multiplied, row_of, scaled_rows, touches
from cvxsec.rate_models.numeric.terms import Term
from cvxsec.rate_models.reading.space import Space
from cvxsec.rate_models.reductions.multipliers import (
    multipliers,
    with_multipliers_apart,
    with_share_as_scalar,
)
from cvxsec.rate_models.reductions.orientation import oriented
from cvxsec.rate_models.reductions.reduction import Reduction

_BRIEF = 1e-7  # A shorter phase is lost in a solver's rounding.
_PLAIN = 0  # The phase of whatever is under no share. The others count from one.


class _TwoPhases(InputError):
    """Something lies under two shares. ``columns`` are the variables in them."""

    def __init__(self, message: str, columns: Mask) -> None:
        super().__init__(message)
        self.columns = columns


def in_perspective(form: Form, space: Space) -> Reduction:
    """Take away the shares. One whose powers cannot become energies is left as a multiplier."""
    while any(map(uses_share, form.terms)):
        try:
            return Perspective(with_multipliers_apart(form), space)
        except _TwoPhases as error:
            changed = with_share_as_scalar(form, space, error.columns[: 1 + form.size])
            if changed is None:
                raise InputError(str(error)) from None
            form = changed
    return Reduction(form)


class Perspective(Reduction):
    """The change from powers to energies."""

    def __init__(self, form: Form, space: Space) -> None:
        self.before = form
        shares, phase_of_entry = _distinct_shares(form)
        phases = _PhaseAssignment(form, shares, phase_of_entry, space)
        self._shares = shares[:, : 1 + form.size]
        self._phase_of_variable = phases.of_columns[form.variables]
        self._phase_of_row = phases.of_rows
        self._is_share = np.isin(np.arange(form.size), form.shares)
        self._has_no_peak = (self._phase_of_variable != _PLAIN) & _unlimited(form, phases)

        form = _homogenised(form, phases, shares.shape[0])
        form = _with_products_cancelled(form)
        form = _in_own_phases(form, self._shares)
        self.form = oriented(_with_scales_defined(form, self._shares))

    def forward(self, x: Vector, least_share: float) -> Vector:
        shares = self._shares @ np.append(1, x)
        phases = np.maximum(shares, least_share)
        times = np.append(1, phases)[self._phase_of_variable]
        # With no peak, a power can be so large that only its true share gives a sound energy.
        true = np.append(1, shares)[self._phase_of_variable]
        times = np.where(self._has_no_peak & (true > _BRIEF**2), true, times)
        return np.append(x * times, phases)

    def back(self, x: Vector) -> Vector:
        x, times = super().back(x), np.append(1, x[self.before.size :])[self._phase_of_variable]
        brief = self._has_no_peak & (x != 0) & (times < _BRIEF)
        if brief.any():
            # Energy in no time needs an endless power, so every phase gets a moment.
            centre = 1 / (1 + self._is_share.sum())
            x = np.where(self._is_share, (1 - _BRIEF) * x.clip(0, 1) + _BRIEF * centre, x)
            shares = np.append(1, self._shares @ np.append(1, x))
            times = np.where(brief, shares[self._phase_of_variable], times)
        powers: Vector = x / np.where(times > 0, times, np.inf)
        return powers

    def prices(self, prices: Vector, x: Vector) -> Vector:
        phases: Vector = np.append(1, x[self.before.size :])[self._phase_of_row]
        return super().prices(prices, x) * phases


def _homogenised(form: Form, phases: "_PhaseAssignment", count: int) -> Form:
    """Add a scale variable for each phase, and put it in the place of that phase's constants."""
    scales = np.append(0, 1 + form.size + np.arange(count))  # _PLAIN keeps the constant.
    form = form.with_variables(count)
    terms = tuple(
        replace(term, arguments=multiplied(term.arguments, scales[of_arguments]))
        for term, of_arguments in zip(form.terms, phases.of_arguments, strict=True)
    )
    rows = multiplied(form.rows, scales[phases.of_rows])
    return replace(form, terms=terms, rows=rows, phases=tuple(scales[1:].tolist()))


def _with_scales_defined(form: Form, shares: Matrix) -> Form:
    """Add the rows s ≥ 0 and s = its share."""
    scales = one_per_row(1.0, np.array(form.phases), form.width)
    return form.with_rows(scales).with_rows(scales - altered(shares, width=form.width), True)


def _unlimited(form: Form, phases: "_PhaseAssignment") -> Mask:
    """Say which variables have no row of their phase to hold them down."""
    rows = form.inequalities[0][phases.of_rows[form.inequalities[1]] != _PLAIN]
    limited = np.zeros(form.width, dtype=bool)
    limited[rows.indices[rows.data < 0]] = True
    return ~(limited | form.in_cone)[form.variables]


def _distinct_shares(form: Form) -> tuple[Matrix, Indices]:
    """Return a row for each phase, and for each column the phase by which it multiplies, if any."""
    numbers: dict[tuple[bytes, bytes], int] = {}
    rows, phase_of_entry = [], np.zeros(form.width, dtype=np.intp)
    for term, span in form.each_term():
        if uses_share(term):
            shares = term.arguments[1::2].sorted_indices()
            for entry in range(term.size):
                key = _direction(shares, entry)[0]
                if key not in numbers:
                    numbers[key] = len(numbers) + 1
                    rows.append(shares[[entry]])
                phase_of_entry[span.start + entry] = numbers[key]
    return stacked(rows), phase_of_entry


def _direction(rows: Matrix, row: int) -> tuple[tuple[bytes, bytes], float]:
    """Return a key that a sorted row has in common with its positive multiples, and its size."""
    part = slice(*rows.indptr[row : row + 2])
    size = float(np.abs(rows.data[part]).max(initial=0))
    weights = (rows.data[part] / size).round(14)
    return (rows.indices[part].astype(np.intp).tobytes(), weights.tobytes()), size


def _in_own_phases(form: Form, shares: Matrix) -> Form:
    """Write a multiple of a phase's share, as in the peak e ≤ P·α, in that phase's own variable.

    A model in energies then has the same form as the one in powers.
    """
    in_shares = form.mask(1 + np.array(form.shares))
    in_part = in_shares | (np.arange(form.width) == 0)
    shares, phases = shares.sorted_indices(), {}
    for number, column in enumerate(form.phases):
        phases[_direction(shares, number)[0]] = column

    def rewritten(rows: Matrix, is_argument: bool) -> Matrix:
        chosen = np.flatnonzero(touches(rows, in_shares) & touches(rows, ~in_part))
        if not chosen.size:
            return rows
        parts = masked(rows, in_part[rows.indices]).sorted_indices()
        multiples, columns = np.zeros(rows.shape[0]), np.zeros(rows.shape[0], dtype=np.intp)
        for sign, signed in ((1, parts), (-1, -parts)):
            for row in chosen.tolist():
                key, size = _direction(signed, row)
                # A term must not be drawn into a phase that it was not in.
                if key in phases and (not is_argument or rows[row, phases[key]]):
                    multiples[row], columns[row] = sign * size, phases[key]
        result = rows - scaled_rows(parts, (multiples != 0) * 1.0)
        return result + one_per_row(multiples, columns, form.width)

    terms = tuple(replace(term, arguments=rewritten(term.arguments, True)) for term in form.terms)
    return replace(form, terms=terms, rows=rewritten(form.rows, False))


class _PhaseAssignment:
    """Finds each column's, row's and argument's phase.

    Columns that meet in a row or a term must be in one phase. So they are linked in a graph, whose
    nodes are the columns, the rows and the phases, and no path may lead from phase to phase.
    """

    def __init__(self, form: Form, shares: Matrix, phase_of_entry: Indices, space: Space) -> None:
        self._form, self._shares, self._space = form, shares, space
        self._phase_of_entry = phase_of_entry
        self._first_phase = first_phase = form.width + form.equal.size
        self._links: list[tuple[Any, Any]] = []
        plain = first_phase + _PLAIN
        self._link_rows(form.objective, np.array([plain]))
        self._link_rows(form.rows, form.width + np.arange(form.equal.size))
        self._links.append((1 + np.array(form.shares), plain))
        self._links.append((np.flatnonzero(multipliers(form)), plain))
        for cone in form.cones:
            self._links.append((np.arange(form.width)[cone.columns], cone.columns.start))
        owners = [self._link_term(term, span) for term, span in form.each_term()]

        pairs = (np.broadcast_arrays(*link) for link in self._links)
        ends, starts = (np.concatenate(side) for side in zip(*pairs, strict=True))
        nodes = first_phase + 1 + int(phase_of_entry.max())
        self._graph = build(1.0, starts, ends, (nodes, nodes))
        count, parts = csgraph.connected_components(self._graph, directed=False)
        phase_of_part = np.full(count, -1)
        for phase, part in enumerate(parts[first_phase:]):
            if phase_of_part[part] >= 0:
                involved = np.flatnonzero(parts[first_phase + 1 :] == part)
                columns = form.mask(shares[involved].indices)
                raise _TwoPhases(self._refusal(int(phase_of_part[part]), phase), columns)
            phase_of_part[part] = phase
        phases = phase_of_part.clip(_PLAIN)[parts]
        self.of_columns, self.of_rows = phases[: form.width], phases[form.width : first_phase]
        self.of_arguments = [phases[each] for each in owners]

    def _link_rows(self, rows: Matrix, owners: Indices) -> None:
        varies = rows.indices > 0
        self._links.append((rows.indices[varies], owners[row_of(rows)][varies]))

    def _link_term(self, term: Term, span: slice) -> Indices:
        """Link a term, and return the node to which each of its arguments belongs."""
        columns, plain = np.arange(span.start, span.stop), self._first_phase + _PLAIN
        owners = np.repeat(columns, term.width)
        if uses_share(term):
            phases = self._first_phase + self._phase_of_entry[span]
            owners[:] = plain
            if isinstance(term, Products):
                owners[::2] = phases
                self._links.append((columns, plain))
            else:
                self._links.append((columns, phases))
        elif isinstance(term, Bilinear):
            owners[1::2] = plain  # Only the amount becomes an energy.
        self._link_rows(term.arguments, owners)
        return owners

    def _refusal(self, first: int, second: int) -> str:
        """Name a variable on the path between two phases."""
        form = self._form
        node, goal = self._first_phase + second, self._first_phase + first
        previous = csgraph.breadth_first_order(self._graph, goal, directed=False)[1]
        names = []
        while node != goal:
            node = previous[node]
            if node <= form.size:
                names.append(self._space.entry_at(node - 1))
        uses = [self._use(phase) for phase in (second, first)]
        if not names:
            return (
                f"A quotient or a rate is used both {uses[0]} and {uses[1]}. What is divided by a "
                "share must be multiplied by it again, as in share * rate(energy / share, noise). "
                "For a constant over a share, write c * cp.inv_pos(share)."
            )
        return (
            f"{names[0]} is used under two different shares: "
            f"{uses[0]}, and {uses[1]}. What is divided by a share must be multiplied by it again, "
            "as in share * rate(energy / share, noise). Give each phase its own variables."
        )

    def _use(self, phase: int) -> str:
        if phase == _PLAIN:
            return "under no share"
        share, parts = self._shares[[phase - 1]], []
        for column, weight in zip(share.indices, share.data, strict=True):
            name = self._space.entry_at(column - 1) if column else ""
            factor = "" if name and abs(weight) == 1 else f"{abs(weight):g}"
            parts += ["-" if weight < 0 else "+", " * ".join(filter(None, (factor, name)))]
        return f"under `{' '.join(parts).removeprefix('+ ')}`"


def _with_products_cancelled(form: Form) -> Form:
    """Substitute each product's and quotient's amount for its column."""
    parts = [one_per_row(1.0, np.arange(1 + form.size), form.width)]
    for term, span in form.each_term():
        if uses_share(term):
            parts.append(term.arguments[::2][:, : span.start] @ stacked(parts))
        else:
            parts.append(one_per_row(1.0, np.arange(span.start, span.stop), form.width))
    substitution = stacked(parts)
    return form.rewritten(lambda matrix: matrix @ substitution)
