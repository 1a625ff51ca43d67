"""One pass over a model's expressions, which turns each into rows over variables and terms."""

from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression

from cvxsec.errors import InputError
from cvxsec.model.evaluator import LN2
from cvxsec.rate_models.atoms import Harvest, MimoRate, Rate, Share, check_noise, harvester_constant
from cvxsec.rate_models.numeric.concave import Concave, Hubers
from cvxsec.rate_models.numeric.cones import Hermitian
from cvxsec.rate_models.numeric.extremes import Maxima
from cvxsec.rate_models.numeric.harvests import Harvests
from cvxsec.rate_models.numeric.logarithms import Logs, Rates
from cvxsec.rate_models.numeric.matrices import (
    Matrix,
    build,
    interleaved,
    one_per_row,
    stacked,
    widened,
)
from cvxsec.rate_models.numeric.matrix_rates import MatrixRates
from cvxsec.rate_models.numeric.products import Bilinear, Quotients, Ratios, uses_share
from cvxsec.rate_models.numeric.roots import Roots
from cvxsec.rate_models.numeric.rows import scaled_rows
from cvxsec.rate_models.numeric.terms import Term
from cvxsec.rate_models.reading import affine, complex_atoms, curved, kinds, products
from cvxsec.rate_models.reading.affine import (
    along,
    broadcast,
    constant,
    constant_rows,
    labels,
    real_part,
    total,
)
from cvxsec.rate_models.reading.naming import ALLOWED, short
from cvxsec.rate_models.reading.space import Space, dense, flat
from cvxsec.rate_models.reading.tree import ExpressionTree, bottom_up

_EXTREMES = (kinds.Max, kinds.Min, kinds.CumMax, kinds.Abs, kinds.Norm1, kinds.NormInf)
_LOGARITHMS = (kinds.Log, kinds.Entr, kinds.RelEntr, kinds.KlDiv)


class AtomDomain(NamedTuple):
    """Rows that an atom needs to be at least zero, or ``equal`` to it."""

    rows: Matrix
    atom: cp.Expression
    equal: bool = False


