"""What a model must be for the methods' mathematics to hold, and the refusal of any other."""

import numpy as np
from scipy.optimize import linprog

from cvxsec.errors import InputError
from cvxsec.model.checks import Vector
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.logarithms import Rates
from cvxsec.rate_models.numeric.matrices import Mask, Matrix, row_sums, touches
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.products import Ratios, uses_share
from cvxsec.rate_models.numeric.ranges import box_of, enclose_terms, lowest
from cvxsec.rate_models.numeric.region import Region
from cvxsec.rate_models.numeric.terms import AFFINE, Term
from cvxsec.rate_models.reading.declaration import Reading
from cvxsec.rate_models.reading.naming import ALLOWED, TRAJECTORIES, short

_SAMPLES = 8


def check_signs(reading: Reading) -> None:
    """Refuse a signal, an interference, a share or a cost that can be negative."""
    form = reading.form
    region = Region(form)
    low, high = box_of(region)
    enclose_terms(form, low, high)

    def negative(rows: Matrix) -> np.ndarray:
        constants = row_sums(rows, np.abs(rows.data) * (rows.indices == 0))
        return ~(lowest(form, rows, low, high) >= -1e-14 * constants)

    for term in form.terms:
        if isinstance(term, Rates):
            least = term.table(lowest(form, term.arguments, low, high))
            if term.table(negative(term.arguments))[:, 0].any():
                raise _can_go_negative("signal", term.source.args[0])
            if not (least[:, 1] > 0).all():
                raise _can_go_negative("interference", term.source.args[2])
        elif isinstance(term, MatrixRates):
            _check_semidefinite(region, term)
        elif uses_share(term):
            shares = term.arguments[1::2]
            _check_implied(reading.form, shares[negative(shares)], term)
        elif isinstance(term, Ratios):
            _check_ratio(form, term, negative(term.arguments))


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


def is_inverted(form: Form, ratio: Term) -> bool:
    """Whether a ratio is of a cost over a rate or another curve, and is to be made small."""
    over_a_curve = touches(ratio.arguments[[1]], _curves(form))[0]
    return bool(over_a_curve and form.objective[0, form.width - 1] < 0)


def _curves(form: Form) -> Mask:
    """Say which columns are still not affine once powers have become energies."""
    result = np.zeros(form.width, dtype=bool)
    for term, span in form.each_term():
        result[span] = touches(term.arguments[::2], result) if uses_share(term) else True
    return result


def _can_go_negative(name: str, expression: object) -> InputError:
    return InputError(
        f"The {name} {short(expression)} can go negative. Declare powers with nonneg=True, give "
        "gains as abs(h) ** 2 and not in dB, and subtract only a variable whose own upper limit "
        "keeps the difference at zero or above. Declare a matrix as cvxsec.Covariance."
    )


def _check_ratio(form: Form, term: Ratios, negative: np.ndarray) -> None:
    last = np.arange(form.width) == form.width - 1
    is_objective = set(form.objective.indices.tolist()) - {0} == {form.width - 1}
    if (
        term is not form.terms[-1]
        or term.size > 1
        or not is_objective
        or touches(form.rows, last).any()
    ):
        raise InputError(
            f"{short(term.source)} is a ratio, which can only be the whole objective. "
            f"{_instead_of_ratio(form, term)}"
        )
    cost = 0 if is_inverted(form, term) else 1
    if negative[cost]:
        raise InputError(
            f"The cost {short(term.source.args[cost])} in {short(term.source)} can go negative. "
            "Declare its variables with nonneg=True."
        )


def _instead_of_ratio(form: Form, term: Ratios) -> str:
    if touches(term.arguments[::2], form.has_rate).any():
        return (
            "Sums of ratios are not supported: try the ratio of the sums, or search over a price "
            "for each. In a constraint, multiply it out."
        )
    inverse = "For a constant c over x, write c * cp.inv_pos(x)."
    if touches(term.arguments[1::2], form.has_rate).any():
        return f"{inverse} Other sums of ratios are not supported: try the ratio of the sums."
    return (
        "If the divisor is a share of time or of bandwidth, declare it as cvxsec.Share. "
        f"{inverse} In a constraint, multiply it out. Sums of ratios are not supported. "
        f"{TRAJECTORIES}"
    )


def _check_implied(form: Form, shares: Matrix, term: Term) -> None:
    """Check that the rows on shares alone keep some functions of the shares from being negative."""
    if not shares.shape[0]:
        return
    columns = 1 + np.array(form.shares)
    foreign = ~np.isin(np.arange(form.width), [0, *columns])
    rows = form.inequalities[0]
    limits = rows[~touches(rows, foreign)][:, [0, *columns]].toarray()
    for share in np.unique(shares[:, [0, *columns]].toarray(), axis=0):
        least = linprog(share[1:], -limits[:, 1:], limits[:, 0], bounds=(0, 1))
        if least.success and least.fun + share[0] < -1e-12:
            raise InputError(
                f"The share in {short(term.source)} can go negative. Add the constraint that keeps "
                "it at zero or above, such as cp.sum(shares) <= 1."
            )


def _check_semidefinite(region: Region, term: MatrixRates) -> None:
    """Try some points, since no simple rule tells which matrix functions stay semidefinite."""
    form, rng = region.form, np.random.default_rng(0)
    for _ in range(_SAMPLES):
        x: Vector = rng.normal(size=form.size) * 10 ** rng.uniform(-6, 6, form.size)
        for cone in form.cones:
            matrix = cone.form.matrix(rng.normal(size=cone.form.size))[:, :1]
            x[cone.part] = abs(x[cone.start]) * cone.form.coordinates(matrix @ matrix.conj().T)
        x[region.is_share] = rng.uniform(size=len(form.shares))
        matrices = term.matrices(term.at(form.values(x.clip(region.least, region.most))))
        for name, number, matrix in zip(("signal", "interference"), (0, 2), matrices, strict=True):
            spectrum = np.linalg.eigvalsh(matrix)
            if spectrum[0] < -1e-9 * np.abs(spectrum).max():
                raise InputError(
                    f"The {name} {short(term.source.args[number])} can go negative: it is not "
                    "always positive semidefinite. Declare its variable as cvxsec.Covariance."
                )
