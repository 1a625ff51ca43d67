"""Pictures of solutions, beams and sweeps.

Each function draws on ``ax`` and returns it. Without ``ax`` it makes a figure one journal column
wide. Curves differ in marker and dash as well as in colour, so they read in greyscale.
"""

from cvxsec.plots.beams import beam_pattern
from cvxsec.plots.solutions import allocation, convergence, splits
from cvxsec.plots.sweeps import sweep

__all__ = ["allocation", "beam_pattern", "convergence", "splits", "sweep"]