class Reader:
    """Reads expressions into rows, one for each entry in NumPy's order.

    Attributes:
        terms: The nonlinear terms met so far, whose entries are the columns after the variables.
        domains: What must hold for those terms to be defined.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.width = space, 1 + space.size
        self.tree = ExpressionTree()
        self.terms: list[Term] = []
        self.domains: list[AtomDomain] = []
        self._fractions: dict[int, tuple[Term, int]] = {}  # Each ratio's entries, by column.
        # By a node's id. Each entry keeps its node alive, so that the id is not reused.
        self._known: dict[int, tuple[Any, Matrix]] = {}

    def read(self, node: Any) -> Matrix:
        """Return an expression's rows, with each parameter at its present value."""
        for each in bottom_up(node, self._known, self._inputs):
            rows = self._rows(each)
            if np.iscomplexobj(rows.data) and _is_real(rows):
                rows = real_part(rows)
            if not rows.data.all():
                rows.eliminate_zeros()
            self._known[id(each)] = each, rows
        return self._known[id(node)][1]

    def is_complex(self, node: Any) -> bool:
        """Whether an expression has an imaginary part. CVXPY overlooks one that is small."""
        return np.iscomplexobj(self.read(node).data)

    def is_affine(self, node: Any) -> bool:
        """Whether an expression has no term."""
        return not (self.read(node).indices > self.space.size).any()

    def is_share(self, node: Any) -> bool:
        """Whether an expression is an affine function of shares alone."""
        types = self.tree.variable_types(node)
        return bool(types) and all(issubclass(t, Share) for t in types) and self.is_affine(node)

    def read_as(self, node: Any, source: Any) -> Matrix:
        """Read an atom that stands for something that the user wrote, which messages then quote."""
        count, rows = len(self.terms), self.read(node)
        if len(self.terms) > count:
            self.terms[-1] = replace(self.terms[-1], source=source)
        return rows

    def objective(self, node: Any) -> Matrix:
        """Read the objective. If it is one quotient by a share, that is a ratio over a time."""
        rows = real_part(self.read(node))
        columns, first = rows.indices[rows.indices > 0], 1 + self.space.size
        for term in self.terms if columns.size == 1 else ():
            if type(term) is Quotients and first <= columns[0] < first + term.size:
                entry = term.arguments[term.places[columns[0] - first]]
                ratio = self.register(Ratios(entry, term.width, term.source))
                return total([rows[:, :1], rows[0, columns[0]] * ratio])
            first += term.size
        return rows

    def _inputs(self, node: Any) -> list[Any]:
        """Return what is to be read before a node."""
        is_chain = isinstance(node, kinds.Maximum | kinds.Minimum) and self.tree.varies(node)
        return self._branches(node) if is_chain else self.tree.moving(node)

    def _branches(self, node: Any) -> list[Any]:
        """Return the arguments of a maximum or minimum. Those of min(min(a, b), c) are a, b, c."""
        found, waiting = {}, node.args[::-1]
        while waiting:
            arg = waiting.pop()
            is_link = type(arg) is type(node) and all(map(self.tree.varies, arg.args))
            if is_link and id(arg) not in found:
                waiting += arg.args[::-1]
            found[id(arg)] = None if is_link else arg
        return [arg for arg in found.values() if arg is not None]

    def _rows(self, node: Any) -> Matrix:
        if not self.tree.varies(node):
            return constant_rows(flat(constant(node)))
        if isinstance(node, cp.Variable):
            return self.space.entries(node)
        if isinstance(node, cp.MulExpression):
            return products.product(self, node)
        if isinstance(node, DivExpression):
            is_ratio = self.tree.varies(node.args[1]) and not self.is_share(node.args[1])
            return self._ratio(node) if is_ratio else products.quotient(self, node)
        if isinstance(node, AffAtom) and affine.is_known(node):
            moving = [self.tree.varies(arg) for arg in node.args]
            if affine.is_product(node) and sum(moving) > 1:
                raise products.not_a_share(node)
            return affine.apply(node, [self.read(arg) for arg in node.args], moving)
        if isinstance(node, MimoRate):
            return self._matrix_rate(node)
        if isinstance(node, kinds.Maximum | kinds.Minimum):
            sign = 1 if isinstance(node, kinds.Maximum) else -1
            args = [sign * self._real(arg, node) for arg in self._branches(node)]
            return sign * self.add(Maxima, args, node)
        if any(map(self.is_complex, node.args)):
            return self.read_as(complex_atoms.as_real(node), node)
        if isinstance(node, Rate):
            return self._rate(node)
        if isinstance(node, Harvest):
            return self._harvest(node)
        if isinstance(node, _EXTREMES):
            return self._extreme(node)
        if isinstance(node, _LOGARITHMS):
            return self._logarithm(node)
        return self._curved(node)

    def stretched(self, node: Any) -> list[Matrix]:
        """Return the arguments of an atom that works entry by entry, in its own shape."""
        return [broadcast(self.read(arg), arg.shape, node.shape) for arg in node.args]

    def add(self, kind: Any, arguments: list[Matrix], source: Any, *details: Any) -> Matrix:
        """Add a term, given each of its arguments for every entry. Return its columns."""
        return self.register(kind(interleaved(arguments), len(arguments), source, *details))

    def register(self, term: Term) -> Matrix:
        term.arguments.eliminate_zeros()
        self.terms.append(term)
        self.width += term.size
        return one_per_row(1.0, np.arange(self.width - term.size, self.width), self.width)

    def _real(self, arg: Any, node: Any) -> Matrix:
        """Return an argument that must be real, in the shape of its atom."""
        if self.is_complex(arg):
            raise complex_atoms.refusal(node)
        return broadcast(self.read(arg), arg.shape, node.shape)

    def _ratio(self, node: Any) -> Matrix:
        amount, cost = (self._real(arg, node) for arg in node.args)
        sign = -1 if self.tree.facts(node.args[0]).nonpos else 1
        columns = self.add(Ratios, [sign * amount, cost], node)
        self._fractions |= {column: (self.terms[-1], n) for n, column in enumerate(columns.indices)}
        return sign * columns

    def _rate(self, node: Rate) -> Matrix:
        signal, noise, interference = self.stretched(node)
        if not self.is_share(node.args[1]):
            check_noise(node.args[1], shares=False)
        ones = constant_rows(np.ones(node.size))
        if self.tree.varies(node.args[1]):
            signal = products.with_share(self, Quotients, signal, noise, node)
            if interference.nnz:
                interference = products.with_share(self, Quotients, interference, noise, node)
            noise = ones
        columns = self.add(Rates, [signal, total([noise, interference]), ones], node)
        return scaled_rows(columns, (np.diff(signal.indptr) > 0) / LN2)

    def _harvest(self, node: Harvest) -> Matrix:
        names = ("saturation", "steepness", "threshold")
        saturation, steepness, threshold = map(flat, map(harvester_constant, node.args[1:], names))
        z, turns = scaled_rows(self.read(node.args[0]), steepness), steepness * threshold
        parts = [
            self.add(Harvests, [z[turns == turn], constant_rows(np.ones(count))], node, float(turn))
            for turn, count in zip(*np.unique(turns, return_counts=True), strict=True)
        ]
        return scaled_rows(stacked(parts)[turns.argsort(kind="stable").argsort()], saturation)

    def _matrix_rate(self, node: MimoRate) -> Matrix:
        form = Hermitian(node.args[0].shape[0], any(map(self.is_complex, node.args)))
        noise = node.args[1]
        if self.tree.varies(noise) or not np.linalg.eigvalsh(dense(constant(noise)))[0] > 0:
            raise InputError(
                f"The noise {short(noise)} must be a positive number or a constant, positive "
                "definite matrix. What depends on the variables is interference. If the noise is "
                "proportional to a share, divide the signal and the interference by the share."
            )
        parts = [self.coordinates(arg, form) for arg in node.args]
        rows = stacked([parts[0], total(parts[1:]), constant_rows(np.ones(1))])
        return self.register(MatrixRates(rows, rows.shape[0], node, form)) / LN2

    def coordinates(self, matrix: cp.Expression, form: Hermitian) -> Matrix:
        """Return the coordinates of a matrix expression, which must be Hermitian."""
        rows = self.read(matrix)
        amounts = self._at_some_shares(rows)
        if not _is_close(amounts, _mirror(amounts, matrix.shape)):
            raise InputError(
                f"{short(matrix)} is not Hermitian. For a complex channel write "
                "h @ q @ h.conj().T, where q is a cvxsec.Covariance."
            )
        return real_part(Matrix(form.extraction) @ rows)

    def _at_some_shares(self, rows: Matrix) -> Matrix:
        """Write out each product and quotient, at arbitrary shares, as a multiple of its amount."""
        shares, end = np.random.default_rng(0).uniform(size=self.width), self.width
        rows = widened(rows, self.width)
        for term in reversed(self.terms):
            span, end = slice(end - term.size, end), end - term.size
            if (uses_share(term) or isinstance(term, Bilinear)) and rows[:, span].nnz:
                arguments = widened(term.arguments, self.width)
                factors = (arguments[1::2] @ shares) ** (-1 if isinstance(term, Quotients) else 1)
                own = one_per_row(1.0, np.arange(span.start, span.stop), self.width)
                amounts = scaled_rows(arguments[::2], factors)
                rows = rows - rows[:, span] @ own + rows[:, span] @ amounts
        return rows

    def _extreme(self, node: Any) -> Matrix:
        """Write an atom that picks one of several affine functions as a maximum."""
        first = node.args[0]
        sign = -1 if isinstance(node, kinds.Min) else 1
        rows = self.read(first)
        if isinstance(node, kinds.Abs | kinds.Norm1 | kinds.NormInf):
            facts = self.tree.facts(first)
            if not facts.nonneg:
                rows = -rows if facts.nonpos else self.add(Maxima, [rows, -rows], node)
        if isinstance(node, kinds.Abs):
            return rows
        places = along(first.shape, node.axis)
        if isinstance(node, kinds.Norm1):
            entries = np.arange(node.size)[:, None]
            return build(1.0, entries, places, (node.size, first.size)) @ rows
        if isinstance(node, kinds.CumMax):
            steps = np.arange(places.shape[1])
            running = places[:, np.minimum(steps, steps[:, None])].reshape(first.size, -1)
            places = running[np.argsort(places.ravel())]
        return sign * self.register(Maxima(sign * rows[places.ravel()], places.shape[1], node))

    def _logarithm(self, node: Any) -> Matrix:
        """Write each of CVXPY's logarithms through s·ln(z / s)."""
        args, ones = self.stretched(node), constant_rows(np.ones(node.size))
        if type(node) is kinds.Log and (parts := self._as_fraction(args[0])):
            above, below = (self._logs(part, ones, node) for part in parts)
            return total([above, -below])
        if isinstance(node, kinds.Log1p):
            z, share = total([ones, args[0]]), ones
        elif isinstance(node, kinds.Log):
            z, share = args[0], ones
        else:
            z, share = args[1] if len(args) > 1 else ones, args[0]
        columns = self._logs(z, share, node)
        if isinstance(node, kinds.KlDiv):
            return total([-columns, -share, z])
        return -columns if isinstance(node, kinds.RelEntr) else columns

    def _logs(self, z: Matrix, share: Matrix, node: Any) -> Matrix:
        if not all(self.tree.facts(arg).nonneg for arg in node.args):
            needed = [rows for rows in (z, share) if rows.indices.any() or (rows.data < 0).any()]
            self.domains += [AtomDomain(rows, node) for rows in needed]
        return self.add(Logs, [z, share], node)

    def _as_fraction(self, rows: Matrix) -> tuple[Matrix, Matrix] | None:
        """Return the numerators and the divisors, if each row is a positive multiple of a ratio."""
        if (np.diff(rows.indptr) != 1).any() or (rows.data < 0).any():
            return None
        if not all(column in self._fractions for column in rows.indices):
            return None
        found = [self._fractions[column] for column in rows.indices]
        pairs = stacked([t.arguments[t.places[n]] for t, n in found])
        return scaled_rows(pairs[::2], rows.data), pairs[1::2]

    def _curved(self, node: Any) -> Matrix:
        if isinstance(node, cp.Power) and float(constant(node.p)) in (0, 1):
            return self.read(node.args[0]) if node.p.value else constant_rows(np.ones(node.size))
        if isinstance(node, kinds.Huber) and not (
            isinstance(node.M, cp.Constant) and node.M.value == 1
        ):
            return self._huber(node)
        if not curved.sign_of(node):
            raise InputError(f"{short(node)} is neither convex nor concave. {ALLOWED}")
        if not curved.is_read(node):
            raise curved.unsupported(node)
        if isinstance(node, cp.QuadForm) and self.is_affine(node.args[0]):
            squares = cp.sum_squares(curved.root_of(node) @ cp.vec(node.args[0], order="C"))
            return -curved.sign_of(node) * self.read_as(squares, node)
        if isinstance(node, cp.Power) and curved.sign_of(node) > 0:
            arguments = [self._operand(node, 0), constant_rows(np.ones(node.size))]
            return self.add(Roots, arguments, node, float(constant(node.p)))
        atom = self.tree.alone(node)
        read = curved.elements(atom)
        if read is None:
            raise curved.unsupported(node)
        parts = [self._operand(node, number)[places.ravel()] for number, places in read.items()]
        parts.append(constant_rows(np.ones(node.size)))
        firsts = np.cumsum([0, *(part.shape[0] for part in parts)])
        order = np.hstack(
            [np.arange(*firsts[n : n + 2]).reshape(node.size, -1) for n in range(len(parts))]
        )
        function, multiple = curved.function_of(atom, read, [*map(self.is_affine, node.args)])
        kind = Hubers if isinstance(node, kinds.Huber) else Concave
        term = kind(stacked(parts)[order.ravel()], order.shape[1], node, function)
        return multiple * self.register(term)

    def _huber(self, node: Any) -> Matrix:
        """huber(x, M) is M²·huber(x / M, 1), in which nothing has a unit."""
        if node.M.variables():
            raise curved.unsupported(node)
        knee = float(constant(node.M))
        if not knee:
            return constant_rows(np.zeros(node.size))
        return knee**2 * self.read_as(cp.huber(node.args[0] / knee, 1), node)

    def _operand(self, node: Any, number: int) -> Matrix:
        """Return one of a curved atom's arguments, and note the atom's domain in it."""
        arg = node.args[number]
        rows, facts = self.read(arg), self.tree.facts(arg)
        # Where a convex argument is negative, CVXPY takes it as zero.
        can_ask = self.is_affine(arg) or not facts.convex
        if curved.needs_nonnegative(node, number) and can_ask and not facts.nonneg:
            self.domains.append(AtomDomain(rows, node))
        if not curved.is_symmetric(node, number):
            return rows
        mirror = _mirror(rows, arg.shape)
        if curved.demands_symmetry(node) and not _is_close(rows, mirror):
            above = labels(arg.shape[-2:])[np.triu_indices(arg.shape[-1], 1)]
            self.domains.append(AtomDomain((rows - mirror)[above], node, equal=True))
        return ((rows + mirror) / 2).sorted_indices()


def _is_real(rows: Matrix) -> bool:
    """Whether only rounding has given some rows an imaginary part."""
    return bool((np.abs(rows.data.imag) <= 1e-14 * np.abs(rows.data.real)).all())


def _mirror(rows: Matrix, shape: tuple[int, ...]) -> Matrix:
    """Return the rows of a matrix's conjugate transpose."""
    return rows[labels(shape).swapaxes(-1, -2).ravel()].conj()


def _is_close(rows: Matrix, others: Matrix) -> bool:
    """Whether two sets of rows differ only by rounding, column by column."""
    excess = abs(rows - others).max(axis=0).toarray()
    return bool((excess <= 1e-9 * abs(rows).max(axis=0).toarray()).all())
