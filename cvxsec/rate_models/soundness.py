"""What a model must be for the methods' mathematics to hold, and the refusal of any other."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from cvxsec.errors import InputError
from cvxsec.rate_models.atoms import Rate
from cvxsec.rate_models.matrix_signs import MatrixSigns
from cvxsec.rate_models.numeric.arrays import Mask
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.harvests import Harvests
from cvxsec.rate_models.numeric.logarithms import Logs, Rates
from cvxsec.rate_models.numeric.matrices import Matrix
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.products import Bilinear, Products, Ratios, uses_share
from cvxsec.rate_models.numeric.rows import row_sums, touches
from cvxsec.rate_models.numeric.terms import AFFINE, Term
from cvxsec.rate_models.reading.declaration import Reading
from cvxsec.rate_models.reading.naming import ALLOWED, TRAJECTORIES, short
from cvxsec.rate_models.reading.sinrs import Sinrs
from cvxsec.rate_models.reading.space import Space
from cvxsec.rate_models.reductions.ratios import is_ratio, ratio_of
from cvxsec.rate_models.signs import Signs


def check_signs(signs: Signs, space: Space) -> None:
    """Refuse a signal, an interference, a share or a cost that is not proved nonnegative."""
    form, matrices = signs.form, MatrixSigns(space, signs)

    def demand(holds: Mask, rows: Matrix, name: str, written: Any) -> None:
        if not holds.all():
            advice = _to_keep_nonnegative(rows[[int(holds.argmin())]], signs, space)
            raise InputError(f"The {name} {short(written)} can go negative. {advice}")

    for term in form.terms:
        has_signs = isinstance(term, Rates | Harvests | MatrixRates | Ratios | Bilinear)
        if not (has_signs or uses_share(term)):
            continue
        first, second = (term.arguments[n :: term.width] for n in (0, 1))
        if isinstance(term, Rates):
            parts = term.source.args if isinstance(term.source, Rate) else [term.source] * 3
            demand(signs.nonneg(first), first, "signal", parts[0])
            demand(signs.least(second) > 0, second, "interference", parts[2])
        elif isinstance(term, Harvests):
            demand(signs.nonneg(first), first, "power", term.source.args[0])
        elif isinstance(term, MatrixRates):
            _check_semidefinite(matrices, term)
        elif isinstance(term, Bilinear):
            demand(signs.nonneg(second), second, "factor in", term.source)
        elif uses_share(term):
            _check_implied(form, second[~signs.nonneg(second)], term)
        elif isinstance(term, Ratios):
            _check_whole_objective(form, term)
            number, cost = (0, first) if is_inverted(form) else (1, second)
            holds = signs.nonneg(cost) | signs.nonneg(_with_factors_at_most(cost, signs))
            demand(holds, cost, "cost", term.source.args[number])


def check_affine_parts(form: Form, reading: Reading) -> None:
    """Refuse a reduced form that has a term where only an affine function can stand."""
    curved = touches(form.rows, form.is_term) & form.equal
    if curved.any():
        constraint = reading.constraints[form.sources[curved.argmax()]]
        raise InputError(
            f"The constraint {short(constraint)} is not convex: an equality must be affine. "
            "Write it with <= or >=, whichever way the model presses on it."
        )
    # The terms as they were read, since the reduced ones are joined and cannot all be quoted.
    curves = _curves(reading.form)
    for term in reading.form.terms:
        curved = term.table(touches(term.arguments, curves))
        if (curved & (term.directions == AFFINE)).any():
            raise InputError(
                f"{short(term.source)} neither rises nor falls with an argument that is not "
                f"affine. {ALLOWED}"
            )


def is_inverted(form: Form) -> bool:
    """Whether the objective is a cost over a rate or another curve, and is to be made small."""
    if not is_ratio(form):
        return False
    ratio = ratio_of(form)
    return bool(ratio.weight < 0 and touches(ratio.cost, _curves(form))[0])


def _with_factors_at_most(row: Matrix, signs: Signs) -> Matrix:
    """Return a lower bound on a row. A subtracted t·v, with 0 ≤ t ≤ u and v ≥ 0, becomes u·v."""
    weights = row.toarray()[0]
    for term, span in reversed(list(signs.form.each_term())):
        if isinstance(term, Bilinear | Products) and (weights[span] < 0).any():
            amounts, most = term.arguments[::2], -signs.least(-term.arguments[1::2])
            chosen = np.flatnonzero((weights[span] < 0) & signs.nonneg(amounts) & np.isfinite(most))
            weights += (weights[span][chosen] * most[chosen]) @ amounts[chosen]
            weights[span.start + chosen] = 0
    return Matrix(weights[None])


def _curves(form: Form) -> Mask:
    """Say which columns are still not affine once powers have become energies."""
    result = np.zeros(form.width, dtype=bool)
    for term, span in form.each_term():
        is_product = uses_share(term) or isinstance(term, Bilinear)
        result[span] = touches(term.arguments[::2], result) if is_product else True
    return result


def _to_keep_nonnegative(row: Matrix, signs: Signs, space: Space) -> str:
    """Say what would keep a row from going negative."""
    columns, is_variable = row.indices, (row.indices > 0) & (row.indices <= space.size)
    is_free = is_variable & (signs.low[columns] == -np.inf) & ~signs.form.in_cone[columns]
    if is_free.any():
        name = space.name_at(columns[is_free][0] - 1)
        if name in space.forms:
            return f"Declare {name} as cvxsec.Covariance."
        if not space.variables[space.names.index(name)].is_complex():
            return f"Declare {name} with nonneg=True."
    elif (row.data < 0).all():
        return "Give gains as abs(h) ** 2, and not in dB."
    return "If it is not meant to, add the constraint that it is >= 0."


def _check_whole_objective(form: Form, term: Ratios) -> None:
    is_objective = is_ratio(form) and ratio_of(form).term is term
    if not is_objective or ratio_of(form).column in form.rows.indices:
        raise InputError(
            f"{short(term.source)} is a ratio, which cannot stand here. "
            f"{_instead_of_ratio(form, term)}"
        )


def _instead_of_ratio(form: Form, term: Ratios) -> str:
    """Return the advice that fits a ratio's parts, and where it stands."""
    own = np.zeros(form.width, dtype=bool)
    own[form.spans[form.terms.index(term)]] = True
    amount, divisor = term.arguments[::2], term.arguments[1::2]
    is_sinr = Sinrs(form).polarity[own].all()
    users = [each for each in form.terms if touches(each.arguments, own).any()]
    is_signal = any(isinstance(each, Rates | Logs) for each in users)
    limits = touches(form.rows, own)
    others = row_sums(form.rows, (form.rows.indices > 0) & ~own[form.rows.indices])[limits]
    if is_signal and touches(divisor, _curves(form) & ~form.has_rate).any():
        return TRAJECTORIES
    if not amount.indices.any() and not is_signal:
        return "For a constant c over x, write c * cp.inv_pos(x)."
    has_one_each = (row_sums(form.rows, own[form.rows.indices]) < 2).all()
    if limits.any() and not others.any() and has_one_each:
        return "In a constraint, multiply it out: a / b >= c is a >= c * b."
    if touches(term.arguments, form.has_rate).any():
        return "A ratio of rates can only be the whole objective. Try the ratio of the sums."
    if is_sinr and others.any():
        return "In the place of a variable that each SINR must reach, maximise cp.min of the SINRs."
    if is_sinr and any(isinstance(each, Rates) for each in users):
        return "Give a rate the parts of its SINR: rate(signal, noise, interference)."
    if is_sinr:
        return (
            "An SINR can stand in cp.log(1 + sinr), be compared with a constant, or be the "
            "objective, alone or in cp.min. Sums of SINRs are not supported: add up their rates."
        )
    if (np.diff(divisor.indptr) == 1).all():
        return "If the divisor is a share of time or of bandwidth, declare it as cvxsec.Share."
    return (
        "An SINR is signal / (noise + interference), with a positive constant for the noise, and "
        "powers that are declared with nonneg=True."
    )


