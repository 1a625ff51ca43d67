"""Products and quotients, by constants and by scalars."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.rate_models.numeric.matrices import Matrix, build
from cvxsec.rate_models.numeric.products import Bilinear, Products, Quotients
from cvxsec.rate_models.numeric.rows import row_sums, scaled_rows
from cvxsec.rate_models.reading import affine, kinds
from cvxsec.rate_models.reading.affine import broadcast, constant, real_part, total
from cvxsec.rate_models.reading.naming import ALLOWED, TRAJECTORIES, short
from cvxsec.rate_models.reading.space import dense

if TYPE_CHECKING:
    from cvxsec.rate_models.reading.reader import Reader

_SCALARS, _SHARES, _CHOICES = 1, 2, 3


def product(reader: "Reader", node: Any) -> Matrix:
    """Read a product, entry by entry or of matrices."""
    left, right = node.args
    by_entry = isinstance(node, kinds.Multiply)
    varies = reader.tree.varies
    if not (varies(left) and varies(right)):
        fixed, moving = (right, left) if varies(left) else (left, right)
        rows = reader.read(moving)
        if by_entry:
            weights = np.broadcast_to(dense(constant(fixed)), node.shape).ravel()
            return scaled_rows(broadcast(rows, moving.shape, node.shape), weights)
        return affine.times_constant(node, rows, constant(fixed), fixed is left)
    if by_entry:
        sides = reader.stretched(node)
    else:
        places = affine.factors(node)
        sides = [reader.read(a)[p.ravel()] for a, p in zip(node.args, places, strict=True)]
    products = _of_variables(reader, sides[0], sides[1], node)
    entries = np.arange(products.shape[0])
    gather = build(1.0, entries // (entries.size // node.size), entries, (node.size, entries.size))
    return products if by_entry else gather @ products


def _of_variables(reader: "Reader", left: Matrix, right: Matrix, source: Any) -> Matrix:
    """Multiply entry by entry. The factor is a choice if one side is, and else a share."""
    amount, factor = sorted((left, right), key=lambda rows: _rank(reader, rows))
    if _rank(reader, factor) == _SHARES > _rank(reader, amount):
        return with_share(reader, Products, amount, factor, source)
    if _rank(reader, factor) <= _SCALARS:
        for pair, other in ((left, right), (right, left)):
            if (sides := _sides(reader, pair)) is not None:
                # (a·x)·b is x·(a·b).
                inner = _of_variables(reader, sides[0], other, source)
                return _of_variables(reader, inner, sides[1], source)
    if _rank(reader, factor) < _SCALARS:
        raise not_a_share(source)
    if np.iscomplexobj(amount.data):
        parts = (_of_variables(reader, real_part(k * amount), factor, source) for k in (1, -1j))
        return total([next(parts), 1j * next(parts)])
    return reader.add(Bilinear, [amount, factor], source)


def _rank(reader: "Reader", rows: Matrix) -> int:
    """Say how fit some rows are to be a factor."""
    space, places = reader.space, rows.indices[rows.indices > 0] - 1
    if np.iscomplexobj(rows.data) or (places >= space.size).any() or space.in_matrix[places].any():
        return 0
    if space.is_choice[places].all():
        return _CHOICES
    return _SHARES if space.is_share[places].all() else _SCALARS


def _sides(reader: "Reader", rows: Matrix) -> tuple[Matrix, Matrix] | None:
    """Return the amounts and the factors, if each row is a multiple of one product of scalars."""
    end = reader.width
    for term in reversed(reader.terms):
        entries, end = rows.indices - (end - term.size), end - term.size
        if isinstance(term, Bilinear | Products) and ((entries >= 0) & (entries < term.size)).all():
            amounts = scaled_rows(term.arguments[2 * entries], rows.data)
            if (np.diff(rows.indptr) == 1).all() and _rank(reader, amounts):
                return amounts, term.arguments[2 * entries + 1]
    return None


def quotient(reader: "Reader", node: Any) -> Matrix:
    """Read a quotient by a constant or by shares."""
    divisor = node.args[1]
    amount, cost = reader.stretched(node)
    if reader.is_share(divisor):
        return with_share(reader, Quotients, amount, cost, node)
    values = np.broadcast_to(dense(constant(divisor)), node.shape).ravel()
    if not values.all():
        raise InputError(f"{short(node)} divides by zero.")
    return scaled_rows(amount, 1 / values)


def with_share(reader: "Reader", kind: Any, amount: Matrix, share: Matrix, source: Any) -> Matrix:
    """Multiply or divide by multiples of shares. Each multiple is taken outside the term."""
    if np.iscomplexobj(share.data):
        raise not_a_share(source)
    if np.iscomplexobj(amount.data):
        real, imaginary = (
            with_share(reader, kind, real_part(turn * amount), share, source) for turn in (1, -1j)
        )
        return total([real, 1j * imaginary])
    # The multiple is the largest coefficient, with the sign that lets the share be positive.
    multiple = abs(share).max(axis=1).toarray().ravel()
    highest = row_sums(share, np.where(share.indices == 0, share.data, share.data.clip(0)))
    multiple = np.where(highest > 0, multiple, -multiple)
    if kind is Quotients and not multiple.all():
        raise InputError(f"{short(source)} divides by zero.")
    plain = share.copy()
    plain.data /= np.repeat(multiple, np.diff(share.indptr))
    columns = reader.add(kind, [amount, plain], source)
    return scaled_rows(columns, multiple if kind is Products else 1 / multiple)


def not_a_share(node: Any) -> InputError:
    """Return the refusal of a product of variables."""
    return InputError(
        f"{short(node)} is a product of variables, and neither side is a choice, a cvxsec.Share or "
        f"a real scalar with limits. For a ratio, divide with /. {TRAJECTORIES} {ALLOWED}"
    )
