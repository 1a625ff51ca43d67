"""Branch and price on a reduced form: its roots, and what its tree comes to."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cvxsec.model.checks import Vector
from cvxsec.model.status import Status
from cvxsec.rate_models import tree
from cvxsec.rate_models.branch_and_price.column_generation import PricedNode
from cvxsec.rate_models.branch_and_price.domain import Domain
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.goal import Goal, Proof, Unprovable
from cvxsec.rate_models.layout import Layout
from cvxsec.rate_models.numeric.form import Form
from cvxsec.rate_models.numeric.matrices import Indices, finite, nonzero
from cvxsec.rate_models.reading.naming import short
from cvxsec.rate_models.reductions.chain import Chain

MOST_VARIABLES = 64
"""In one block. The kernels' allowance for rounding is made for sums of this length."""

TYPICAL_SHARE = 0.05
"""The least share from which to take units. The master may want any phase, however short it is."""


class Start(NamedTuple):
    """What a search begins with, in the form's own variables."""

    points: list[Vector]
    """A good point, and one well within every term's domain. Neither need be feasible."""
    typical: Vector
    """A point from which to take the scaling. None of its phases is very short."""
    parents: Sequence[PricedNode] = ()
    """For a warm start, the roots of an earlier search. Its form had the same columns, rows and
    terms, perhaps with other numbers, and had every point that is of interest in this one."""

    @classmethod
    def at(cls, chain: Chain, good: Vector, inside: Vector) -> "Start":
        """Take two points through some reductions."""
        return cls([chain.forward(good), chain.forward(inside)], chain.forward(good, TYPICAL_SHARE))


def decompose(form: Form) -> Layout:
    """Find a form's blocks, or raise ``Unprovable`` if no search can cover them."""
    layout = Layout(form)
    if layout.sizes.max(initial=0) > MOST_VARIABLES:
        in_largest = (layout.block_of == layout.sizes.argmax()) & form.is_not_concave
        source = form.term_at(np.flatnonzero(in_largest)[-1]).source
        raise Unprovable(
            f"{short(source)} ties {layout.sizes.max()} variables into one block, and the search "
            f"takes {MOST_VARIABLES} at most"
        )
    return layout


def branch_and_price(
    form: Form,
    start: Start,
    goal: Goal,
    max_nodes: int,
    name_of: Callable[[int], str],
    report: tree.Report = lambda bound: None,
    say: Callable[[str], None] = lambda text: None,
    layout: Layout | None = None,
) -> Proof:
    """Bound a reduced form's score, or raise ``Unprovable``.

    The proof's values and prices are those of the root with the highest bound.

    Args:
        form, start: What to bound, and where to begin.
        goal: Takes the points that are found, and says what is close enough.
        max_nodes: The most nodes. With one, this is plain column generation.
        name_of: Names the variable in a column.
        report, say: Take each round's bound, and lines of text.
        layout: The form's blocks, if they are known.
    """
    parent = start.parents[0].relaxation if start.parents else None
    outer = parent.domain if parent else None
    layout = layout or (parent.layout.moved_to(form) if parent else None) or decompose(form)
    domain = Domain(layout, start.points, start.typical, goal.score, outer)
    # A whole model whose best point is feasible only to within rounding is searched all the same.
    if domain.is_empty and (outer or goal.score == -math.inf):
        return Proof(-math.inf, Status.OPTIMAL, warm=start)
    domain.check_boxes(name_of)
    roots = _roots(Relaxation(domain, start.points, parent), start, goal)
    say(_description(roots))
    bound, status, nodes = tree.search(roots, goal, max_nodes, report)
    root = max(roots, key=lambda node: node.bound)
    say(f"Nodes solved: {nodes}." + (f" At the root, {root.stop}." if root.stop else ""))
    obstacle = str(root.stop)
    if root.endless is not None and status != Status.TIME_LIMIT:
        obstacle = domain.blame(root.endless, name_of)
    values = None if root.solution is None else root.solution.values
    return Proof(bound, status, values, _row_prices(root), obstacle, start._replace(parents=roots))


def _roots(relaxation: Relaxation, start: Start, goal: Goal) -> list[PricedNode]:
    """Return the whole form, once for each choice of branches in the master's maxima."""
    form, layout, box = relaxation.form, relaxation.layout, relaxation.domain.box
    branches = itertools.product(*(range(form.term_at(each).width) for each in layout.choices))
    relaxations = [relaxation.choosing(dict(zip(layout.choices, b, strict=True))) for b in branches]
    roots = [PricedNode(each, goal, box, [], []) for each in relaxations]
    if len(start.parents) == len(roots):
        for root, parent in zip(roots, start.parents, strict=True):
            root.columns = [column.clip(*box) for column in parent.best_columns()]
            root.beams, root.prices = list(parent.beams), _inherited_prices(parent, root.relaxation)
        return roots
    values = [finite(form.values(point)) for point in start.points]
    columns = [np.zeros(form.width), *(v / nonzero(v[layout.phase_of_column]) for v in values)]
    for root in roots:
        root.columns = [column.clip(*box) for column in columns]
        for x in start.points:
            root.add_beams(cone.modes(cone.form.matrix(x[cone.part]))[1] for cone in form.cones)
    return roots


def _inherited_prices(parent: PricedNode, relaxation: Relaxation) -> Vector | None:
    """Give each row the price that it had in a parent."""
    if parent.prices is None:
        return None
    before, count = parent.relaxation, parent.relaxation.coupling.size
    known = np.zeros(2 * relaxation.form.equal.size)
    known[_directed_rows(before)] = parent.prices[:count]
    prices = np.append(known[_directed_rows(relaxation)], parent.prices[count:])
    return prices[: relaxation.owners.size]


def _row_prices(root: PricedNode) -> Vector | None:
    """Price each of the form's rows. To loosen an equality is to raise its right side."""
    if root.prices is None:
        return None
    by_row = np.full(root.relaxation.form.equal.size, np.nan)
    is_reversed, rows = np.divmod(_directed_rows(root.relaxation), max(by_row.size, 1))
    by_row[rows] = 0
    np.add.at(by_row, rows, np.where(is_reversed, -1, 1) * root.prices[: rows.size])
    return by_row


def _directed_rows(relaxation: Relaxation) -> Indices:
    """Number the coupling rows as the form does, with an equality's second direction after all."""
    region, count = relaxation.domain.region, relaxation.form.equal.size
    numbers: Indices = (region.origins + count * region.is_reversed)[relaxation.coupling]
    return numbers


def _description(roots: Sequence[PricedNode]) -> str:
    relaxation = roots[0].relaxation
    sizes = relaxation.layout.sizes
    largest = f", with up to {sizes.max()} variables" if sizes.size else ""
    several = f" Roots, for the branches of maxima: {len(roots)}." if len(roots) > 1 else ""
    return f"Blocks: {sizes.size}{largest}. Coupling rows: {relaxation.coupling.size}.{several}"
