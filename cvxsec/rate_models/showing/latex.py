"""Expressions as typeset mathematics. Sums and limits on arrays are written entry by entry."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import SOC, Equality, ExpCone, Inequality

from cvxsec.rate_models.reading import kinds
from cvxsec.rate_models.reading.naming import key_of
from cvxsec.rate_models.showing.plain import (
    At,
    Binding,
    Piece,
    Plain,
    called,
    few,
    is_elementwise,
    unstretched,
)

# MathJax and KaTeX agree on these in mathematics, and not inside \text.
_ESCAPES = {letter: "\\" + letter for letter in "_$%&#{} "} | {
    "\\": r"\backslash ",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": r"{\lt}",
    ">": r"{\gt}",
    "-": r"\text{-}",
    "'": r"\text{'}",
    "\n": r"\ ",
}
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", ">>": r"\succeq"}
_SERIES = {"sum": r"\sum", "prod": r"\prod", "max": r"\max", "min": r"\min"}
_FENCES = {
    "pos": (r"\left[#\right]^{+}", Binding.POWER),
    "abs": (r"\left|#\right|", Binding.WHOLE),
    "sqrt": (r"\sqrt{#}", Binding.POWER),
    "inv_pos": (r"\frac{1}{#}", Binding.POWER),
    "conj": (r"\overline{#}", Binding.WHOLE),
    "log1p": (r"\ln\left(1 + #\right)", Binding.POWER),
    "maximum": (r"\max\left\{#\right\}", Binding.POWER),
    "minimum": (r"\min\left\{#\right\}", Binding.POWER),
}
_OPERATORS = {"log": "ln", "real": "Re", "imag": "Im", "trace": "tr"}


def escaped(text: str) -> str:
    """Return a user's text for use in mathematics, letter for letter."""
    return "".join(_ESCAPES.get(letter, letter) for letter in text)


def upright(text: str) -> str:
    return rf"\mathrm{{{escaped(text)}}}"


