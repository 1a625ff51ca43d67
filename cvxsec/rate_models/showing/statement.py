"""A whole model as a paper states it: the objective, the constraints, and what each symbol is."""

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxsec.model.display import aligned, numbers
from cvxsec.rate_models.atoms import Covariance, Share
from cvxsec.rate_models.showing.latex import Latex, upright
from cvxsec.rate_models.showing.plain import Plain, given_name
from cvxsec.rate_models.showing.trees import settings_of, walk

_SECTIONS = {"subject to": "constraints", "variables": "variables", "where": "symbols"}
_MOST_ROWS = 24  # In each.


def as_text(objective: Any, constraints: Mapping[Any, Any]) -> str:
    """State a model in plain text."""
    named = leaves(objective, constraints)
    writer = Plain(named)
    rows = [(_sense(objective), writer.row(objective.expr))]
    rows += _section("subject to", constraints, lambda k, each: _labelled(k) + writer.row(each))
    rows += _section("variables", _variables(named), lambda k, each: f"{k}: {_kind(each)}")
    rows += _section("where", _data(named, writer), lambda k, value: f"{k}: {_value(value)}")
    return "\n".join(line[2:] for line in aligned(rows).split("\n"))


def as_latex(
    objective: Any, constraints: Mapping[Any, Any], symbols: Mapping[str, tuple[str, str]]
) -> str:
    """Typeset a model. ``symbols`` has a letter and a subscript to stand for some names."""
    named = leaves(objective, constraints)
    writer = Latex(named, symbols)

    def entry(name: str, text: str) -> str:
        typed = rf" && ({upright(name.strip('()'))})" if name in symbols else ""
        return writer.name(name).text + text + typed

    def constraint(label: Any, limit: Any) -> str:
        return writer.row(limit) + (rf" && ({upright(label)})" if isinstance(label, str) else "")

    def datum(name: str, value: Any) -> str:
        if np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iufc":
            return entry(name, f" = {writer.number(np.asarray(value).item()).text}")
        return entry(name, rf"\text{{: {_value(value)}}}")

    rows = [(_sense(objective), writer.row(objective.expr))]
    rows += _section("subject to", constraints, constraint, upright)
    rows += _section("variables", _variables(named), lambda k, each: entry(k, _set(each)), upright)
    rows += _section("where", _data(named, writer), datum, upright)
    lines = [rf"& \text{{{heading}}} && {text}" for heading, text in rows]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"


def leaves(objective: Any, constraints: Mapping[Any, Any]) -> dict[str, Any]:
    """Return everything that has a name, by that name."""
    nodes = list(walk([objective, *constraints.values()]))
    # An exponent or a threshold is no argument of its atom.
    data = [each for node in nodes for each in settings_of(node)]
    nodes += walk(each for each in data if isinstance(each, cp.Expression))
    return {name: node for node in nodes if (name := given_name(node))}


def _variables(named: Mapping[str, Any]) -> dict[str, cp.Variable]:
    return {name: leaf for name, leaf in named.items() if isinstance(leaf, cp.Variable)}


def _data(named: Mapping[str, Any], writer: Plain) -> dict[str, Any]:
    given = {name: leaf.value for name, leaf in named.items() if isinstance(leaf, cp.Parameter)}
    return given | writer.arrays


def _sense(objective: Any) -> str:
    return "maximise" if isinstance(objective, cp.Maximize) else "minimise"


def _labelled(label: Any) -> str:
    return f"{label}: " if isinstance(label, str) else ""


def _section(
    heading: str, items: Mapping[Any, Any], write: Callable[[Any, Any], str], words: Any = str
) -> list[tuple[str, str]]:
    """Write the first items, and count the rest. Only the first row has the heading."""
    texts = [write(*item) for item in list(items.items())[:_MOST_ROWS]]
    if (rest := len(items) - _MOST_ROWS) > 0:
        texts.append(words(f"and {rest} more of the {len(items)} {_SECTIONS[heading]}"))
    return [("" if number else heading, text) for number, text in enumerate(texts)]


def _value(value: Any) -> str:
    if value is None:
        return "no value yet"
    if sparse.issparse(value):
        return f"a sparse {value.shape[0]}x{value.shape[-1]} matrix"
    if np.ndim(value) == 2 and np.count_nonzero(value) == value.shape[0] == value.shape[1]:
        diagonal = np.diag(value)
        if diagonal[0] and (diagonal == diagonal[0]).all():
            factor = "" if diagonal[0] == 1 else f"{numbers(diagonal[0])} times "
            return f"{factor}the {len(value)}x{len(value)} identity"
    return numbers(value)


def _attributes(variable: cp.Variable) -> list[str]:
    """Say what a variable was declared to be."""
    if isinstance(variable, Share | Covariance):
        return ["share" if isinstance(variable, Share) else "covariance"]
    declared: dict[str, Any] = variable.attributes
    given = {k: v for k, v in declared.items() if v is not None and v is not False}
    if "bounds" in given:
        ends = (
            "none" if end is None else "given" if isinstance(end, cp.Expression) else numbers(end)
            for end in given.pop("bounds")
        )
        return [*given, f"bounds {' and '.join(ends)}"]
    return list(given)


def _kind(variable: cp.Variable) -> str:
    size = ["x".join(map(str, variable.shape)) + " values"] if variable.shape else []
    return ", ".join([*size, *(_attributes(variable) or ["real"])])


def _set(variable: cp.Variable) -> str:
    """Typeset the set in which a variable lies."""
    sets = {
        "share": "[0, 1]",
        "boolean": r"\{0, 1\}",
        "covariance": r"\mathbb{H}_{+}",
        "hermitian": r"\mathbb{H}",
        "PSD": r"\mathbb{S}_{+}",
        "symmetric": r"\mathbb{S}",
        "complex": r"\mathbb{C}",
        "nonneg": r"\mathbb{R}_{+}",
    }
    attributes = _attributes(variable)
    main = next((name for name in sets if name in attributes), "")
    size = r" \times ".join(map(str, variable.shape))
    rest = "".join(rf",\ {upright(name)}" for name in attributes if name != main)
    space = sets.get(main, r"\mathbb{R}") + (f"^{{{size}}}" if size else "")
    return rf" \in {space}{rest}"
