"""The one place where commands load a problem."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from variator.problem import Problem


def read_problem(path: Path) -> "Problem":
    """From a problem file, or from the `common.in` of Bmad's moga."""
    from variator.moga.namelists import is_moga_input
    from variator.problem import load_problem

    if is_moga_input(path):
        from variator.moga.study import read_study

        return read_study(path).problem
    return load_problem(path)
