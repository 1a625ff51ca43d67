"""Expressions as plain text, with arrays as symbols. What is too long or too deep is cut short."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from numbers import Real
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.constraints import PSD, Equality, Inequality, NonNeg, NonPos, Zero
from scipy import sparse

from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.naming import as_written, key_of, name_of
from cvxsec.rate_models.showing.trees import is_fixed, parts, settings_of

At = tuple[str, ...]
"""A subscript for each axis, if an array is written entry by entry. Plain text has none."""

_DEEPEST = 16
_MOST_NODES = 160  # In one objective or constraint.
_MOST_TERMS = 6
_LARGEST_DENSE = 10_000
_AGAINST_ZERO = {PSD: ">>", NonNeg: ">=", NonPos: "<=", Zero: "=="}
_POWERS = {-1.0: "inv_pos", 0.5: "sqrt", 2.0: "square"}


class Binding(IntEnum):
    """How tightly a piece of text holds together, and so where it needs brackets."""

    SUM = 0
    SERIES = 1  # Σ takes in all the factors to its right.
    PRODUCT = 2
    POWER = 3
    WHOLE = 4


class Piece(NamedTuple):
    text: str
    binding: Binding = Binding.WHOLE


class Plain:
    """Writes the rows of one model, much as they were typed.

    Args:
        taken: The user's names, which no symbol may have.

    Attributes:
        arrays: Each array that was written as a symbol, by that symbol.
    """

    dots = "..."
    brackets = "({})"

    def __init__(self, taken: Collection[str]) -> None:
        self.arrays: dict[str, Any] = {}
        self._symbols: dict[Any, str] = {}
        self._taken, self._numbers = taken, {"c": itertools.count(1), "C": itertools.count(1)}
        self._depth = self._nodes = 0

    def row(self, item: Any) -> str:
        """Write an objective's expression or a constraint."""
        self._nodes = 0
        return self._constraint(item) if isinstance(item, cp.Constraint) else self.write(item).text

    def write(self, node: Any, at: At = ()) -> Piece:
        self._nodes += 1
        if isinstance(node, cp.Variable | cp.Parameter):
            return self.name(node.name(), at)
        if isinstance(node, cp.Constant):
            return self._constant(node, at)
        if self._depth >= _DEEPEST or self._nodes > _MOST_NODES:
            return Piece(self.dots)
        if isinstance(node, Wrap):
            return self.write(node.args[0], at)
        if isinstance(node, kinds.Reshape | Promote) and node.size == 1:
            return self.write(node.args[0])
        self._depth += 1
        piece = self._atom(node, at)
        self._depth -= 1
        return piece

    def entry(self, node: Any, at: At) -> Piece:
        """Write an argument of what works entry by entry, where one number stands for many."""
        node = unstretched(node)
        if (number := uniform(node)) is not None:
            return self.number(number)
        own = zip(at[len(at) - node.ndim :], node.shape, strict=False)
        return self.write(node, tuple(i if n > 1 else "0" for i, n in own) if node.size > 1 else ())

    def name(self, name: str, at: At = ()) -> Piece:
        return Piece(name)

    def number(self, number: complex) -> Piece:
        text = f"{number + 0.0:.6g}"
        is_signed = isinstance(number, complex) or text.startswith("-")
        return Piece(text, Binding.SUM if is_signed else Binding.WHOLE)

    def bound(self, piece: Piece, least: Binding) -> str:
        """Bracket a piece if it binds less tightly than it must."""
        return piece.text if piece.binding >= least else self.brackets.format(piece.text)

    def listed(self, nodes: Sequence[Any], at: At | None = None) -> list[str]:
        """Write some arguments: as entries if ``at`` is given, or else whole."""
        return [
            self.dots
            if node is None
            else (self.write(node) if at is None else self.entry(node, at)).text
            for node in few(nodes)
        ]

    def _relation(self, left: str, sign: str, right: str) -> str:
        return f"{left} {sign} {right}"

    def _function(self, name: str, arguments: list[str]) -> Piece:
        return Piece(f"{name}({', '.join(arguments)})")

    def _setting(self, text: str) -> str:
        return text

    def _adjoint(self, symbol: str, axes: int, at: At) -> Piece:
        return Piece(f"conj({symbol})" + (".T" if axes > 1 else ""))

    def _new_symbol(self, value: Any) -> str:
        """Number the vectors c1, c2, ... and the matrices C1, C2, ..."""
        letter = "c" if value.ndim == 1 else "C"
        names: Iterator[str] = (f"{letter}{number}" for number in self._numbers[letter])
        is_square = value.ndim == 2 and not sparse.issparse(value) and len(value) == len(value.T)
        if is_square and np.array_equal(value, np.eye(len(value))):
            names = itertools.chain(["I"], names)
        return next(name for name in names if name not in self._taken and name not in self.arrays)

    def _constraint(self, limit: Any, at: At = ()) -> str:
        if type(limit) in _AGAINST_ZERO:
            left = self.write(limit.args[0], at).text
            return self._relation(left, _AGAINST_ZERO[type(limit)], "0")
        if not isinstance(limit, Inequality | Equality):
            return self._call(limit).text
        sides, sign = limit.args, "<=" if isinstance(limit, Inequality) else "=="
        if is_fixed(sides[0]):  # CVXPY keeps x >= 1 as 1 <= x.
            sides, sign = sides[::-1], sign.replace("<", ">")
        return self._relation(self.entry(sides[0], at).text, sign, self.entry(sides[1], at).text)

    def _constant(self, node: cp.Constant, at: At) -> Piece:
        value, symbol = node.value, given_name(node)
        if symbol is None and node.size == 1:
            return self.number(uniform(node) or 0)
        if sparse.issparse(value) and node.size <= _LARGEST_DENSE:
            value = value.toarray()
        if symbol is None:
            key = id(node) if sparse.issparse(value) else _key(value)
            is_new = key not in self._symbols
            is_complex = np.iscomplexobj(value) and not sparse.issparse(value)
            if is_new and is_complex and (mirror := self._symbols.get(_key(value.conj().T))):
                return self._adjoint(mirror, node.ndim, at)
            if is_new:
                self._symbols[key] = self._new_symbol(value)
            symbol = self._symbols[key]
        self.arrays[symbol] = value
        return self.name(symbol, at)

    def _atom(self, node: Any, at: At) -> Piece:
        if isinstance(node, AddExpression):
            return self._sum(node.args, at)
        if isinstance(node, NegExpression) and as_written(node.args[0]) is not node.args[0]:
            name, [inner, *_], settings = called(node.args[0])  # As CVXPY builds lambda_min.
            name = name.replace("max", "min").replace("largest", "smallest")
            return self._function(name, [self.write(inner.args[0]).text, *settings])
        if isinstance(node, NegExpression):
            negated = self.bound(self.entry(node.args[0], at), Binding.SERIES)
            return Piece(f"-{negated}", Binding.SUM)
        if isinstance(node, kinds.Multiply | DivExpression):
            left, right = (self.entry(arg, at) for arg in node.args)
            return self._product(left, "*" if isinstance(node, kinds.Multiply) else "/", right)
        if isinstance(node, cp.MulExpression):
            return self._product(self.write(node.args[0]), "@", self.write(node.args[1]))
        if isinstance(node, index | special_index):
            return Piece(f"{self.bound(self.write(node.args[0]), Binding.WHOLE)}[{key_of(node)}]")
        if isinstance(node, kinds.Transpose) and node.ndim <= 2:
            return Piece(f"{self.bound(self.write(node.args[0]), Binding.WHOLE)}.T")
        return self._call(node, at)

    def _sum(self, terms: Sequence[Any], at: At) -> Piece:
        terms = [term for term in terms if not is_zero(term)] or terms[:1]
        if len(terms) == 1:
            return self.entry(terms[0], at)
        first, *rest = self.listed(terms, at)
        signed = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in rest)
        return Piece(first + "".join(signed), Binding.SUM)

    def _product(self, left: Piece, sign: str, right: Piece) -> Piece:
        factors = self.bound(left, Binding.PRODUCT), self.bound(right, Binding.POWER)
        return Piece(f" {sign} ".join(factors), Binding.PRODUCT)

    def _call(self, node: Any, at: At = ()) -> Piece:
        """Write anything at all by its name."""
        name, arguments, settings = called(node)
        written = self.listed(arguments, at if is_elementwise(node) else None)
        return self._function(name, [*written, *map(self._setting, settings)])


