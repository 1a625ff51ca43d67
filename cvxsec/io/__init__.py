"""Problem files, channel files and saved solutions."""

from cvxsec.io.channels import load_channels, load_frames
from cvxsec.io.problems import load_problem, load_scenario
from cvxsec.io.solutions import load_solution, save_solution

__all__ = [
    "load_channels",
    "load_frames",
    "load_problem",
    "load_scenario",
    "load_solution",
    "save_solution",
]
