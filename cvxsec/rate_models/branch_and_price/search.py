"""Branch and price on a reduced form: its roots, and what its tree comes to."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from cvxsec.model.status import Status
from cvxsec.rate_models import tree
from cvxsec.rate_models.branch_and_price.column_generation import PricedNode
from cvxsec.rate_models.branch_and_price.domain import Domain
from cvxsec.rate_models.branch_and_price.relaxation import Relaxation
from cvxsec.rate_models.goal import Goal, Proof
from cvxsec.rate_models.numeric.arrays import Vector, finite, nonzero


def branch_and_price(
    domain: Domain,
    points: Sequence[Vector],
    goal: Goal,
    max_nodes: int,
    name_of: Callable[[int], str],
    report: tree.Report = lambda bound: None,
    say: Callable[[str], None] = lambda text: None,
) -> Proof:
    """Bound a reduced form's score, or raise ``Unprovable``.

    The proof's values and prices are those of the root with the highest bound.

    Args:
        domain: The form, with its blocks and ranges.
        points: Good points, and last one well within every term's domain. None need be feasible.
        goal: Takes the points that are found, and says what is close enough.
        max_nodes: The most nodes. With one, this is plain column generation.
        name_of: Names the variable in a column.
        report, say: Take each round's bound, and lines of text.
    """
    domain.check_boxes(name_of)
    roots = _roots(Relaxation(domain, points), points, goal)
    say(_description(roots))
    bound, status, nodes = tree.search(roots, goal, max_nodes, report)
    root = max(roots, key=lambda node: node.bound)
    say(f"Nodes solved: {nodes}." + (f" At the root, {root.stop}." if root.stop else ""))
    obstacle = str(root.stop)
    if root.endless is not None and status != Status.TIME_LIMIT:
        obstacle = domain.blame(root.endless, name_of)
    values = None if root.solution is None else root.solution.values
    return Proof(bound, status, values, _row_prices(root), obstacle)


def _roots(relaxation: Relaxation, points: Sequence[Vector], goal: Goal) -> list[PricedNode]:
    """Return the whole form, once for each choice of branches in the master's maxima."""
    form, layout = relaxation.form, relaxation.layout
    branches = itertools.product(*(range(form.term_at(each).width) for each in layout.choices))
    relaxations = [relaxation.choosing(dict(zip(layout.choices, b, strict=True))) for b in branches]
    box = np.where(form.in_cone, [[-np.inf], [np.inf]], relaxation.domain.box)
    values = [finite(form.values(point)) for point in points]
    columns = [np.zeros(form.width), *(v / nonzero(v[layout.phase_of_column]) for v in values)]
    return [PricedNode(each, goal, box, [v.clip(*box) for v in columns]) for each in relaxations]


def _row_prices(root: PricedNode) -> Vector | None:
    """Price each of the form's rows. To loosen an equality is to raise its right side."""
    if root.prices is None:
        return None
    region, coupling = root.relaxation.domain.region, root.relaxation.coupling
    by_row, rows = np.full(region.form.equal.size, np.nan), region.origins[coupling]
    by_row[rows] = 0
    signs = np.where(region.is_reversed[coupling], -1, 1)
    np.add.at(by_row, rows, signs * root.prices[: rows.size])
    return by_row


def _description(roots: Sequence[PricedNode]) -> str:
    relaxation = roots[0].relaxation
    sizes = relaxation.layout.sizes
    largest = f", with up to {sizes.max()} variables" if sizes.size else ""
    cones = f" Covariances: {len(relaxation.form.cones)}." if relaxation.form.cones else ""
    several = f" Roots, for the branches of maxima: {len(roots)}." if len(roots) > 1 else ""
    return (
        f"Blocks: {sizes.size}{largest}.{cones} Coupling rows: {relaxation.coupling.size}.{several}"
    )
