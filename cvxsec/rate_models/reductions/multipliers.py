"""Which side of each product is the scalar that the search branches on."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.arrays import Mask
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Matrix, altered, one_per_row
from cvxsec.rate_models.numeric.products import Bilinear, Products, Quotients, uses_share
from cvxsec.rate_models.numeric.ranges import Ranges, find_ranges, lowest
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.rows import row_of, scaled_rows, touches
from cvxsec.rate_models.reading.naming import TRAJECTORIES, short
from cvxsec.rate_models.reading.space import Space
from cvxsec.rate_models.signs import Signs


def with_factors(form: Form) -> Form:
    """Put the better scalar second in each product of variables, with a sign that is not negative.

    It must have limits and one sign. A choice is best, then the fewest scalars, then a fraction.
    """
    if not any(isinstance(term, Bilinear) for term in form.terms):
        return form
    # Until the factors are known, only the rows without terms can be relied on.
    plain = form.only_rows(~touches(form.rows, form.is_term))
    ranges = find_ranges(Region(replace(plain, objective=Matrix((1, form.width)))), [])
    signs = Signs(plain)
    terms = [_turned(form, t, ranges, signs) if isinstance(t, Bilinear) else t for t in form.terms]
    return replace(form, terms=tuple(terms))


def _turned(form: Form, term: Bilinear, ranges: Ranges, signs: Signs) -> Bilinear:
    is_limited = np.isfinite(ranges.high - ranges.low) & ~form.is_term & ~form.in_cone

    def keeps_its_sign(rows: Matrix) -> bool:
        """The ranges settle most rows at once. ``signs`` takes one row at a time."""
        least = np.fmax(*(lowest(form, each, ranges.low, ranges.high) for each in (rows, -rows)))
        rest = rows[~(least >= 0)]
        return not rest.shape[0] or bool((signs.nonneg(rest) | signs.nonneg(-rest)).all())

    def merit(side: int) -> tuple[Any, ...]:
        rows = term.arguments[side::2]
        columns = np.setdiff1d(rows.indices, [0])
        is_usable = is_limited[columns].all()
        has_sign = is_usable and keeps_its_sign(rows)
        is_whole = form.is_choice[columns].all()
        is_fraction = (ranges.high[columns] == 1).all()
        return is_usable, has_sign, is_whole, -columns.size, is_fraction, side

    side = max((0, 1), key=merit)
    if not merit(side)[0]:
        raise InputError(
            f"{short(term.source)} is a product of variables, and neither side is a scalar with "
            "limits. Give one side a least and a most value, or declare it as cvxsec.Share. For a "
            f"ratio, divide with /. {TRAJECTORIES}"
        )
    arguments = term.arguments[term.places[:, [1 - side, side]].ravel()]
    is_negative = lowest(form, -arguments[1::2], ranges.low, ranges.high) >= 0
    return replace(term, arguments=scaled_rows(arguments, np.repeat(1.0 - 2 * is_negative, 2)))


def multipliers(form: Form) -> Mask:
    """Say which columns are choices, or scalars in the factor of a product."""
    result = form.is_choice.copy()
    for term in form.terms:
        if isinstance(term, Bilinear):
            result[term.arguments[1::2].indices] = True
    result[0] = False
    return result


def with_share_as_scalar(form: Form, space: Space, conflicting: Mask) -> Form | None:
    """Treat one of some shares as a bounded scalar, since its powers cannot become energies.

    One that stands inside another term, as a splitter does, goes first. A share that divides
    something cannot be so treated. If all do, the result is ``None``.
    """
    used_inside, divides = np.zeros(form.width, dtype=bool), np.zeros(form.width, dtype=bool)
    is_factor, is_inner = np.zeros(form.width, dtype=bool), np.zeros(form.width, dtype=bool)
    for term, span in reversed(list(form.each_term())):
        used_inside[term.arguments.indices] = True
        if uses_share(term):
            factors = term.arguments[1::2]
            is_factor[factors.indices] = True
            is_inner[factors[used_inside[span]].indices] = True
            divides[factors.indices] |= isinstance(term, Quotients)
    columns = (slice(part.start + 1, part.stop + 1) for part in space.parts.values())
    options = [each for each in columns if conflicting[each].any() and is_factor[each].any()]
    options = [each for each in options if not divides[each].any()]
    if not options:
        return None
    chosen = np.zeros(form.width, dtype=bool)
    chosen[max(options, key=lambda each: (is_inner[each].any(), each.start))] = True
    terms = tuple(
        Bilinear(t.arguments, 2, t.source)
        if isinstance(t, Products) and touches(t.arguments[1::2], chosen).any()
        else t
        for t in form.terms
    )
    return replace(form, terms=terms)


def with_multipliers_apart(form: Form) -> Form:
    """Write a multiplier t beside other variables, as in p ≤ peak·t, as the product 1·t.

    Under a share, the 1 then becomes that share, and t itself stays what it was.
    """
    is_multiplier = multipliers(form)
    is_other = ~is_multiplier & (np.arange(form.width) > 0)
    chosen = [is_multiplier[form.rows.indices] & touches(form.rows, is_other)[row_of(form.rows)]]
    for term in form.terms:
        is_product = isinstance(term, Bilinear) or uses_share(term)
        is_factor = is_product & (row_of(term.arguments) % 2 == 1)
        chosen.append(is_multiplier[term.arguments.indices] & ~is_factor)
    matrices = [form.rows, *(term.arguments for term in form.terms)]
    scalars = np.concatenate([m.indices[mask] for m, mask in zip(matrices, chosen, strict=True)])
    if not scalars.size:
        return form

    # The new term is the first, and has an entry for each place in which such a scalar stands.
    count, first, width = scalars.size, 1 + form.size, form.width + scalars.size

    def moved(matrix: Matrix, mask: Mask | None = None) -> Matrix:
        nonlocal first
        columns = matrix.indices + count * form.is_term[matrix.indices]
        if mask is not None:
            columns[mask], first = first + np.arange(mask.sum()), first + int(mask.sum())
        return altered(matrix, columns=columns, width=width)

    rows, *arguments = map(moved, matrices, chosen)
    pairs = one_per_row(1.0, np.column_stack([np.zeros_like(scalars), scalars]), width)
    terms = (replace(t, arguments=a) for t, a in zip(form.terms, arguments, strict=True))
    products, objective = Bilinear(pairs, 2, None), moved(form.objective)
    return replace(form, terms=(products, *terms), objective=objective, rows=rows)
