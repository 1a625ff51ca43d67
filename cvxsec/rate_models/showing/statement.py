"""A whole model as a paper states it: the objective, the constraints, and what each symbol is."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxsec.model.display import aligned, numbers
from cvxsec.rate_models.atoms import Covariance, Share
from cvxsec.rate_models.showing.latex import Latex, upright
from cvxsec.rate_models.showing.plain import Plain, given_name
from cvxsec.rate_models.showing.trees import settings_of, walk

_MOST_ROWS = 24  # Of constraints, of variables and of data.


def as_text(objective: Any, constraints: Mapping[Any, Any]) -> str:
    """State a model in plain text."""
    named = leaves(objective, constraints)
    writer = Plain(named)
    limits = [(_sense(objective), writer.row(objective.expr))]
    for label, limit in _first(constraints):
        limits.append(("subject to", _labelled(label) + writer.row(limit)))
    rows = _headed([*limits, *_more("subject to", constraints, "constraints")])
    variables = _variables(named)
    rows += _headed(
        [("variables", f"{name}: {_kind(each)}") for name, each in _first(variables)]
        + _more("variables", variables, "variables")
    )
    data = _data(named, writer)
    rows += _headed(
        [("where", f"{name}: {_value(value)}") for name, value in _first(data)]
        + _more("where", data, "symbols")
    )
    return "\n".join(line[2:] for line in aligned(rows).split("\n"))


def as_latex(
    objective: Any, constraints: Mapping[Any, Any], symbols: Mapping[str, tuple[str, str]]
) -> str:
    """Typeset a model. ``symbols`` has a letter and a subscript to stand for some names."""
    named = leaves(objective, constraints)
    writer = Latex(named, symbols)

    def entry(heading: str, name: str, text: str) -> tuple[str, str]:
        typed = rf" && ({upright(name.strip('()'))})" if name in symbols else ""
        return heading, writer.name(name).text + text + typed

    def more(heading: str, items: Mapping[Any, Any], what: str) -> list[tuple[str, str]]:
        return [(heading, upright(text)) for _, text in _more(heading, items, what)]

    rows = [(_sense(objective), writer.row(objective.expr))]
    for label, limit in _first(constraints):
        tag = rf" && ({upright(label)})" if isinstance(label, str) else ""
        rows.append(("subject to", writer.row(limit) + tag))
    rows += more("subject to", constraints, "constraints")
    variables, data = _variables(named), _data(named, writer)
    rows += [entry("variables", name, _set(each)) for name, each in _first(variables)]
    rows += more("variables", variables, "variables")
    for name, value in _first(data):
        if np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iufc":
            rows.append(entry("where", name, f" = {writer.number(np.asarray(value).item()).text}"))
        else:
            rows.append(entry("where", name, rf"\text{{: {_value(value)}}}"))
    rows += more("where", data, "symbols")
    lines = [rf"& \text{{{heading}}} && {text}" for heading, text in _headed(rows)]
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


def _first(items: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    return list(items.items())[:_MOST_ROWS]


def _more(heading: str, items: Mapping[Any, Any], what: str) -> list[tuple[str, str]]:
    rest = len(items) - _MOST_ROWS
    return [(heading, f"and {rest} more of the {len(items)} {what}")] if rest > 0 else []


def _headed(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Keep each heading on the first of its rows only."""
    before = ["", *(heading for heading, _ in rows)]
    return [("" if h == last else h, text) for (h, text), last in zip(rows, before, strict=False)]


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
