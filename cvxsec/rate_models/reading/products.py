"""Products and quotients, by constants and by shares."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cvxsec.errors import InputError
from cvxsec.rate_models.atoms import is_share
from cvxsec.rate_models.numeric.matrices import Matrix, build, row_sums, scaled_rows
from cvxsec.rate_models.numeric.products import Products, Quotients
from cvxsec.rate_models.reading import affine, kinds
from cvxsec.rate_models.reading.affine import broadcast, constant, real_part, total
from cvxsec.rate_models.reading.naming import ALLOWED, TRAJECTORIES, short
from cvxsec.rate_models.reading.space import dense

if TYPE_CHECKING:
    from cvxsec.rate_models.reading.reader import Reader


def product(reader: "Reader", node: Any) -> Matrix:
    """Read a product, entry by entry or of matrices."""
    left, right = node.args
    by_entry = isinstance(node, kinds.Multiply)
    varies, is_share = reader.tree.varies, reader.is_share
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
    if is_share(left) == is_share(right):
        raise not_a_share(node)
    share, amount = sides if is_share(left) else sides[::-1]
    products = with_share(reader, Products, amount, share, node)
    entries = np.arange(products.shape[0])
    gather = build(1.0, entries // (entries.size // node.size), entries, (node.size, entries.size))
    return products if by_entry else gather @ products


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
    if all(map(is_share, node.args)):
        return InputError(
            f"{short(node)} is a product of shares. Make the product a Share of its own: a part of "
            "the phase a is a Share b with b <= a."
        )
    return InputError(
        f"{short(node)} is a product of variables. If one of the two is a share of time or of "
        "bandwidth, declare it as cvxsec.Share. For a ratio, divide with /. "
        f"{TRAJECTORIES} {ALLOWED}"
    )
