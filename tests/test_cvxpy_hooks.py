"""Each thing of CVXPY's that the package uses and CVXPY does not promise, for when it changes."""

import ast
import importlib
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

PACKAGE = Path(__file__).parents[1] / "cvxsec"


def test_every_name_that_is_imported_from_inside_cvxpy_is_there():
    missing = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("cvxpy."):
                try:
                    names = dir(importlib.import_module(node.module))
                except ImportError:
                    names = []
                missing += [
                    f"{path.name} imports {node.module}.{each.name}, which CVXPY has moved"
                    for each in node.names
                    if each.name not in names
                ]
    assert not missing


def saves_a_value_unchecked():
    x = cp.Variable(nonneg=True)
    x.save_value(np.array(-1.0))
    return x.value == -1


def solves_step_by_step():
    from cvxpy.problems.problem import SolverStats

    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 2])
    data, chain, inverse = problem.get_problem_data("CLARABEL", solver_opts={})
    raw = chain.solve_via_data(problem, data | {"c": 3 * data["c"]}, solver_opts={})
    solution = chain.invert(raw, inverse)
    problem.unpack(solution)
    problem._solver_stats = SolverStats.from_dict(solution.attr, "CLARABEL")
    found = [x.value, *solution.dual_vars.values()]
    return np.allclose(found, [2, 3]) and problem.solver_stats.solver_name == "CLARABEL"


def counts_ids():
    from cvxpy.lin_ops.lin_utils import ID_COUNTER

    ID_COUNTER.count += 5
    return ID_COUNTER.count == cp.Variable().id


def copies_an_atom_with_its_settings():
    atom = cp.sum_largest(cp.Variable((2, 3)), 2, axis=1).copy([cp.Constant(np.ones((2, 3)))])
    return atom.value.tolist() == [2, 2] and atom.numeric([np.eye(2, 3)]).tolist() == [1, 1]


def keeps_an_atoms_settings():
    x = cp.Variable(3)
    found = cp.power(x, 3).p.value, cp.huber(x, 2).M.value, cp.pnorm(x, 4).p, cp.sum_largest(x, 2).k
    return found == (3, 2, 4, 2)


def lets_an_atom_be_added():
    from cvxsec import rate

    x = cp.Variable(2, value=[1, 3])
    slopes = rate(x, 1).grad[x].diagonal() * np.log(2)
    return np.allclose(rate(x, 1).value, [1, 2]) and np.allclose(slopes, [0.5, 0.25])


def keeps_a_complex_matrix_semidefinite():
    q = cp.Variable((2, 2), complex=True, PSD=True)
    problem = cp.Problem(cp.Maximize(cp.imag(q[0, 1])), [cp.real(cp.trace(q)) <= 2])
    return q.attributes["PSD"] and np.isclose(problem.solve("CLARABEL"), 1)


HOOKS = {
    "Leaf.save_value no longer skips the check of a value": saves_a_value_unchecked,
    "the steps of Problem.solve that solving/backend.py repeats have changed": solves_step_by_step,
    "ID_COUNTER, which studies/reuse.py raises, no longer gives the next id": counts_ids,
    "Atom.copy or numeric, which reading/ calls, has changed": copies_an_atom_with_its_settings,
    "an atom's p, M or k, which reading/ looks at, has changed": keeps_an_atoms_settings,
    "what rate_models/atoms.py must define for an atom has changed": lets_an_atom_be_added,
    "complex=True with PSD=True, a Covariance, has changed": keeps_a_complex_matrix_semidefinite,
}


@pytest.mark.parametrize("complaint", HOOKS, ids=[hook.__name__ for hook in HOOKS.values()])
def test_a_hook_still_works(complaint):
    message = f"In CVXPY {cp.__version__}, {complaint}."
    try:
        works = HOOKS[complaint]()
    except Exception as error:
        raise AssertionError(message) from error
    assert works, message
