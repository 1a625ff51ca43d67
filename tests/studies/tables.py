"""Comparing the tables of two sweeps."""

import pandas as pd


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
