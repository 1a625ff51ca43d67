"""Monte Carlo sweeps, and the figures of the paper."""

from cvxsec.studies.reproduction.figures import reproduce
from cvxsec.studies.summary import summarise
from cvxsec.studies.sweeps import sweep

__all__ = ["reproduce", "summarise", "sweep"]
