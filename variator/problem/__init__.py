"""The problem file: its keys, its reader, and the problem it describes."""

from variator.problem.problem import Problem
from variator.problem.reader import load_problem
from variator.problem.settings import Settings

__all__ = ["Problem", "Settings", "load_problem"]
