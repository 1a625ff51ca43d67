"""Expressions and constraints in a message, as their author would recognise them."""

import re
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.constraints import PSD, Equality, Inequality
from scipy import sparse

from cvxsec.rate_models.reading import kinds

ALLOWED = (
    "Allowed are weighted sums and differences of rates, their minima, maxima and cp.pos, and "
    "concave terms on the larger side or convex ones on the smaller."
)
TRAJECTORIES = (
    "Gains that depend on a position or trajectory are not supported: fix it, and search outside."
)
BEAMS = (
    "For a beam w, declare q = cvxsec.Covariance(n) in the place of w wᴴ: abs(h @ w) ** 2 is then "
    "cp.real(h @ q @ h.conj()), and cvxsec.beam(q.value) gives w."
)

_ARITHMETIC = (AddExpression, cp.MulExpression, DivExpression)
_LONGEST = 200
_MOST_NUMBERS = 4
_MOST_PLACES = 6
_SIGNS = {Inequality: "<=", Equality: "=="}
_POWERS = {-1.0: "inv_pos", 0.5: "sqrt", 2.0: "square"}
_NAMES = {
    "harvest": "logistic_harvest",
    "pnorm": "norm",
    "norm_nuc": "normNuc",
    "diag_vec": "diag",
    "diag_mat": "diag",
}
# CVXPY builds each of the second as minus the first of minus its argument.
_MIRRORS = {
    "lambda_max": "lambda_min",
    "lambda_sum_largest": "lambda_sum_smallest",
    "sum_largest": "sum_smallest",
}


def short(item: Any) -> str:
    """Quote an expression or a constraint, without its long arrays."""
    try:
        text = _text(item)
    except RecursionError:
        text = f"{name_of(item)}(...)"
    return f"`{text if len(text) <= _LONGEST else text[:_LONGEST] + '...'}`"


def name_of(atom: Any) -> str:
    """Return the name of the function that makes an atom."""
    name = re.sub(r"(Approx|Atom)$", "", type(atom).__name__)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return _NAMES.get(name, name)


def key_of(node: Any) -> str:
    """Write an index as it was typed."""

    def part(key: Any) -> str:
        if isinstance(key, slice):
            ends = [key.start, key.stop] + ([] if key.step is None else [key.step])
            return ":".join("" if end is None else str(end) for end in ends)
        if key is None or key is Ellipsis:
            return "None" if key is None else "..."
        return str(np.asarray(key).tolist()) if np.size(key) <= _MOST_PLACES else "[...]"

    key = node.get_data()[-1]
    return ", ".join(map(part, key if isinstance(key, tuple) else (key,)))


def as_written(atom: Any) -> Any:
    """Return an atom, or its negative if that is what its author wrote, as with ``lambda_min``."""
    return NegExpression(atom) if _is_mirrored(atom) else atom


def _is_mirrored(atom: Any) -> bool:
    return name_of(atom) in _MIRRORS and isinstance(atom.args[0], NegExpression)


def _text(item: Any) -> str:
    if isinstance(item, Inequality | Equality):
        left, right = item.args
        if isinstance(item, Inequality) and not left.variables():
            return f"{_text(right)} >= {_text(left)}"
        return f"{_text(left)} {_SIGNS[type(item)]} {_text(right)}"
    if isinstance(item, PSD):
        return f"{_text(item.args[0])} >> 0"
    if isinstance(item, cp.Variable | cp.Parameter):
        return str(item.name())
    if name_of(item) in ("indicator", "partial_problem"):
        return f"{name_of(item)}(...)"
    if isinstance(item, cp.Constant):
        return _numbers(item.value)
    if isinstance(item, cp.Expression | cp.Constraint | cp.Maximize | cp.Minimize):
        return _operation(item) or _call(item)
    return " ".join(repr(item).split())


def _numbers(value: Any) -> str:
    array = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if array.size and (array == array.flat[0]).all():
        return f"({array.flat[0]:.4g})" if np.iscomplexobj(array) else f"{array.flat[0]:.4g}"
    if array.ndim == 2 and np.array_equal(array, np.eye(len(array))):
        return "I"
    if array.ndim > 1 or np.iscomplexobj(array):
        return f"<{'×'.join(map(str, array.shape))} {'array' if array.ndim > 1 else 'numbers'}>"
    if not array.ndim:
        return "nan"
    shown = [f"{number:.3g}" for number in array[:_MOST_NUMBERS]]
    return f"[{', '.join(shown)}{', ...' if array.size > _MOST_NUMBERS else ''}]"


def _operation(node: Any) -> str | None:
    """Write out what has an operator, or was only there to fit two shapes."""
    first = node.args[0]
    if isinstance(node, Promote | kinds.BroadcastTo | Wrap):
        return _text(first)
    if isinstance(node, kinds.Reshape) and node.size == 1:
        return _text(first)
    if isinstance(node, AddExpression):
        parts = [text for text in map(_text, node.args) if text not in ("0", "-0")]
        return " + ".join(parts or ["0"]).replace("+ -", "- ")
    if isinstance(node, NegExpression) and _is_mirrored(first):
        args = [_text(first.args[0].args[0]), *_settings(first)]
        return f"{_MIRRORS[name_of(first)]}({', '.join(args)})"
    if isinstance(node, NegExpression):
        return f"-{_operand(first)}"
    if isinstance(node, kinds.Multiply):
        return f"{_operand(first)} * {_operand(node.args[1])}"
    if isinstance(node, cp.MulExpression):
        return f"{_operand(first)} @ {_operand(node.args[1])}"
    if isinstance(node, DivExpression):
        return f"{_operand(first)} / {_operand(node.args[1], _ARITHMETIC)}"
    if isinstance(node, index | special_index):
        return f"{_operand(first, _ARITHMETIC)}[{key_of(node)}]"
    if isinstance(node, kinds.Transpose):
        return f"{_operand(first)}.T"
    return None


def _operand(node: Any, weaker: Any = AddExpression) -> str:
    while isinstance(node, Promote | kinds.BroadcastTo):
        node = node.args[0]
    return f"({_text(node)})" if isinstance(node, weaker) else _text(node)


def _call(node: Any) -> str:
    name, args = name_of(node), [_text(arg) for arg in node.args]
    if isinstance(node, cp.Power):
        exponent = _text(node.p)
        named = _POWERS.get(float(node.p.value)) if isinstance(node.p, cp.Constant) else None
        name, args = (named, args) if named else ("power", [*args, exponent])
    elif isinstance(node, cp.Pnorm) and node.p != 2:
        args.append(f"{float(node.p):g}")
    elif name == "quad_over_lin" and args[1] == "1":
        name, args = "sum_squares", args[:1]
    elif name == "maximum" and args[1:] == ["0"]:
        name, args = "pos", args[:1]
    elif name.endswith("rate") and args[-1] == "0":
        args.pop()
    return f"{name}({', '.join([*args, *_settings(node)])})"


def _settings(node: Any) -> list[str]:
    """Return the arguments of a call that are not expressions."""
    settings = []
    if isinstance(node, kinds.SumLargest | kinds.LambdaSumLargest):
        settings.append(f"{float(node.k):g}")
    if isinstance(node, kinds.Huber):
        settings.append(_text(node.M))
    if getattr(node, "axis", None) is not None:
        settings.append(f"axis={node.axis}")
    return settings
