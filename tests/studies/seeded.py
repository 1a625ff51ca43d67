"""A user's module that seeds NumPy's global generator when it is imported."""

import os

import numpy as np

np.random.seed(0)  # noqa: NPY002


def scheme(problem):
    return {"rate": np.random.rand(), "process": os.getpid()}  # noqa: NPY002
