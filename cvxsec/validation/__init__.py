"""Checking a closed form against a certified optimum, or against generic solvers."""

from cvxsec.validation.checking import assert_agrees, check
from cvxsec.validation.report import Report

__all__ = ["Report", "assert_agrees", "check"]