class Latex(Plain):
    """Typesets the rows of one model.

    Args:
        taken: What the user has named, by name.
        symbols: For some of those, a letter and its subscript to write instead.
    """

    dots = r"\cdots"
    brackets = r"\left({}\right)"

    def __init__(self, taken: Mapping[str, Any], symbols: Mapping[str, tuple[str, str]]) -> None:
        super().__init__(taken)
        self._letters = symbols
        self._running: list[str] = []  # The subscripts of the sums around what is being written.
        self._by_length: dict[int, str] = {}
        # The last axis of the largest variable, which tends to be the sub-carriers, gets n.
        self._subscripts(max((each.shape for each in taken.values()), key=np.prod, default=()))

    def row(self, item: Any) -> str:
        self._running = []
        return super().row(item)

    def name(self, name: str, at: At = ()) -> Piece:
        if name in self._letters:
            letter, own = self._letters[name]
        elif name not in self._taken:
            letter, own = name[0], name[1:]
        else:
            letter, own = name if name.isalpha() and len(name) == 1 else upright(name), ""
        below = ",".join(filter(None, (own, *at)))
        return Piece(f"{letter}_{{{below}}}" if below else letter)

    def number(self, number: complex) -> Piece:
        text, binding = super().number(number)
        text, count = re.subn(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
        text = re.sub(r"^(-?)1 \\times ", r"\1", text).replace("inf", r"\infty ")
        return Piece(text, min(binding, Binding.PRODUCT) if count else binding)

    def _relation(self, left: str, sign: str, right: str) -> str:
        return f"{left} {_SIGNS[sign]} {right}"

    def _function(self, name: str, arguments: list[str]) -> Piece:
        operator = rf"\operatorname{{{escaped(_OPERATORS.get(name, name))}}}"
        return Piece(operator + self.brackets.format(", ".join(arguments)), Binding.POWER)

    def _setting(self, text: str) -> str:
        return upright(text)

    def _adjoint(self, symbol: str, axes: int, at: At) -> Piece:
        if axes == 1 or at:
            return Piece(r"\bar " + self.name(symbol, at[::-1]).text)
        return Piece(self.name(symbol).text + r"^{\mathsf{H}}", Binding.POWER)

    def _subscripts(self, shape: tuple[int, ...]) -> At:
        """Take a free letter for each axis, and if possible the same one for the same length."""
        chosen: list[str] = []
        for length in reversed(shape):
            busy = {*self._taken, *self._running, *chosen}
            letters = itertools.chain("nkmijl", ("n" + "'" * n for n in itertools.count(1)))
            letter = self._by_length.get(length)
            if letter is None or letter in busy:
                others = set(list(self._by_length.values())[:3])
                letter = next(each for each in letters if each not in busy | others)
                self._by_length.setdefault(length, letter)
            chosen.insert(0, letter)
        self._running += chosen
        return tuple(chosen)

    def _constraint(self, limit: Any, at: At = ()) -> str:
        if isinstance(limit, SOC) and limit.args[0].size == 1:
            most, vector = limit.args
            return rf"\left\|{self.write(vector).text}\right\|_2 \le {self.write(most).text}"
        if not isinstance(limit, Inequality | Equality | ExpCone):
            return super()._constraint(limit)
        shape = limit.args[0].shape if isinstance(limit, ExpCone) else limit.shape
        at = self._subscripts(shape) if any(length > 1 for length in shape) else ()
        every = rf",\ \forall {','.join(at)}" if at else ""
        if isinstance(limit, ExpCone):
            x, y, z = (self.entry(arg, at) for arg in limit.args)
            grown = self._function("exp", [self._product(x, "/", y).text])
            return rf"{self._product(y, '*', grown).text} \le {z.text}{every}"
        return super()._constraint(limit, at) + every

    def _product(self, left: Piece, sign: str, right: Piece) -> Piece:
        if sign == "/":
            return Piece(rf"\frac{{{left.text}}}{{{right.text}}}", Binding.POWER)
        first, second = self.bound(left, Binding.PRODUCT), self.bound(right, Binding.SERIES)
        if sign == "*":  # Numbers and words would run together.
            is_word = second.startswith(r"\mathrm")
            sign = r"\cdot" if is_word or second[:1].isdigit() else r"\,"
        is_open = right.binding == Binding.SERIES
        return Piece(f"{first} {sign} {second}", Binding.SERIES if is_open else Binding.PRODUCT)

    def _atom(self, node: Any, at: At) -> Piece:
        if not isinstance(node, cp.Expression):
            return self._call(node)
        if isinstance(node, kinds.Multiply | DivExpression) and not at:
            left, right = (unstretched(arg) for arg in node.args)
            if right.size > 1 and (left.size > 1 or isinstance(node, DivExpression)):
                sign = r"\odot" if isinstance(node, kinds.Multiply) else r"\oslash"
                first, second = (self.entry(arg, at) for arg in (left, right))
                return self._product(first, sign, Piece(self.bound(second, Binding.POWER)))
        if isinstance(node, AddExpression | NegExpression | kinds.Multiply | DivExpression):
            return super()._atom(node, at)
        if is_elementwise(node):
            return self._elementwise(node, at)
        if called(node)[0] in _SERIES and (at or node.size == 1):
            return self._series(node, at)
        if at and isinstance(node, index) and node.ndim == 1 and key_of(node) == "::-1":
            place = f"({at[0]})" if "-" in at[0] else at[0]
            return self.entry(node.args[0], (f"{node.size - 1}-{place}",))
        whole = self._whole(node)
        if not at:
            return whole
        return Piece(f"{self.brackets.format(whole.text)}_{{{','.join(at)}}}", Binding.POWER)

    def _elementwise(self, node: Any, at: At) -> Piece:
        name, arguments, _ = called(node)
        if node.size > 1 and not at and name != "conj":  # 1 / X and X² would read as matrices.
            return self._call(node)
        if name == "rate":
            signal, unwanted = self.entry(arguments[0], at), self._sum(arguments[1:], at)
            ratio = signal if unwanted.text == "1" else self._product(signal, "/", unwanted)
            return Piece(rf"\log_2\left(1 + {ratio.text}\right)", Binding.POWER)
        if name in ("square", "power"):
            base = self.bound(self.entry(arguments[0], at), Binding.WHOLE)
            return Piece(f"{{{base}}}^{{{self.write(node.p).text}}}", Binding.POWER)
        if name in _FENCES:
            fence, binding = _FENCES[name]
            return Piece(fence.replace("#", ", ".join(self.listed(arguments, at))), binding)
        return self._call(node, at)

    def _series(self, node: Any, at: At) -> Piece:
        """Write a sum, a product, a maximum or a minimum over some axes."""
        name, inner = called(node)[0], node.args[0]
        over = range(inner.ndim) if node.axis is None else np.ravel(node.axis)
        axes = sorted(int(axis) % inner.ndim for axis in over)
        if inner.size == 1:
            return self.write(inner)
        if name in ("max", "min") and _stacks_along(inner, axes) and not node.keepdims:
            choices = ", ".join(self.listed(inner.args, at))
            return Piece(rf"{_SERIES[name]}\left\{{{choices}\right\}}", Binding.POWER)
        running = list(self._running)
        new = self._subscripts(tuple(inner.shape[axis] for axis in axes))
        kept = [i for axis, i in enumerate(at) if not (node.keepdims and axis in axes)]
        kept = kept or ["0"] * (inner.ndim - len(axes))
        for axis, letter in zip(axes, new, strict=True):
            kept.insert(axis, letter)
        body = self.bound(self.entry(inner, tuple(kept)), Binding.SERIES)
        self._running = running
        return Piece(f"{_SERIES[name]}_{{{','.join(new)}}} {body}", Binding.SERIES)

    def _whole(self, node: Any) -> Piece:
        """Write what does not work entry by entry."""
        name, arguments, settings = called(node)
        if isinstance(node, cp.MulExpression):
            return self._matrix_product(*arguments)
        if isinstance(node, index | special_index):
            key, array = escaped(key_of(node).replace(" ", "")), arguments[0]
            if isinstance(array, cp.Variable | cp.Parameter):
                return self.name(array.name(), (key,))
            if key.isdigit() and array.ndim == 1:
                return self.write(array, (key,))
            inner = self.brackets.format(self.write(array).text)
            return Piece(f"{inner}_{{{key}}}", Binding.POWER)
        if isinstance(node, kinds.Transpose) and node.ndim <= 2:
            return self._transposed(arguments[0])
        if name == "mimo_rate":
            unwanted = [self.write(arg).text for arg in arguments[1:]]
            signal = self.bound(self.write(arguments[0]), Binding.PRODUCT)
            inverse = self.brackets.format(" + ".join(unwanted)) + "^{-1}"
            return Piece(rf"\log_2\det\left(I + {inverse} {signal}\right)", Binding.POWER)
        if name in ("norm", "sum_squares") and getattr(node, "axis", None) is None:
            kind = "F" if arguments[0].ndim > 1 else "2"
            ending = f"_{{{settings[0]}}}" if name == "norm" else f"_{kind}^2"
            return Piece(rf"\left\|{self.write(arguments[0]).text}\right\|{ending}", Binding.POWER)
        if name in ("hstack", "vstack"):
            return self._stack(node)
        return self._call(node)

    def _matrix_product(self, left: Any, right: Any) -> Piece:
        is_chain = any(type(side) is cp.MulExpression for side in (left, right))
        if left.ndim == right.ndim == 1 and not is_chain:
            running, at = list(self._running), self._subscripts(left.shape)
            body = self._product(self.entry(left, at), "*", self.entry(right, at))
            self._running = running
            return Piece(rf"\sum_{{{at[0]}}} {body.text}", Binding.SERIES)
        # A vector is a column, except that one times a matrix is a row.
        first = self._transposed(left) if left.ndim == 1 and not _is_row(left) else self.write(left)
        second = self._transposed(right) if _is_row(right) else self.write(right)
        first, second = (Piece(self.bound(p, Binding.PRODUCT)) for p in (first, second))
        return self._product(first, "*", second)

    def _transposed(self, node: Any) -> Piece:
        base = self.bound(self.write(node), Binding.WHOLE)
        return Piece(rf"{{{base}}}^{{\mathsf{{T}}}}", Binding.POWER)

    def _stack(self, node: Any) -> Piece:
        """Write a stack, or a matrix of blocks. Vectors end to end are a column."""
        if called(node)[0] == "hstack" and node.ndim > 1:
            rows = [node.args]
        elif all(called(row)[0] == "hstack" and row.ndim == node.ndim == 2 for row in node.args):
            rows = [row.args for row in node.args]
        elif node.ndim == 1 or all(row.ndim > 1 or row.size == 1 for row in node.args):
            rows = [[row] for row in node.args]
        else:
            return self._call(node)
        lines = [r"\vdots" if row is None else " & ".join(self.listed(row)) for row in few(rows)]
        body = r" \\ {}".join(lines)
        return Piece(rf"\begin{{bmatrix}} {body} \end{{bmatrix}}")


def _is_row(node: Any) -> bool:
    return type(node) is cp.MulExpression and node.ndim == node.args[0].ndim == 1


def _stacks_along(node: Any, axes: list[int]) -> bool:
    """Whether a stack has one argument for each place on the axis that is reduced."""
    is_stack = (called(node)[0], node.ndim) in (("hstack", 1), ("vstack", 2))
    return is_stack and axes == [0] and len(node.args) == node.shape[0]