def _check_implied(form: Form, shares: Matrix, term: Term) -> None:
    """Check that the rows on shares alone keep some functions of the shares from being negative."""
    if not shares.shape[0]:
        return
    columns = 1 + np.array(form.shares)
    foreign = ~form.mask([0, *columns])
    rows = form.inequalities[0]
    limits = rows[~touches(rows, foreign)][:, [0, *columns]].toarray()
    for share in np.unique(shares[:, [0, *columns]].toarray(), axis=0):
        least = linprog(share[1:], -limits[:, 1:], limits[:, 0], bounds=(0, 1))
        if least.success and least.fun + share[0] < -1e-12:
            raise InputError(
                f"The share in {short(term.source)} can go negative. Add the constraint that keeps "
                "it at zero or above, such as cp.sum(shares) <= 1."
            )


def _check_semidefinite(matrices: MatrixSigns, term: MatrixRates) -> None:
    for name, number in (("signal", 0), ("interference", 2)):
        if not matrices.proves(term.source.args[number]):
            raise InputError(
                f"The {name} {short(term.source.args[number])} can go negative: it is not proved "
                "to be positive semidefinite. Write it as a sum of terms h @ q @ h.conj().T, where "
                "q is a cvxsec.Covariance, or cp.diag of powers that are never negative."
            )
