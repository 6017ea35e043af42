"""The one place where commands load a problem."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from variator.problem import Problem


def read_problem(path: Path) -> "Problem":
    from variator.problem import load_problem

    return load_problem(path)
