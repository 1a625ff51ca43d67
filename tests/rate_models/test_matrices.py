"""The short cuts of ``Matrix`` give what SciPy gives."""

import numpy as np
import pytest
from scipy import sparse

from cvxsec.rate_models.numeric.matrices import Matrix, altered, build


def draw(seed):
    """Return a matrix twice, from entries in no order and with repeats."""
    rng = np.random.default_rng(seed)
    shape, count = tuple(rng.integers(1, 7, 2)), rng.integers(0, 20)
    rows, columns = (rng.integers(0, side, count) for side in shape)
    values = rng.integers(-3, 4, count) * (1j if seed % 3 == 0 else 1.0)
    theirs = sparse.csr_array((values, (rows, columns)), shape=shape)
    return build(values, rows, columns, shape), theirs, rng


@pytest.mark.parametrize("seed", range(30))
def test_arithmetic_and_rows_agree_with_scipy(seed):
    ours, theirs, rng = draw(seed)
    count = ours.shape[0]
    keys = rng.integers(-count, count, 9), rng.random(count) < 0.5, np.zeros(0, int), [0], slice(1)
    operations = [lambda a: a @ a.T, lambda a: a - 2 * abs(a), lambda a: a[:, 1:].copy()]
    operations += [lambda a: type(a)(a), lambda a: type(a)(a, dtype=complex)]
    for operation in (*operations, *(lambda a, key=key: a[key] for key in keys)):
        found, expected = operation(ours), operation(theirs)
        found.check_format(full_check=True)
        assert (found.dtype, found.nnz) == (expected.dtype, expected.nnz)
        np.testing.assert_array_equal(found.toarray(), expected.toarray())


def test_matrices_of_one_shape_share_no_state():
    ordered = Matrix((np.array([1.0, 2.0]), [0, 1], [0, 2]), shape=(1, 2))
    assert ordered.has_canonical_format
    swapped = altered(ordered, columns=[1, 0])
    assert not swapped.has_sorted_indices
    swapped.sort_indices()
    assert (ordered.data.tolist(), swapped.data.tolist()) == ([1, 2], [2, 1])


def test_a_row_that_is_not_there_is_an_error():
    with pytest.raises(IndexError):
        build(1.0, [0, 1], 0, (2, 1))[np.array([2])]