def called(node: Any) -> tuple[str, list[Any], list[str]]:
    """Return the name, the expressions and the other arguments with which a node was made."""
    name, arguments = name_of(node), parts(node)
    if isinstance(node, cp.Constraint):
        is_by_row = isinstance(node, cp.SOC) and node.axis == 1
        return type(node).__name__, arguments, ["axis=1"] if is_by_row else []
    if name == "power":
        exponent = uniform(node.p)
        if exponent in _POWERS:
            return _POWERS[exponent], arguments, []
        return name, [*arguments, node.p], []
    if name == "maximum" and len(arguments) == 2 and is_zero(arguments[1]):
        return "pos", arguments[:1], []
    if name == "quad_over_lin" and uniform(arguments[1]) == 1:
        name, arguments = "sum_squares", arguments[:1]
    if name in ("rate", "mimo_rate") and is_zero(arguments[2]):
        arguments.pop()
    if hasattr(node, "axis"):
        data = [getattr(node, each, None) for each in ("p", "k")]
    else:
        data = settings_of(node)
    arguments += [each for each in data if isinstance(each, cp.Expression)]
    settings = [
        f"{float(each):.6g}" if isinstance(each, Real) else f"{each}"[:40]
        for each in data
        if isinstance(each, Real | tuple | str) and not isinstance(each, bool)
    ]
    if getattr(node, "axis", None) is not None:
        settings.append(f"axis={node.axis}")
    return name, arguments, settings


