"""What is known of the nodes of a model's expressions, found without recursion.

CVXPY's own answers will not do. It recurses, which fails on a battery that is charged over hundreds
of slots. It caches signs that depend on a parameter. And it takes a small matrix for semidefinite,
and a small negative parameter for nonnegative. So its rules are asked only about one atom at a
time, whose arguments are plain variables and exact constants.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.wraps import nsd_wrap
from cvxpy.atoms.atom import Atom
from cvxpy.expressions.leaf import Leaf

from cvxsec.rate_models.reading import curved
from cvxsec.rate_models.reading.affine import constant


class Facts(NamedTuple):
    """An expression's sign and curvature, by the rules of disciplined convex programming."""

    nonneg: bool
    nonpos: bool
    convex: bool = True
    concave: bool = True


def bottom_up(
    root: Any, known: Container[int], children: Callable[[Any], Iterable[Any]]
) -> Iterator[Any]:
    """Yield each node after its children. The caller adds each node's id to ``known``."""
    stack = [(root, False)]
    while stack:
        node, is_ready = stack.pop()
        if id(node) in known:
            continue
        if is_ready:
            yield node
        else:
            stack += [(node, True), *((child, False) for child in reversed([*children(node)]))]


def variables(items: Iterable[Any]) -> list[cp.Variable]:
    """Return the variables of some expressions and constraints, as they first appear."""
    seen: dict[int, Any] = {}
    for item in items:
        for node in bottom_up(item, seen, _arguments):
            seen[id(node)] = node
    return [node for node in seen.values() if isinstance(node, cp.Variable)]


class ExpressionTree:
    """Answers questions on nodes, at the parameters' present values."""

    def __init__(self) -> None:
        # By a node's id. Each entry keeps its node alive, so that the id is not reused.
        self._types: dict[int, tuple[Any, frozenset[type]]] = {}
        self._facts: dict[int, Facts] = {}

    def variable_types(self, root: Any) -> frozenset[type]:
        """Return the classes of the variables on which a node depends. An empty slice has none."""
        for node in () if id(root) in self._types else bottom_up(root, self._types, _arguments):
            own = frozenset([type(node)] if isinstance(node, cp.Variable) else [])
            found = own.union(*(self._types[id(arg)][1] for arg in node.args))
            self._types[id(node)] = node, found if node.size else frozenset()
        return self._types[id(root)][1]

    def varies(self, node: Any) -> bool:
        """Whether a node depends on a variable."""
        return bool(self.variable_types(node))

    def moving(self, node: Any) -> list[Any]:
        """Return the arguments of a node that depend on a variable."""
        return [arg for arg in node.args if self.varies(arg)] if self.varies(node) else []

    def facts(self, root: Any) -> Facts:
        """Return the sign and the curvature of a node that has been read."""
        for node in bottom_up(root, self._facts, self.moving):
            self._facts[id(node)] = self._deduced(node)
        return self._facts[id(root)]

    def alone(self, node: Any) -> Any:
        """Return the same atom, of constants and of new variables with its arguments' signs."""
        args = [self._stand_in(arg) for arg in node.args]
        if isinstance(node, cp.Power):
            return cp.power(args[0], float(constant(node.p)))
        if isinstance(node, cp.QuadForm):
            wrap = cp.psd_wrap if curved.sign_of(node) < 0 else nsd_wrap
            return cp.QuadForm(args[0], wrap(curved.matrix_of(node)))
        return node.copy(args)

    def _stand_in(self, node: Any) -> Any:
        if not self.varies(node):
            return cp.Constant(constant(node))
        facts = self.facts(node)
        return cp.Variable(node.shape, nonneg=facts.nonneg, nonpos=facts.nonpos)

    def _deduced(self, node: Any) -> Facts:
        if not self.varies(node):
            node = self._stand_in(node)
        if isinstance(node, Leaf):
            return Facts(node.is_nonneg(), node.is_nonpos())
        atom = self.alone(node)
        convex, concave = atom.is_atom_convex(), atom.is_atom_concave()
        for number, arg in enumerate(map(self.facts, node.args)):
            if not (arg.convex and arg.concave):
                rises, falls = atom.is_incr(number), atom.is_decr(number)
                convex &= (arg.convex and rises) or (arg.concave and falls)
                concave &= (arg.concave and rises) or (arg.convex and falls)
        return Facts(atom.is_nonneg(), atom.is_nonpos(), convex, concave)


def _arguments(node: Any) -> list[Any]:
    if isinstance(node, cp.Expression) and not isinstance(node, Atom | Leaf):
        raise curved.unsupported(node)
    return list(node.args)
