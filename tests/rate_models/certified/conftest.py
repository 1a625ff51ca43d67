import cvxpy as cp
import pytest


@pytest.fixture
def p():
    return cp.Variable(3, nonneg=True, name="p")