def few(nodes: Sequence[Any]) -> list[Any]:
    """Return some nodes, with ``None`` for the middle of a long list."""
    return list(nodes) if len(nodes) <= _MOST_TERMS else [*nodes[:2], None, nodes[-1]]


def given_name(node: Any) -> str | None:
    """Return the name of a variable or a parameter, or of a constant that was given one."""
    if isinstance(node, cp.Constant):
        return getattr(node, "_name", None)
    return str(node.name()) if isinstance(node, cp.Variable | cp.Parameter) else None


def is_elementwise(node: Any) -> bool:
    return isinstance(node, Elementwise | kinds.Real | kinds.Imag | kinds.Conj)


def unstretched(node: Any) -> Any:
    """Return an expression without what was only added to fit a shape."""
    while True:
        inner = node.args if isinstance(node, Promote | kinds.BroadcastTo) else []
        if isinstance(node, AddExpression) and len(node.args) == 2:
            inner = node.args[:1] if uniform(node.args[1]) == 0 else []
        if not inner:
            return node
        node = inner[0]


def uniform(node: Any) -> Any:
    """Return the one number that fills a constant with no name, or else ``None``."""
    if not isinstance(node, cp.Constant) or given_name(node) or not node.size:
        return None
    if sparse.issparse(node.value) and node.size > 1:
        return None if node.value.count_nonzero() else 0
    array = np.asarray(node.value.toarray() if sparse.issparse(node.value) else node.value)
    return array.flat[0].item() if array.size == 1 or (array == array.flat[0]).all() else None


def is_zero(node: Any) -> bool:
    """Whether an expression was written as zero, or as zero times something."""
    while isinstance(node := unstretched(node), NegExpression):
        node = node.args[0]
    if isinstance(node, kinds.Multiply):
        return any(uniform(unstretched(factor)) == 0 for factor in node.args)
    return bool(uniform(node) == 0)


def _key(array: Any) -> tuple[Any, ...]:
    return array.shape, (array + 0.0).tobytes()
