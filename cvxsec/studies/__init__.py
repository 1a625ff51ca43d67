"""Monte Carlo sweeps, and the figures of the paper."""

from cvxsec.studies.reproduction import reproduce
from cvxsec.studies.summary import summarise
from cvxsec.studies.sweeps import sweep

__all__ = ["reproduce", "summarise", "sweep"]
